"""The way from a problem to the form that is annealed, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.kernels.dense import is_dense
from jpamc.problem.base import Problem
from jpamc.transform.base import Chain
from jpamc.transform.orient import orient
from jpamc.transform.reduce import paying_reduction
from jpamc.transform.restrict import fix


@dataclasses.dataclass(frozen=True)
class Route:
    """A problem, lowered and transformed. The energy of `form` is the problem's own."""

    problem: Problem
    chain: Chain
    frozen: np.ndarray  # uint8[variables]: the states of the fixed variables, and 0 elsewhere
    movable: np.ndarray  # bool[variables]

    @classmethod
    def of(cls, problem: Problem, fixed: Mapping[Any, int] | None, reduced: bool) -> "Route":
        """Freezes the fixed variables, picks a sign convention, and perhaps reduces."""
        places, states = problem.variables.encode_some({} if fixed is None else fixed, "fixed")
        n = len(problem.labels)
        frozen, movable = np.zeros(n, np.uint8), np.ones(n, bool)
        frozen[places], movable[places] = states, False
        chain = Chain(problem.lower())
        if isinstance(graph := chain.form, Graph):
            if len(places):
                chain = chain.then(restriction := fix(graph, np.flatnonzero(movable), frozen))
                graph = restriction.form
            if reversal := orient(graph):
                chain, graph = chain.then(reversal), reversal.form
            if reduced and not is_dense(graph):
                chain = chain.then(paying_reduction(graph))
        elif len(places):
            raise InputError("a generated dense problem cannot have fixed variables")
        return cls(problem, chain, frozen, movable)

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
