"""A linear model with variables that bits cannot stand for: continuous or unbounded ones."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from jpamc.errors import InputError, check_number
from jpamc.forms.integer import MANY_VALUES, IntegerProgram
from jpamc.forms.rounding import EXACT_INTEGERS
from jpamc.problem.base import Problem
from jpamc.problem.constraints import as_rules, flattened
from jpamc.problem.rules import Rules
from jpamc.problem.variables import BITS, Variables

LARGEST_NUMBER = 1e20  # Modelling tools write such a bound for none. No cost may reach it.


class Numbers(Variables):
    """Integer and continuous variables between bounds that may be infinite. A state is a value."""

    dtype = np.float64

    def __init__(self, labels: Sequence[Hashable], low: Any, high: Any, is_integer: Any) -> None:
        super().__init__(labels, BITS)
        self.k = MANY_VALUES
        self.is_integer = np.array(is_integer, bool)
        low = np.array(low, np.float64)
        high = np.array(high, np.float64)
        low[low <= -LARGEST_NUMBER] = -np.inf
        high[high >= LARGEST_NUMBER] = np.inf
        self.low = np.where(self.is_integer, np.ceil(low - 1e-9), low)
        self.high = np.where(self.is_integer, np.floor(high + 1e-9), high)
        has_values = (self.low <= self.high) & (low < LARGEST_NUMBER) & (high > -LARGEST_NUMBER)
        if not has_values.all():
            label = labels[int(np.argmin(has_values))]
            raise InputError(f"the variable {label!r} has no value between its bounds")

    def decode(self, states: np.ndarray) -> np.ndarray:
        return states

    def atom(self, key: Any) -> tuple[int, int, int] | None:
        return (self.index[key], 1, 0) if key in self.index else None

    def largest_atoms(self) -> np.ndarray:
        return np.minimum(np.maximum(-self.low, self.high), LARGEST_NUMBER)

    def assignment(self, states: np.ndarray) -> dict[Any, Any]:
        """An int for each integer variable, and a float for each other."""
        triples = zip(self.labels, states.tolist(), self.is_integer.tolist(), strict=True)
        return {label: int(x) if is_integer else x for label, x, is_integer in triples}

    def states_of(
        self, places: np.ndarray, values: np.ndarray, what: str
    ) -> tuple[np.ndarray, np.ndarray]:
        states = np.array([_as_float(value) for value in values.tolist()], np.float64)
        is_valid = (self.low[places] <= states) & (states <= self.high[places])
        is_valid &= (states == np.rint(states)) | ~self.is_integer[places]
        if not is_valid.all():
            first = int(np.argmin(is_valid))
            place = places[first]
            kind = "a whole number" if self.is_integer[place] else "a number"
            expected = f"{kind} from {self.low[place]:.15g} to {self.high[place]:.15g}"
            self.refuse(place, values[first : first + 1], expected, what)
        return places, states


def _as_float(value: Any) -> float:
    """NaN for anything that a float cannot hold, or that is too large for a variable."""
    if not isinstance(value, numbers.Real | np.bool) or not abs(float(value)) < LARGEST_NUMBER:
        return math.nan
    is_rounded = isinstance(value, numbers.Integral) and float(value) != int(value)
    return math.nan if is_rounded else float(value)


class Mixed(Problem):
    """`costs @ x + offset`, under hard linear constraints."""

    kind = "linear"
    variables: Numbers

    def __init__(
        self, variables: Numbers, costs: np.ndarray, offset: float, maximize: bool, rules: Rules
    ) -> None:
        super().__init__(variables, maximize)
        self.costs = costs
        self.offset = float(check_number("offset", offset))
        self.rules = rules
        is_usable = np.abs(costs) < LARGEST_NUMBER
        if not is_usable.all():
            label = variables.labels[int(np.argmin(is_usable))]
            raise InputError(f"the cost of {label!r} is not a number below {LARGEST_NUMBER:g}")
        if not rules.sums.hard.all():
            name = rules.names[int(np.argmin(rules.sums.hard))]
            raise InputError(f"constraint {name!r} is soft, but {self.obstacle}")
        terms = np.append(costs, self.offset)
        are_whole = (terms == np.rint(terms)) & (np.abs(terms) < EXACT_INTEGERS)
        self.whole = bool(are_whole.all() and variables.is_integer[costs != 0].all())

    @property
    def obstacle(self) -> str:
        """Names a variable that bits cannot stand for."""
        variables = self.variables
        if not variables.is_integer.all():
            first = self.labels[int(np.argmin(variables.is_integer))]
            return f"the variable {first!r} is continuous"
        widest = self.labels[int(np.argmax(variables.largest_atoms()))]
        return f"the integer variable {widest!r} is unbounded"

    @property
    def magnitude(self) -> float:
        return abs(self.offset)

    def evaluate(self, states: np.ndarray) -> int | float:
        counted = np.flatnonzero((self.costs != 0) & (states != 0))
        terms = zip(self.costs[counted].tolist(), states[counted].tolist(), strict=True)
        if self.whole:
            return int(self.offset) + sum(int(cost) * int(x) for cost, x in terms)
        return float(
            sum((Fraction(cost) * Fraction(x) for cost, x in terms), Fraction(self.offset))
        )

    def violations(self, states: np.ndarray) -> dict[Hashable, int | float]:
        over_integers = self.rules.excess(np.where(self.variables.is_integer, states, 0))
        excess = np.where(self._form.holds_continuous, self._form.excess(states), over_integers)
        return self.rules.by_name(excess)

    def subject_to(self, *constraints: Any) -> Problem:
        more = as_rules(flattened(constraints), self.variables, len(self.rules.sums))
        return Mixed(self.variables, self.costs, self.offset, self.maximize, self.rules.then(more))

    def lower(self) -> IntegerProgram:
        return self._form

    def numbers(self) -> tuple[np.ndarray, ...]:
        variables = self.variables
        columns = (self.costs, variables.low, variables.high, variables.is_integer)
        return *columns, np.atleast_1d(self.offset), *self.rules.sums.numbers()

    @functools.cached_property
    def _form(self) -> IntegerProgram:
        sign = self.value_line[0]
        variables = self.variables
        tolerance = self.rules.tolerance(self.rules.sums.hold(~variables.is_integer))
        sums = dataclasses.replace(self.rules.sums, tolerance=tolerance)
        columns = (variables.low, variables.high, variables.is_integer)
        return IntegerProgram(sign * self.costs, *columns, sums, sign * self.offset)


def require_discrete(problem: Problem, what: str) -> None:
    """Refuses a problem that cannot be annealed. `what` names the thing that would anneal it."""
    if isinstance(problem, Mixed):
        raise InputError(f"{what} needs bits or bounded integers, but {problem.obstacle}")
