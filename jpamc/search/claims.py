"""The one place that decides whether an answer is proven optimal, or a problem infeasible."""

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
    def strength(self) -> tuple[float, float]:
        """Of two bounds, the one with more of this says more."""
        return self.energy - self.error, -self.error


NO_BOUND = Bound(-math.inf)
INFEASIBLE = Bound(math.inf)


class Verdict(NamedTuple):
    """What may be said of the final answer, in the problem's units."""

    proven: bool
    infeasible: bool
    bound: float  # No assignment is better. It is infinite unless the answer has met a bound.
    rounding_error: float


class Claims:
    """The best energy and the best bound of the presolved form."""

    def __init__(self, presolved: Presolved, answers: int) -> None:
        self._presolved = presolved
        self._wants_one_answer = answers == 1
        self.energy = math.inf
        self.bound = NO_BOUND
        if presolved.contradiction:
            self.take_bound(INFEASIBLE)

    @property
    def infeasible(self) -> bool:
        """Whether no assignment can keep the constraints."""
        return self.bound.energy == math.inf

    @property
    def closed(self) -> bool:
        """Whether the best answer has met the bound, so that no search can improve on it."""
        return self.energy <= self.bound.energy and not self.infeasible

    @property
    def no_bound(self) -> float:
        """The bound on the problem's value while nothing is known."""
        return math.inf if self._presolved.problem.maximize else -math.inf

    def take_answer(self, labels: np.ndarray, energy: float) -> None:
        """Notes a new best answer. One that satisfies every term is a bound too."""
        self.energy = min(self.energy, energy)
        form = self._presolved.form
        if self._wants_one_answer and energy <= form.ceiling and form.at_bound(labels):
            # Rounding can lower one answer's energy and raise another's, so errors count twice.
            self.take_bound(Bound(energy, 2 * form.error))

    def take_bound(self, bound: Bound) -> bool:
        """Keeps a bound on the presolved form if it says more than the last, and says whether."""
        if self._presolved.chain.exactness is Exactness.HEURISTIC:
            return False  # It would say nothing of the problem.
        if bound.strength <= self.bound.strength:
            return False
        self.bound = bound
        return True

    def verdict(self, value: float, feasible: bool, kernel_error: float) -> Verdict:
        """The claims for the final answer, which was recounted on the problem as it was stated.

        `kernel_error` is how far the annealer's own rounding can have moved an energy.
        """
        error = self._rounding_error(value, kernel_error)
        if not feasible:
            bound = -self.no_bound if self.infeasible else self.no_bound
            return Verdict(False, self.infeasible, bound, error)
        if not self.closed:
            return Verdict(False, False, self.no_bound, error)
        if error == 0:
            return Verdict(True, False, value, error)
        # One more float away, for the rounding of this very sum.
        bound = math.nextafter(value + math.copysign(error, self.no_bound), self.no_bound)
        return Verdict(False, False, bound, error)

    def _rounding_error(self, value: float, kernel_error: float) -> float:
        """How much better than `value` an answer could be that rounding made look worse."""
        problem = self._presolved.problem
        if self.closed:
            energy_error = self.bound.error
        else:
            energy_error = 2 * self._presolved.form.error + 2 * kernel_error
        error = float(energy_error * abs(problem.value_line[0]))
        negligible = error < 1 if problem.whole else error <= _NEGLIGIBLE * abs(value)
        return 0.0 if negligible else error
