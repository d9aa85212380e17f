"""The way from a problem to the form that is annealed, and back."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.problem.base import Problem
from jpamc.transform.base import Chain, Restatement, Transform
from jpamc.transform.orient import orient
from jpamc.transform.restrict import fix
from jpamc.transform.shorten import shorten
from jpamc.transform.simplify import simplify


@dataclasses.dataclass(frozen=True)
class Route:
    """A problem, lowered and transformed."""

    problem: Problem
    chain: Chain
    frozen: np.ndarray  # uint8[variables]: the states of the fixed variables, and 0 elsewhere
    movable: np.ndarray  # bool[variables]
    shortened: bool  # Whether any weight is.
    contradiction: bool = False  # Whether the constraints plainly rule every assignment out.

    @classmethod
    def of(
        cls,
        problem: Problem,
        fixed: Mapping[Any, int] | None,
        optimum_only: bool,
        as_given: bool = False,
    ) -> "Route":
        """Freezes the fixed variables, and brings the form into its plainest shape.

        With `optimum_only`, no other assignments are sure to keep their energies. With `as_given`,
        every assignment can still be reached, even an infeasible one.
        """
        places, states = problem.variables.encode_some({} if fixed is None else fixed, "fixed")
        n = problem.variables.size
        frozen, movable = np.zeros(n, np.uint8), np.ones(n, bool)
        frozen[places], movable[places] = states, False
        stated = problem.shortened(movable) if optimum_only else problem
        route = cls(problem, Chain(form := stated.lower()), frozen, movable, stated is not problem)
        if isinstance(form, Program):
            route = route._simplified(optimum_only, as_given)
        elif len(places) and isinstance(form, Graph):
            route = route.then(fix(form, np.flatnonzero(movable), frozen))
        elif len(places):
            raise InputError("a generated dense problem cannot have fixed variables")
        if not isinstance(route.form, Graph):
            return route
        route = route.then(orient(route.graph))
        if optimum_only and (shortening := shorten(route.graph)):
            route = dataclasses.replace(route.then(shortening), shortened=True)
        return route

    def _simplified(self, optimum_only: bool, as_given: bool) -> "Route":
        given = np.where(self.movable, -1, self.frozen.astype(np.int8))
        chain, contradiction = simplify(self.chain, given, optimum_only, as_given)
        route = dataclasses.replace(self, chain=chain, contradiction=contradiction)
        if len(route.program.sums):
            return route
        return route.then(Restatement(route.program.as_graph()))

    def as_given(self) -> "Route":
        """For a program: the route on which every assignment can still be reached."""
        source = dataclasses.replace(self, chain=Chain(self.chain.source))
        return source._simplified(False, as_given=True)

    @property
    def program(self) -> Program:
        """`form`, for a caller that has found it to be a program."""
        assert isinstance(self.form, Program)
        return self.form

    def then(self, link: Transform | None) -> "Route":
        """The route with one more transform of its form, if there is one."""
        return dataclasses.replace(self, chain=self.chain.then(link))

    @property
    def graph(self) -> Graph:
        """`form`, for a caller that has found it to be a graph."""
        assert isinstance(self.form, Graph)
        return self.form

    @property
    def interchangeable(self) -> bool:
        """Whether assignments that differ only in the names of their labels are one answer."""
        return self.problem.interchangeable and bool(self.movable.all())

    @property
    def form(self) -> Form:
        """What is annealed."""
        return self.chain.form

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """The problem's states for labels of the form."""
        return self.chain.lift(labels)

    def project(self, states: np.ndarray) -> np.ndarray:
        """Labels of the form that lift to these states or to better ones."""
        return self.chain.project(states)

    def recount(self, labels: np.ndarray) -> int | float | None:
        """The problem's value for labels of the form; None if they are infeasible."""
        states = self.lift(labels)
        return None if self.problem.violations(states) else self.problem.evaluate(states)

    def value_of(self, energy: float) -> float:
        """The problem's value at an energy of the form, up to rounding; NaN if it is infeasible."""
        return (
            self.problem.value_of(energy + self.form.offset)
            if energy <= self.form.ceiling
            else math.nan
        )

    def energy_of(self, value: float) -> float:
        """The inverse of `value_of`."""
        return self.problem.energy_of(value) - self.form.offset
