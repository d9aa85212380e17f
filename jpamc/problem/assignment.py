"""The quadratic assignment problem, which places each facility at one site."""

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms import rounding
from jpamc.forms.program import Flows, Program
from jpamc.forms.sums import Sums
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.encodings import OneHot
from jpamc.problem.rules import Rules
from jpamc.problem.variables import Variables
from jpamc.problem.weights import common_weights


class Placement(Problem):
    """Minimises the sum of flow[i, j] * distance[p[i], p[j]], where p[i] is facility i's place."""

    kind = "qap"

    def __init__(self, flow: np.ndarray, distance: np.ndarray) -> None:
        n = len(flow)
        super().__init__(OneHot(range(n), np.full(n, n)), False)
        both = common_weights(
            *((x.ravel(), lambda i: f"({i // n}, {i % n})") for x in (flow, distance))
        )
        self.flow, self.distance = (x.reshape(n, n) for x in both)
        if float(np.abs(self.flow).sum()) * float(np.abs(self.distance).max(initial=0)) >= 2**62:
            self.flow = self.flow.astype(np.float64)
        self.whole = self.flow.dtype.kind == "i"

    def evaluate(self, states: np.ndarray) -> int | float:
        places = self.variables.decode(states)
        return rounding.accurate_sum((self.flow * self.distance[np.ix_(places, places)]).ravel())

    def numbers(self) -> tuple[np.ndarray, ...]:
        return self.flow, self.distance

    def lower(self) -> Program:
        return self.program()[1]

    def program(self) -> tuple[Variables, Program]:
        """It is right wherever no two facilities share a place."""
        n, flow, distance = (
            len(self.flow),
            self.flow.astype(np.float64),
            self.distance.astype(np.float64),
        )
        flows = Flows(
            flow * (1 - np.eye(n)), distance * (1 - np.eye(n)), np.arange(n * n).reshape(n, n)
        )
        linear = np.outer(flow.diagonal(), distance.diagonal()).ravel()
        return self.variables, Program(
            linear, csr_array((n * n, n * n)), self.variables.required(), flows=flows
        )


def quadratic_assignment(flow: np.ndarray, distance: np.ndarray) -> Problem:
    """A `Placement` with one facility at each place."""
    n, bit = len(flow), np.arange(len(flow) ** 2)
    places = Sums.of(csr_array((np.ones(n * n), (bit % max(n, 1), bit)), (n, n * n)), 1, 1)
    return Constrained(Placement(flow, distance), Rules(places, [f"place {i}" for i in range(n)]))
