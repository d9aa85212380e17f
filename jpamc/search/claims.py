"""The one place that decides the bound, and whether an answer is proven or a problem infeasible."""

import math
from typing import NamedTuple

import numpy as np

from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Exactness

_NEGLIGIBLE = 1e-13  # A real value is proven if rounding leaves at most this share of it in doubt.


class Bound(NamedTuple):
    """No feasible assignment of a form is better than one of this energy, apart from rounding."""

    energy: float
    error: float = 0.0  # Rounding can hide one that is better by this much energy at most.

    @property
    def lowest(self) -> float:
        """The energy that none is below, whatever the rounding."""
        return self.energy - self.error


NO_BOUND = Bound(-math.inf)
INFEASIBLE = Bound(math.inf)


class Verdict(NamedTuple):
    """What may be said of the final answer, in the problem's units."""

    proven: bool
    infeasible: bool
    bound: int | float  # No assignment is better.
    gap: float
    rounding_error: float


def relative_gap(value: float, bound: float) -> float:
    """|value - bound| / max(|value|, |bound|); infinite unless both are finite."""
    if value == bound:
        return 0.0
    if not (math.isfinite(value) and math.isfinite(bound)):
        return math.inf
    return abs(value - bound) / max(abs(value), abs(bound))


class Claims:
    """The best energy and the best bound of the presolved form."""

    def __init__(self, presolved: Presolved, answers: int) -> None:
        self._presolved = presolved
        self._wants_one_answer = answers == 1
        self._best = min if presolved.problem.maximize else max  # of some bounds on the value
        self.energy = math.inf
        self.bound = NO_BOUND
        self.value: int | float = math.nan  # The best feasible one, recounted.
        self._earlier_bound = self.no_bound  # on the value, from before the run was resumed
        self._has_ray = False
        if presolved.contradiction:
            self.take_bound(INFEASIBLE)

    @property
    def infeasible(self) -> bool:
        """Whether no assignment can keep the constraints."""
        return self.bound.energy == math.inf

    @property
    def unbounded(self) -> bool:
        """Whether there are feasible assignments whose values are as good as one likes."""
        return self._has_ray and not math.isnan(self.value)

    @property
    def closed(self) -> bool:
        """Whether the best answer has met the bound, so that no search can improve on it."""
        if self.infeasible:
            return False
        return self.energy <= self.bound.energy or self.value == self._earlier_bound

    @property
    def no_bound(self) -> float:
        """The bound on the problem's value while nothing is known."""
        return math.inf if self._presolved.problem.maximize else -math.inf

    @property
    def value_bound(self) -> int | float:
        """No feasible assignment has a better value. At worst it counts each term at its best."""
        if self.infeasible:
            return -self.no_bound
        if self.closed and not math.isnan(self.value):
            return self._bound_beside(self.value)
        presolved = self._presolved
        if presolved.chain.exactness is Exactness.HEURISTIC:
            return self._earlier_bound
        form = presolved.form
        lowest = max(self.bound.lowest, form.bound - form.tolerance - 2 * form.error)
        return self._best(presolved.value_bound(lowest), self._earlier_bound)

    @property
    def gap(self) -> float:
        """See `Result.gap`."""
        return relative_gap(self.value, self.value_bound)

    def take_answer(self, labels: np.ndarray, energy: float, value: float | None) -> None:
        """Notes a new best answer, with its value if it is feasible.

        One that satisfies every term is a bound too.
        """
        self.energy = min(self.energy, energy)
        if value is not None:
            self.value = value
        form = self._presolved.form
        if self._wants_one_answer and energy <= form.ceiling and form.at_bound(labels):
            # Rounding can lower one answer's energy and raise another's, so errors count twice.
            self.take_bound(Bound(energy, 2 * form.error))

    def take_bound(self, bound: Bound) -> bool:
        """Keeps a bound on the presolved form if it says more than the last, and says whether."""
        if self._presolved.chain.exactness is Exactness.HEURISTIC:
            return False  # It would say nothing of the problem.
        if self._strength(bound) <= self._strength(self.bound):
            return False
        self.bound = bound
        return True

    def take_ray(self) -> None:
        """Notes that the energy falls without end from any feasible assignment."""
        self._has_ray = True

    def resume(self, value_bound: float) -> None:
        """Takes over the `value_bound` of an earlier run on the same problem."""
        if value_bound == -self.no_bound:
            self.take_bound(INFEASIBLE)
        else:
            self._earlier_bound = value_bound

    def verdict(self, value: float, feasible: bool, kernel_error: float) -> Verdict:
        """The claims for the final answer, which was recounted on the problem as it was stated.

        `kernel_error` is how far the annealer's own rounding can have moved an energy.
        """
        form = self._presolved.form
        open_error = self._in_value(2 * form.error + 2 * kernel_error, value)
        if not feasible:
            return Verdict(False, self.infeasible, self.value_bound, math.inf, open_error)
        bound = self._bound_beside(value) if self.closed else self.value_bound
        if bound == value:
            return Verdict(True, False, value, 0.0, 0.0)
        error = self._closing_error(value) if self.closed else open_error
        return Verdict(False, False, bound, relative_gap(value, bound), error)

    def _strength(self, bound: Bound) -> tuple[bool, float, float]:
        """Of two bounds, the one with more of this says more. One that is met ends the search."""
        return self.energy <= bound.energy, bound.lowest, -bound.error

    def _bound_beside(self, value: float) -> int | float:
        """The bound on the value, once an answer of this value has closed the search."""
        error = self._closing_error(value)
        if error == 0:
            return value
        # One more float away, for the rounding of this very sum.
        return math.nextafter(value + math.copysign(error, self.no_bound), self.no_bound)

    def _closing_error(self, value: float) -> float:
        if value == self._earlier_bound:
            return 0.0
        return self._in_value(max(self.bound.error - (self.bound.energy - self.energy), 0), value)

    def _in_value(self, energy_error: float, value: float) -> float:
        """An error of the energy as one of the value; 0 if it could hide no better value."""
        problem = self._presolved.problem
        error = float(energy_error * abs(problem.value_line[0]))
        negligible = error < 1 if problem.whole else error <= _NEGLIGIBLE * abs(value)
        return 0.0 if negligible else error
