"""A program's objective and prices as integers, and the parts that all models of programs share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from jpamc.model import program as arrays
from jpamc.model.fixed_point import Rounding, common_quantum
from jpamc.model.layout import HostModel, Layout, bucket, common_fields, pad
from jpamc.model.margins import Sides, lay_out_margins

_MOST_COST = 2**28  # for one site, from its objective and again from its prices
_ROOMY_COST = 2**22  # With a site's objective at this size, whole prices are fine enough.
_MOST_ENERGY = 2**29  # in an energy's first word
_FACTOR_LEVELS = 2**11  # for a real factor of a product
_PRICE_RANGE = 2**10  # A price falls to at most this share of its first.
# The share of replicas that may break one margin: this many margins' worth, while hot and cold.
_BROKEN_HOT, _BROKEN_COLD, _MOST_TOLERATED = 30.0, 1.0, 0.4

Factors = Sequence[tuple[np.ndarray, np.ndarray]]


class Objective(NamedTuple):
    """What a kernel has left to minimise, once it keeps some of the sums by its moves."""

    linear: np.ndarray
    quadratic: coo_array
    sides: Sides
    factors: Factors = ()  # See `PermutationModel`.
    spread: np.ndarray | float = 0.0  # The variance that the factors give each bit's field.
    density: np.ndarray | float = 0.5  # How often each bit is set in a random assignment.
    rebates: np.ndarray | float = 0.0  # For each bit: see rebates.py.


class Scaled(NamedTuple):
    """The fields that every model of a program has, and what they were made from."""

    fields: dict[str, Any]
    factors: Factors
    host: dict[str, Any]

    def wrap(self, model: arrays.ProgramModel) -> HostModel:
        """The model, with its units."""
        return HostModel(model, **self.host)


def scale(
    objective: Objective, site_of: np.ndarray, sites: int, layout: Layout, group: int = 0
) -> Scaled:
    """Rounds the objective, and lays it out by site. `group` is the size of the largest group."""
    linear, quadratic, sides, factors = objective[:4]
    n, soft = len(linear), sides.margin >= sides.hard
    ends, size = np.append(quadratic.row, quadratic.col), np.tile(np.abs(quadratic.data), 2)
    swing = np.abs(sides.amount * sides.weight[sides.margin])
    products = sum(_largest_field(a, b) for a, b in factors)
    rows = np.abs(linear) + np.bincount(ends, size, n) + np.bincount(sides.bit, swing, n)
    costs = np.abs(sides.weight) * sides.reach
    degree = np.bincount(sides.bit[~soft], minlength=n)
    units = [_unit_of(a) for a, _ in factors]
    rights = [b * unit for (_, b), (unit, _) in zip(factors, units, strict=True)]
    weights = np.concatenate([linear, quadratic.data, sides.weight, *(b.ravel() for b in rights)])
    largest = max(rows.max(initial=0) + products, costs.max(initial=0) / 2)
    step, exact = _step(np.abs(weights[weights != 0]), largest, int(degree.max(initial=0)))
    total = (
        np.abs(linear).sum()
        + size.sum() / 2
        + costs.sum()
        + products * sum(len(a) for a, _ in factors[:1])
    )
    fine_bits = max(0, math.ceil(math.log2(max(total / step, 1) / _MOST_ENERGY)))

    def lost(values: np.ndarray) -> np.ndarray:
        return np.abs(values - step * np.rint(values / step))

    exact &= sides.exact and all(whole for _, whole in units)
    error = lost(linear).sum() + lost(quadratic.data).sum() + lost(sides.weight) @ sides.reach
    error += (
        0 if exact else sum(np.abs(a).sum() * np.abs(b).max() for a, b in factors) / _FACTOR_LEVELS
    )
    error += 0 if sides.exact else np.abs(sides.weight[sides.margin]).sum()
    terms = max(1, int(np.count_nonzero(weights)))
    hides = not exact and bool(np.quantile(np.abs(weights[weights != 0]), 0.25) < 4 * step)
    rounding = Rounding(exact, float(error), float(error) / math.sqrt(terms), hides)

    u, v, w = site_of[quadratic.row], site_of[quadratic.col], np.rint(quadratic.data / step)
    both = csr_array((np.tile(w, 2), (np.append(u, v), np.append(v, u))), (sites, sites))
    both.sort_indices()
    by_site, couplings = np.zeros(sites), bucket(both.nnz + 1, layout.least_entries // 4)
    by_site[site_of] = np.rint(linear / step)
    linear = linear + objective.rebates  # From here on, as the moves see it.
    variance = (
        linear**2 + np.bincount(ends, size**2, n) / 4 + np.bincount(sides.bit, swing**2, n) / 4
    )
    variance = (variance + objective.spread) / step**2
    if not variance.any():  # With no objective, the prices alone set the scale.
        variance += (_ROOMY_COST / max(degree.max(initial=1), 1)) ** 2 * bool(sides.hard)
    chance = np.broadcast_to(objective.density, n)
    mean = linear + quadratic @ chance + chance @ quadratic
    pull = np.sqrt(variance + np.maximum(mean**2 - linear**2, 0) / step**2)
    margins = lay_out_margins(sides, site_of, sites, layout.least_entries // 4)
    widths = _widths(both.indptr, margins, group) if layout.tile_rows else None
    fields = common_fields(n, pad(site_of, sites, sites - 1), 0, fine_bits) | {
        "states": 2,
        "couplings": arrays.Couplings(
            pad(by_site, sites),
            pad(both.indptr, sites + 1),
            pad(both.indices, couplings),
            pad(both.data, couplings),
        ),
        "margins": margins,
        "pricing": _pricing(sides, step, variance, pull, degree, len(margins.base), fine_bits),
        "cases": None,
        "widths": widths,
    }
    integers = [
        (np.rint(a / unit), np.rint(right / step))
        for (a, _), (unit, _), right in zip(factors, units, rights, strict=True)
    ]
    host = {
        "quantum": math.ldexp(step, fine_bits),
        "rounding": rounding,
        "variance": variance / 4**fine_bits,
    }
    return Scaled(fields, integers, host | {"entries": both.nnz + len(sides.bit)})


def _largest_field(left: np.ndarray, right: np.ndarray) -> float:
    """No cell's field from a product is larger: each row's largest entries meet the other's."""
    a, b = (-np.sort(-np.abs(x), axis=1) for x in (left, right))
    return float((a @ b[:, : len(a)].T).max())


def _unit_of(factor: np.ndarray) -> tuple[float, bool]:
    """The unit of a product's left factor, and whether all of its entries are multiples of it."""
    size = np.abs(factor[factor != 0])
    quantum = common_quantum(size, float(size.max()), _FACTOR_LEVELS**2)
    return quantum or float(size.max()) / _FACTOR_LEVELS, quantum is not None


def _step(size: np.ndarray, largest: float, degree: int) -> tuple[float, bool]:
    """The unit of cost, and whether it is exact. A site's `degree` prices need room too."""
    if not len(size):
        return 1.0, True
    room = _MOST_COST / (degree or 0.5)
    if (quantum := common_quantum(size, largest, room)) is None:
        return 2 * largest / room, False
    finer = math.floor(math.log2(min(_ROOMY_COST, room / 4) * quantum / largest))
    return math.ldexp(quantum, -max(finer, 0)), True


def _pricing(
    sides: Sides,
    step: float,
    variance: np.ndarray,
    pull: np.ndarray,
    degree: np.ndarray,
    margins: int,
    fine_bits: int,
) -> arrays.Pricing:
    """A hard margin starts at the price at which it matches its sites' share of the objective.

    `pull` is the typical size of each site's field, and `variance` leaves out the mean of that.
    """
    count, size, spread = len(sides.base), np.abs(sides.amount), np.sqrt(variance)
    typical = float(np.median(spread[spread > 0])) if spread.any() else 1.0
    share = np.where(spread > 0, pull, typical)[sides.bit] / np.sqrt(
        np.maximum(degree[sides.bit], 1)
    )
    first = (np.bincount(sides.margin, share, count) + 1) / (
        np.bincount(sides.margin, size, count) + 1
    )
    heaviest = np.ones(count)
    np.maximum.at(heaviest, sides.margin, size * degree[sides.bit])
    most = np.floor(_MOST_COST / heaviest * 2**10) / 2**10
    first = np.minimum(first, most)
    least = np.maximum(first / _PRICE_RANGE, sides.kind != arrays.GENERAL)
    hard, fixed = np.arange(count) < sides.hard, sides.weight / step
    fixed = np.where(sides.kind == arrays.GENERAL, fixed, np.rint(fixed))
    prices = (
        pad(np.where(hard, x, fixed), margins, dtype=np.float32)
        for x in (np.maximum(first, least), least, most)
    )
    betas: Any = np.array([1, 100], np.float32) * np.float32(2**fine_bits / typical)
    tolerated: Any = np.minimum(
        np.array([_BROKEN_HOT, _BROKEN_COLD]) / max(sides.hard, 1), _MOST_TOLERATED
    )
    return arrays.Pricing(*prices, betas, tolerated.astype(np.float32))  # type: ignore[call-arg]


def _widths(start: np.ndarray, margins: Any, group: int) -> arrays.Widths:
    firsts = margins.start[:: arrays.KINDS]
    most = [np.diff(x).max(initial=0) for x in (start, firsts, margins.partner_start[firsts])]
    return arrays.Widths(
        *(size and 1 << (int(size) - 1).bit_length() for size in map(int, (*most, group)))
    )
