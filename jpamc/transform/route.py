"""The way from a problem to the form that is annealed, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.problem.base import Problem
from jpamc.transform.base import Chain, Transform
from jpamc.transform.orient import orient
from jpamc.transform.restrict import fix
from jpamc.transform.shorten import shorten


@dataclasses.dataclass(frozen=True)
class Route:
    """A problem, lowered and transformed."""

    problem: Problem
    chain: Chain
    frozen: np.ndarray  # uint8[variables]: the states of the fixed variables, and 0 elsewhere
    movable: np.ndarray  # bool[variables]
    shortened: bool  # Whether any weight is.

    @classmethod
    def of(cls, problem: Problem, fixed: Mapping[Any, int] | None, shortened: bool) -> "Route":
        """Freezes the fixed variables and picks a sign convention.

        With `shortened`, only the optimal assignments are sure to keep their energies.
        """
        places, states = problem.variables.encode_some({} if fixed is None else fixed, "fixed")
        n = len(problem.labels)
        frozen, movable = np.zeros(n, np.uint8), np.ones(n, bool)
        frozen[places], movable[places] = states, False
        stated = problem.shortened(movable) if shortened else problem
        route = cls(problem, Chain(form := stated.lower()), frozen, movable, stated is not problem)
        if not isinstance(form, Graph):
            if len(places):
                raise InputError("a generated dense problem cannot have fixed variables")
            return route
        if len(places):
            route = route.then(fix(form, np.flatnonzero(movable), frozen))
        route = route.then(orient(route.graph))
        if shortened and (shortening := shorten(route.graph)):
            route = dataclasses.replace(route.then(shortening), shortened=True)
        return route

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

    def recount(self, labels: np.ndarray) -> int | float:
        """The problem's value for labels of the form."""
        return self.problem.evaluate(self.lift(labels))

    def value_of(self, energy: Any) -> Any:
        """The problem's value at an energy of the form, up to rounding."""
        return self.problem.value_of(energy + self.form.offset)

    def energy_of(self, value: float) -> float:
        """The inverse of `value_of`."""
        return self.problem.energy_of(value) - self.form.offset
