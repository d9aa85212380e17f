"""A problem together with the form that is searched, and the way between the two."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.exact.enumeration import never
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.forms.integer import IntegerProgram
from jpamc.forms.program import Program
from jpamc.presolve.dominance import shorten_graph, shorten_qubo
from jpamc.presolve.hub import Anchoring, anchor_hub
from jpamc.presolve.narrow import Narrowing
from jpamc.presolve.orient import orient
from jpamc.presolve.propagate import FREE
from jpamc.presolve.restrict import fix
from jpamc.presolve.simplify import simplify
from jpamc.presolve.transform import Chain, Exactness, Keep, Restatement, Transform
from jpamc.problem.base import Problem
from jpamc.problem.quadratic import Qubo

_EXACT_FLOATS = 2.0**48  # Sums of a few whole numbers and quarters below this are never rounded.
OFFSET_ERROR = 1e-13  # of the terms' size: several roundings in each of presolve's rounds


@dataclasses.dataclass(frozen=True)
class Presolved:
    """A problem, lowered to an energy and transformed.

    An assignment of the problem is a row of *states*, and one of the form is a row of *labels*.
    """

    problem: Problem
    chain: Chain  # From the problem's own form to the one that is searched.
    frozen: np.ndarray  # The states of the fixed variables, and 0 elsewhere
    movable: np.ndarray  # bool[variables]
    contradiction: bool = False  # Whether propagation has ruled every assignment out.

    @classmethod
    def of(
        cls,
        problem: Problem,
        fixed: Mapping[Any, int] | None,
        keep: Keep,
        should_stop: Callable[[], bool] = never,
    ) -> "Presolved":
        """Freezes the fixed variables, and takes the steps that cost little on any problem."""
        places, states = problem.variables.encode_some({} if fixed is None else fixed, "fixed")
        frozen: np.ndarray = np.zeros(problem.variables.size, problem.variables.dtype)
        frozen[places] = states
        movable = np.ones(problem.variables.size, bool)
        movable[places] = False

        presolved = cls(problem, _lowered(problem, movable, keep), frozen, movable)
        presolved = presolved._without_fixed_variables(keep, should_stop)
        if isinstance(presolved.form, Graph):
            presolved = presolved.then(orient(presolved.graph))
            if keep is Keep.OPTIMUM:
                presolved = presolved.then(shorten_graph(presolved.graph))
        return presolved

    def keeping_everything(self) -> "Presolved":
        """For a program: the same problem, with even its infeasible assignments within reach."""
        lowered = dataclasses.replace(self, chain=Chain(self.chain.source))
        return lowered._without_fixed_variables(Keep.EVERYTHING, never)

    def with_hub_as_anchor(self) -> "Presolved":
        """The same problem without the flipped twin of each assignment, if it has a hub."""
        # Unless the problem itself has no fields, rounding may only have hidden them.
        is_symmetric = self.interchangeable or self.form.error == 0
        anchoring = anchor_hub(self.form) if isinstance(self.form, Graph) and is_symmetric else None
        if anchoring is None:
            return self
        return self.then(anchoring).then(orient(anchoring.form))

    def then(self, step: Transform | None) -> "Presolved":
        """The problem after one more step on its form; or as it is, for None."""
        return dataclasses.replace(self, chain=self.chain.then(step))

    @property
    def form(self) -> Form:
        """What is searched."""
        return self.chain.form

    @property
    def graph(self) -> Graph:
        """`form`, for a caller that has found it to be a graph."""
        assert isinstance(self.form, Graph)
        return self.form

    @property
    def program(self) -> Program:
        """`form`, for a caller that has found it to be a program."""
        assert isinstance(self.form, Program)
        return self.form

    @property
    def keeps_energies(self) -> bool:
        """Whether every assignment of the form has the energy of the one that it lifts to."""
        return self.chain.exactness < Exactness.CHANGES_ENERGIES

    @functools.cached_property
    def is_relaxed(self) -> bool:
        """Whether the form may take an assignment for feasible that the problem's rule does not."""
        source = self.chain.source
        if isinstance(source, IntegerProgram):
            return True
        return isinstance(source, Program) and bool(source.sums.tolerance.any())

    def is_feasible(self, labels: np.ndarray) -> bool:
        """Whether labels of the form keep the constraints, as the problem states them."""
        return not self.problem.violations(self.lift(labels))

    def identity(self, labels: np.ndarray) -> bytes:
        """The same for two rows of labels exactly if they give each variable the same value."""
        return self.problem.variables.decode(self.lift(labels)).tobytes()

    @property
    def interchangeable(self) -> bool:
        """Whether assignments that differ only in the names of their labels are one answer."""
        if not self.problem.interchangeable or not self.movable.all():
            return False
        return not any(isinstance(link, Anchoring) for link in self.chain.links)

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """The problem's states for labels of the form."""
        return self.chain.lift(labels)

    def project(self, states: np.ndarray) -> np.ndarray:
        """Labels of the form that lift to these states or to better ones."""
        return self.chain.project(states)

    def recount(self, labels: np.ndarray, energy: float | None = None) -> int | float | None:
        """The problem's value for labels of the form; None if they are infeasible.

        Where nothing is ever rounded, their `energy` gives the same value much sooner.
        """
        if energy is not None and energy > self.form.ceiling:
            return None
        if energy is not None and self._energies_give_values:
            return round(self.value_of(energy))
        states = self.lift(labels)
        if self.problem.violations(states):
            return None
        return self.problem.evaluate(states)

    def value_of(self, energy: float) -> float:
        """The problem's value at an energy of the form, up to rounding; NaN if it is infeasible."""
        if energy > self.form.ceiling:
            return math.nan
        return self.problem.value_of(energy + self.form.offset)

    def value_bound(self, lowest: float) -> int | float:
        """The bound on the problem's value if no energy of the form is below `lowest`.

        It allows for the rounding of the offsets, and is whole if all values are.
        """
        problem = self.problem
        slope = problem.value_line[0]
        bound = problem.value_of(lowest + self.form.offset)
        if not math.isfinite(bound):
            return -math.copysign(math.inf, slope)
        if not self._energies_give_values:
            size = problem.magnitude + abs(bound) + abs(lowest) + abs(self.form.offset)
            bound -= math.copysign(OFFSET_ERROR * size, slope)
        if not problem.whole:
            return float(bound)
        return math.ceil(bound) if slope > 0 else math.floor(bound)

    def energy_of(self, value: float) -> float:
        """The inverse of `value_of`."""
        return self.problem.energy_of(value) - self.form.offset

    @functools.cached_property
    def _energies_give_values(self) -> bool:
        """Whether there are no constraints, and all numbers are whole and small."""
        source = self.chain.source
        if isinstance(source, Program | IntegerProgram) or not self.problem.whole:
            return False
        if not self.keeps_energies or self.form.error:
            return False
        weights = -source.bound if isinstance(source, Graph) else source.n**2
        return weights + abs(source.offset) + abs(self.problem.value_line[1]) < _EXACT_FLOATS

    def _without_fixed_variables(self, keep: Keep, should_stop: Callable[[], bool]) -> "Presolved":
        """Takes out the fixed variables, and in a program whatever its constraints then force."""
        if isinstance(self.form, Program):
            given = np.where(self.movable, FREE, self.frozen.astype(np.int8))
            chain, contradiction = simplify(self.chain, given, keep, should_stop)
            simplified = dataclasses.replace(self, chain=chain, contradiction=contradiction)
            if len(simplified.program.sums):
                return simplified
            return simplified.then(Restatement(simplified.program.as_graph(), Exactness.EXACT))
        if self.movable.all():
            return self
        if isinstance(self.form, IntegerProgram):
            return self.then(Narrowing(self.form.with_values(~self.movable, self.frozen)))
        if not isinstance(self.form, Graph):
            raise InputError("a generated dense problem cannot have fixed variables")
        return self.then(fix(self.form, np.flatnonzero(self.movable), self.frozen, Exactness.EXACT))


def _lowered(problem: Problem, movable: np.ndarray, keep: Keep) -> Chain:
    """The problem's energy. A QUBO may lose its huge weights on the way."""
    if keep is Keep.OPTIMUM and isinstance(problem, Qubo):
        shortened = shorten_qubo(problem, movable)
        if shortened is not None:
            form = shortened.lower()
            return Chain(form, (Restatement(form, Exactness.CHANGES_ENERGIES),))
    return Chain(problem.lower())
