"""An objective under constraints."""

import copy
import dataclasses
import functools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.forms import rounding
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums
from jpamc.problem.base import Problem
from jpamc.problem.constraints import Constraint, Rules, as_rules
from jpamc.problem.variables import Variables

# The search sees a squared excess as straight pieces between these excesses.
_CORNERS = np.append(np.arange(16), 16 * 1.5 ** np.arange(40)).round()


class Constrained(Problem):
    """The value is the objective's, made worse by the soft constraints but not the hard."""

    def __init__(self, objective: Problem, rules: Rules | None = None) -> None:
        variables, self._program = objective.program()
        super().__init__(variables, objective.maximize)
        self.objective, self.kind, self.value_name = objective, objective.kind, objective.value_name
        self.rules = rules or Rules(Sums.none(len(variables.in_bits()[1])), [])

    @functools.cached_property
    def whole(self) -> bool:  # type: ignore[override]
        soft = self.rules.sums.take(~self.rules.sums.hard)
        figures = np.concatenate([soft.weight, soft.low, soft.high, soft.coefficients[1]])
        return self.objective.whole and not (figures[np.isfinite(figures)] % 1).any()

    def evaluate(self, states: np.ndarray) -> int | float:
        sums, own = self.rules.sums, self.objective.variables
        value = self.objective.evaluate(
            states if own is self.variables else self.variables.decode(states)
        )
        if sums.hard.all():
            return value
        excess = self._excess(states) ** (1 + self.rules.squares)
        cost = (
            rounding.accurate_sum(sums.weight[~sums.hard] * excess[~sums.hard]) * self.value_line[0]
        )
        return value + (int(cost) if self.whole else cost)

    def violations(self, states: np.ndarray) -> dict[Hashable, int | float]:
        excess = self._excess(states) * self.rules.sums.hard
        broken = zip(np.flatnonzero(excess).tolist(), excess[excess > 0].tolist(), strict=True)
        return {self.rules.names[i]: int(x) if x.is_integer() else x for i, x in broken}

    def numbers(self) -> tuple[np.ndarray, ...]:
        return *self.objective.numbers(), *self.rules.sums.numbers(), self.rules.squares

    def lower(self) -> Program:
        sums, squares = self.rules.sums.substitute(*self.variables.in_bits()), self.rules.squares
        parts, error = [self._program.sums, sums], self._program.error
        if squares.any():
            pieces, more = _pieces(sums.take(squares))
            parts, error = [self._program.sums, sums.take(~squares), *pieces], error + more
        return dataclasses.replace(self._program, sums=Sums.join(parts), error=error)

    def program(self) -> tuple[Variables, Program]:
        return self.variables, self.lower()

    def _excess(self, states: np.ndarray) -> np.ndarray:
        sums = self.rules.sums
        return sums.excess_at(sums.totals(self.variables.atoms(states)))


def constrain(problem: Problem, given: Iterable[Any]) -> Problem:
    """See `Problem.subject_to`."""
    constraints = [
        rule for item in given for rule in (item if isinstance(item, Iterable) else [item])
    ]
    if stray := [rule for rule in constraints if not isinstance(rule, Constraint)]:
        raise InputError(f"subject_to takes Constraints, got {stray[0]!r:.60}")
    if not constraints:
        return problem
    new = copy.copy(problem) if isinstance(problem, Constrained) else Constrained(problem)
    new.rules = new.rules.then(as_rules(constraints, new.variables, len(new.rules.sums)))
    vars(new).pop("whole", None)
    return new


def _pieces(squared: Sums) -> tuple[list[Sums], float]:
    """Sums whose costs add up to the squares at each corner; and the most that they miss by."""
    reach = np.maximum(*map(squared.excess_at, squared.extent))
    row, w = squared.coefficients
    whole = (
        (np.bincount(row, w % 1 != 0, len(squared)) == 0)
        & (squared.low == np.rint(squared.low))
        & (squared.high == np.rint(squared.high))
    )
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
