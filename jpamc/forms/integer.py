"""A mixed-integer linear program. Its labels are the variables' own values, as floats."""

import dataclasses
import functools
import math

import numpy as np

from jpamc.forms import rounding
from jpamc.forms.base import Form, digest_of
from jpamc.forms.sums import Sums

MANY_VALUES = 2**53  # Stands for the count of a variable's values, which may have no end.
_CEILING = 1e200  # No cost and no value may reach its root, so every objective is far below it.


@dataclasses.dataclass(frozen=True, eq=False)
class IntegerProgram(Form):
    """Minimise `costs @ x` with `low <= x <= high`, subject to linear sums.

    A soft sum adds its cost. Only presolve/substitute.py makes any, and HiGHS never sees those.
    """

    costs: np.ndarray
    low: np.ndarray
    high: np.ndarray
    is_integer: np.ndarray
    sums: Sums
    offset: float = 0.0
    error: float = 0.0
    k = MANY_VALUES
    dtype = np.float64

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.costs)

    def excess(self, x: np.ndarray) -> np.ndarray:
        """How far each sum lies outside its bounds; 0 within its tolerance and its rounding."""
        sums = self.sums
        excess = sums.excess_at(sums.totals(x))
        size = self._sizes.totals(np.abs(x))
        allowed = sums.tolerance + (sums.sizes + 3) * rounding.EPSILON * size
        return np.where(excess > np.minimum(allowed, sums.smallest / 2), excess, 0)

    def energy(self, labels: np.ndarray) -> float:
        """The objective. An infeasible assignment is above `ceiling`, the more so the worse."""
        sums = self.sums
        excess = self.excess(labels)
        violation = excess[sums.hard].sum() + np.abs(labels - self.nearest(labels)).sum()
        if violation:
            return _CEILING * (2 + math.log1p(violation))
        soft_costs = sums.weight[~sums.hard] * excess[~sums.hard]
        return math.fsum(np.append(self.costs * labels, soft_costs).tolist())

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """The closest values that the variables can take. Adding 0 turns -0 into 0."""
        return np.clip(np.where(self.is_integer, np.rint(x), x), self.low, self.high) + 0.0

    def label_costs(self, labels: np.ndarray) -> np.ndarray:
        raise TypeError("the values of an integer program's variable cannot be listed")

    def digest(self) -> str:
        return digest_of(self.costs, self.low, self.high, self.is_integer, *self.sums.numbers())

    @property
    def ceiling(self) -> float:
        return _CEILING

    @functools.cached_property
    def bound(self) -> float:
        """Each term at its least, less the rounding of the products."""
        counts = self.costs != 0
        terms = self.costs[counts] * np.where(self.costs > 0, self.low, self.high)[counts]
        return float(terms.sum() - (len(terms) + 1) * rounding.EPSILON * np.abs(terms).sum())

    @functools.cached_property
    def holds_continuous(self) -> np.ndarray:
        """Which sums have a continuous variable."""
        return self.sums.hold(~self.is_integer)

    @functools.cached_property
    def is_slack(self) -> np.ndarray:
        """Which variables only take up what a sum misses by, as an excess does.

        Such a one is in a single sum, which has other variables too, and one more like it at most.
        """
        sums = self.sums
        is_single = np.bincount(sums.matrix.indices, minlength=self.n) == 1
        singles = np.bincount(sums.owner, is_single[sums.matrix.indices], len(sums))
        is_slack = np.zeros(self.n, bool)
        is_slack[sums.matrix.indices[((singles <= 2) & (singles < sums.sizes))[sums.owner]]] = True
        return is_slack & is_single

    def with_values(self, is_held: np.ndarray, x: np.ndarray) -> "IntegerProgram":
        """The same variables, of which some can only have their values in `x`."""
        low = np.where(is_held, x, self.low)
        return dataclasses.replace(self, low=low, high=np.where(is_held, x, self.high))

    def with_sums_over(self, is_free: np.ndarray, x: np.ndarray) -> "IntegerProgram":
        """The program on some variables, with all of its sums. The others stay at `x`."""
        held = np.where(is_free, 0, x)
        shift = self.sums.totals(held)
        sums = dataclasses.replace(
            self.sums,
            matrix=self.sums.matrix[:, is_free],
            low=self.sums.low - shift,
            high=self.sums.high - shift,
        )
        return IntegerProgram(
            self.costs[is_free],
            self.low[is_free],
            self.high[is_free],
            self.is_integer[is_free],
            sums,
            self.offset + float(self.costs @ held),
        )

    def restrict(self, is_free: np.ndarray, x: np.ndarray) -> "IntegerProgram":
        """`with_sums_over`, but only with the sums that hold a free variable."""
        part = self.with_sums_over(is_free, x)
        return dataclasses.replace(part, sums=part.sums.take(part.sums.sizes > 0))

    def without_idle_sums(self) -> "IntegerProgram":
        """The program without the sums that the variables' bounds keep already."""
        sums = self.sums
        w = sums.matrix.data
        ends = w * self.low[sums.matrix.indices], w * self.high[sums.matrix.indices]
        least = np.bincount(sums.owner, np.minimum(*ends), len(sums))
        most = np.bincount(sums.owner, np.maximum(*ends), len(sums))
        return dataclasses.replace(self, sums=sums.take((least < sums.low) | (most > sums.high)))

    @functools.cached_property
    def _sizes(self) -> Sums:
        return self.sums.with_coefficients(np.abs)
