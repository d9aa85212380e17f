"""A program's objective as integers.

A program's energy has two words. Costs are whole multiples of a *step*, which is the unit of the
second word. The first word counts in quanta of 2**fine_bits steps, so that no total overflows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from jpamc.forms.quantum import common_quantum
from jpamc.model.fixed_point import Rounding
from jpamc.model.margins import MarginTerms

MOST_COST = 2**28  # for one site, from its objective and again from its prices
ROOMY_COST = 2**22  # With a site's objective at this size, whole prices are fine enough.
_MOST_ENERGY = 2**29  # in an energy's first word
_FACTOR_LEVELS = 2**11  # for a real factor of a product
_FEWEST_STEPS = 4  # If a quarter of the weights are smaller, rounding hides some of the objective.

Factors = Sequence[tuple[np.ndarray, np.ndarray]]


class Objective(NamedTuple):
    """What a kernel has left to minimise, once it keeps some of the sums by its moves."""

    linear: np.ndarray
    quadratic: coo_array
    margins: MarginTerms
    factors: Factors = ()  # See `PermutationModel`.
    factor_variance: np.ndarray | float = 0.0  # What the factors add to that of each bit's field.
    density: np.ndarray | float = 0.5  # How often each bit is set in a random assignment.
    lagrangian: np.ndarray | float = 0.0  # For each bit: see lagrangian.py.

    def coupling_sizes(self, power: int = 1) -> np.ndarray:
        """For each bit: the sum of its listed couplings' sizes, each raised to a power."""
        ends = np.append(self.quadratic.row, self.quadratic.col)
        sizes = np.tile(np.abs(self.quadratic.data), 2)
        return np.bincount(ends, sizes**power, len(self.linear))

    def soft_costs(self, power: int = 1) -> np.ndarray:
        """For each bit: the same sum of the most that it changes each soft margin's cost by."""
        margins = self.margins
        changes = np.abs(margins.amount * margins.weight[margins.margin])
        return np.bincount(margins.bit, changes**power, len(self.linear))

    def hard_degree(self) -> np.ndarray:
        """For each bit: how many terms it has in hard margins."""
        margins = self.margins
        return np.bincount(margins.bit[margins.margin < margins.hard], minlength=len(self.linear))


class Scale(NamedTuple):
    """How an objective is rounded."""

    step: float
    fine_bits: int
    rounding: Rounding
    factors: Factors  # As whole numbers whose products count in steps.

    @property
    def quantum(self) -> float:
        """The unit of an energy's first word."""
        return math.ldexp(self.step, self.fine_bits)


class _Product(NamedTuple):
    """A pair of factors, rescaled so that the left one is about whole."""

    left: np.ndarray
    right: np.ndarray
    exact: bool  # Whether the left one is whole.


def choose_scale(objective: Objective) -> Scale:
    """The step that keeps the objective exact if any does, and else the finest that fits."""
    linear, quadratic, margins = objective.linear, objective.quadratic, objective.margins
    products = [_rescaled(left, right) for left, right in objective.factors]
    right_factors = (product.right.ravel() for product in products)
    weights = np.concatenate([linear, quadratic.data, margins.weight, *right_factors])
    sizes = np.abs(weights[weights != 0])

    largest_cost, total = _extent(objective)
    step, exact = _step(sizes, largest_cost, int(objective.hard_degree().max(initial=0)))
    fine_bits = max(0, math.ceil(math.log2(max(total / step, 1) / _MOST_ENERGY)))

    exact = exact and margins.exact and all(product.exact for product in products)
    error = _rounding_error(objective, step, exact)
    rounding = Rounding(
        exact,
        error,
        noise=error / math.sqrt(max(1, len(sizes))),
        hides=not exact and bool(np.quantile(sizes, 0.25) < _FEWEST_STEPS * step),
    )
    factors = [(np.rint(product.left), np.rint(product.right / step)) for product in products]
    return Scale(step, fine_bits, rounding, factors)


def _rescaled(left: np.ndarray, right: np.ndarray) -> _Product:
    size = np.abs(left[left != 0])
    quantum = common_quantum(size, float(size.max()), _FACTOR_LEVELS**2)
    unit = quantum or float(size.max()) / _FACTOR_LEVELS
    return _Product(left / unit, right * unit, exact=quantum is not None)


def _extent(objective: Objective) -> tuple[float, float]:
    """Bounds on the size of any one flip's cost, and on that of the whole objective."""
    linear = np.abs(objective.linear)
    soft_margins = np.abs(objective.margins.weight) * objective.margins.reach
    product_field = sum(_largest_field(left, right) for left, right in objective.factors)
    rows = len(objective.factors[0][0]) if objective.factors else 0

    at_bits = linear + objective.coupling_sizes() + objective.soft_costs()
    largest = max(at_bits.max(initial=0) + product_field, soft_margins.max(initial=0) / 2)
    couplings = np.abs(objective.quadratic.data).sum()
    return largest, linear.sum() + couplings + soft_margins.sum() + product_field * rows


def _largest_field(left: np.ndarray, right: np.ndarray) -> float:
    """No cell's field from a product is larger: each row's largest entries meet the other's."""
    left = -np.sort(-np.abs(left), axis=1)
    right = -np.sort(-np.abs(right), axis=1)
    return float((left @ right[:, : len(left)].T).max())


def _step(sizes: np.ndarray, largest_cost: float, degree: int) -> tuple[float, bool]:
    """The step, and whether all `sizes` are multiples of it. `degree` prices need room too."""
    if not len(sizes):
        return 1.0, True
    room = MOST_COST / (degree or 0.5)
    quantum = common_quantum(sizes, largest_cost, room)
    if quantum is None:
        return 2 * largest_cost / room, False
    # Prices are whole steps too, so the step is halved until they are fine enough.
    halvings = math.floor(math.log2(min(ROOMY_COST, room / 4) * quantum / largest_cost))
    return math.ldexp(quantum, -max(halvings, 0)), True


def _rounding_error(objective: Objective, step: float, exact: bool) -> float:
    """The most by which rounding to steps moves any energy."""

    def lost(values: np.ndarray) -> np.ndarray:
        return np.abs(values - step * np.rint(values / step))

    margins = objective.margins
    error = lost(objective.linear).sum() + lost(objective.quadratic.data).sum()
    error += lost(margins.weight) @ margins.reach
    if not exact:
        sizes = (np.abs(left).sum() * np.abs(right).max() for left, right in objective.factors)
        error += sum(sizes) / _FACTOR_LEVELS
    if not margins.exact:
        error += np.abs(margins.weight[margins.margin]).sum()
    return float(error)
