"""An objective under constraints."""

import copy
import dataclasses
import functools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import InputError, warn
from jpamc.forms import rounding
from jpamc.forms.integer import IntegerProgram
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums
from jpamc.problem.base import Problem
from jpamc.problem.constraints import Constraint, as_rules, flattened
from jpamc.problem.encodings import Integers
from jpamc.problem.mixed import LARGEST_NUMBER, Mixed, Numbers
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.rules import Rules
from jpamc.problem.variables import Variables

# The search sees a squared excess as straight pieces between these excesses.
_CORNERS = np.append(np.arange(16), 16 * 1.5 ** np.arange(40)).round()
_MOST_COST = 1e300


class Constrained(Problem):
    """The value is the objective's, made worse by the soft constraints but not the hard."""

    def __init__(self, objective: Problem, rules: Rules | None = None) -> None:
        variables, self._program = objective.program()
        super().__init__(variables, objective.maximize)
        self.objective, self.kind, self.value_name = objective, objective.kind, objective.value_name
        self.rules = rules or Rules(Sums.none(len(variables.in_bits()[1])), [])
        self.require_finite_costs()

    @functools.cached_property
    def whole(self) -> bool:  # type: ignore[override]
        soft = self.rules.sums.take(~self.rules.sums.hard)
        figures = np.concatenate([soft.weight, soft.low, soft.high, soft.coefficients[1]])
        return self.objective.whole and not (figures[np.isfinite(figures)] % 1).any()

    @functools.cached_property
    def magnitude(self) -> float:
        if self.rules.sums.hard.all():
            return self.objective.magnitude
        return self.objective.magnitude + float(self._largest_costs().sum())

    def evaluate(self, states: np.ndarray) -> int | float:
        own_states = states
        if self.objective.variables is not self.variables:
            own_states = self.variables.decode(states)
        value = self.objective.evaluate(own_states)
        if self.rules.sums.hard.all():
            return value
        cost = self._soft_cost(self.variables.atoms(states))
        return value - cost if self.maximize else value + cost

    def violations(self, states: np.ndarray) -> dict[Hashable, int | float]:
        hard = self.rules.sums.hard
        if not hard.any():
            return {}
        excess = np.where(hard, self.rules.excess(self.variables.atoms(states)), 0)
        return self.rules.by_name(excess)

    def numbers(self) -> tuple[np.ndarray, ...]:
        return *self.objective.numbers(), *self.rules.sums.numbers(), self.rules.squares

    def lower(self) -> Program:
        sums, miscount = self.rules.in_bits(*self.variables.in_bits())
        squares = self.rules.squares
        soft = ~sums.hard
        slope = np.abs(sums.weight[soft]) * np.where(squares, 2 * _reach(sums) + 1, 1)[soft]
        error = self._program.error + float(slope @ miscount[soft])
        parts = [sums]
        if squares.any():
            pieces, missed = _pieces(sums.take(squares))
            parts = [sums.take(~squares), *pieces]
            error += missed
        joined = Sums.join([self._program.sums, *parts])
        return dataclasses.replace(self._program, sums=joined, error=error)

    def program(self) -> tuple[Variables, Program]:
        return self.variables, self.lower()

    @functools.cached_property
    def feasibility_program(self) -> Program:
        """It has no objective. Its sums are the hard constraints, and then those of `required`."""
        sums, _ = self.rules.in_bits(*self.variables.in_bits())
        sums = Sums.join([sums.take(sums.hard), self.variables.required()])
        n = self.variables.size
        return Program(np.zeros(n), csr_array((n, n)), sums)

    def over_integers(self) -> IntegerProgram | None:
        """The energy over the variables' own values; None unless all is linear, and hard."""
        variables = self.variables
        objective = self.objective
        sums = self.rules.sums
        if not isinstance(variables, Integers) or not isinstance(objective, Polynomial):
            return None
        is_linear = sums.linear.all() and (np.diff(objective.start) == 1).all()
        if not (is_linear and sums.hard.all() and (variables.step == 1).all()):
            return None
        n = len(self.labels)
        costs = np.bincount(objective.members, objective.w, n).astype(np.float64)
        if np.abs(costs).max(initial=0) >= LARGEST_NUMBER:
            return None
        numbers = Numbers(self.labels, variables.low, variables.high, np.ones(n, bool))
        return Mixed(numbers, costs, float(objective.offset), self.maximize, self.rules).lower()

    def require_finite_costs(self) -> None:
        """Refuses soft constraints whose cost could overflow."""
        if self.rules.sums.hard.all():
            return
        with np.errstate(over="ignore", invalid="ignore"):
            costs = self._largest_costs()
            is_finite = costs.sum() <= _MOST_COST
        if not is_finite:
            name = self.rules.names[int(np.argmax(costs))]
            raise InputError(f"soft constraint {name!r} could make the cost more than 1e300")

    def _largest_costs(self) -> np.ndarray:
        """For each constraint: no cost of it is larger. A hard one has 0."""
        sums = self.rules.sums
        bounds = np.array([np.maximum(sums.low, 0), np.minimum(sums.high, 0)])
        largest = self.variables.largest_atoms().max(initial=0) ** (2 - sums.linear)
        least, most = sums.extent
        excess = np.abs(bounds).max(axis=0) + (most - least) * largest
        return np.abs(np.where(sums.hard, 0, sums.weight)) * excess ** (1 + self.rules.squares)

    def _soft_cost(self, atoms: np.ndarray) -> int | float:
        """What the broken soft constraints cost. For whole numbers it is exact at any size."""
        sums = self.rules.sums
        excess = self.rules.excess(atoms)
        broken = np.flatnonzero(~sums.hard & (excess > 0))
        powers = 1 + self.rules.squares[broken]
        costs = sums.weight[broken] * excess[broken] ** powers
        if not self.whole:
            return rounding.accurate_sum(costs)
        if np.abs(costs).sum() < rounding.EXACT_INTEGERS:
            return int(costs.sum())
        return sum(
            int(sums.weight[row]) * int(max(self.rules.exact_misses(row, atoms))) ** power
            for row, power in zip(broken.tolist(), powers.tolist(), strict=True)
        )


def constrain(problem: Problem, given: Iterable[Any]) -> Problem:
    """See `Problem.subject_to`."""
    constraints = flattened(given)
    if not constraints:
        return problem
    new = copy.copy(problem) if isinstance(problem, Constrained) else Constrained(problem)
    new = _with_new_variables(new, constraints)
    new.rules = new.rules.then(as_rules(constraints, new.variables, len(new.rules.sums)))
    for cached in ("whole", "magnitude", "feasibility_program"):
        vars(new).pop(cached, None)
    new.require_finite_costs()
    return new


def _with_new_variables(problem: Constrained, constraints: list[Constraint]) -> Constrained:
    """Adds the bits or the spins that only these constraints name. It warns, in case of a typo."""
    keys = (key for rule in constraints for key in rule.terms if isinstance(key, Hashable))
    unknown = [key for key in dict.fromkeys(keys) if problem.variables.atom(key) is None]
    objective = problem.objective.with_variables(unknown) if unknown else None
    if objective is None:
        return problem
    warn(
        f"{len(unknown):,} variable(s) appear only in constraints, the first being {unknown[0]!r}; "
        "a term of 0 in the objective says that this is meant"
    )
    sums = problem.rules.sums
    matrix = sums.matrix.copy()
    matrix.resize(len(sums), len(objective.labels))
    rules = dataclasses.replace(problem.rules, sums=dataclasses.replace(sums, matrix=matrix))
    return Constrained(objective, rules)


def _reach(sums: Sums) -> np.ndarray:
    """The largest excess that each sum over bits can have."""
    return np.maximum(*map(sums.excess_at, sums.extent))


def _pieces(squared: Sums) -> tuple[list[Sums], float]:
    """Sums whose costs add up to the squares at each corner; and the most that they miss by."""
    reach = _reach(squared)
    whole = squared.is_whole
    unit = np.where(whole, 1, np.maximum(reach, 1e-300) / 64)
    slopes, pieces = np.append(0, _CORNERS[:-1] + _CORNERS[1:]), []
    for corner, rise in zip(_CORNERS, np.diff(slopes), strict=False):
        wider = dataclasses.replace(
            squared,
            low=squared.low - corner * unit,
            high=squared.high + corner * unit,
            weight=squared.weight * rise * unit,
        )
        pieces.append(wider.take(corner * unit < reach))
    return pieces, float((squared.weight * reach**2 / 16)[~whole | (reach > 16)].sum())
