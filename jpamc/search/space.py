"""The way from a problem to the graph that is searched, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.model.build import is_dense
from jpamc.model.graph import Graph
from jpamc.model.packed import PackedGraph
from jpamc.problem.base import Problem
from jpamc.search.reduce import Reduction, reduce

# Stars leave half-integer weights, which halve the bit-sliced kernel's speed. They pay when they
# remove at least this share of the vertices.
_STARS_PAY = 0.25


class Space:
    """Freezes the fixed variables, picks a sign convention, and applies the reductions that pay."""

    def __init__(self, problem: Problem, fixed: Mapping[Any, int] | None, reduced: bool) -> None:
        self.problem = problem
        places, states = problem._some_states({} if fixed is None else fixed, "fixed")
        self.frozen = np.zeros(len(problem.labels), np.uint8)
        self.frozen[places] = states
        self.movable = np.ones(len(problem.labels), bool)
        self.movable[places] = False
        self.graph: Graph | PackedGraph = problem._graph()
        self._flip = np.uint8(0)
        self._reduction: Reduction | None = None
        if not isinstance(graph := self.graph, Graph):
            if fixed:
                raise InputError("a generated dense problem cannot have fixed variables")
            return
        if fixed:
            part = graph.restrict(np.flatnonzero(self.movable), self.frozen)
            shift = graph.energy(self.frozen) - part.energy(self.frozen[self.movable])
            graph = Graph(part.n, part.k, part.u, part.v, part.w, part.offset + shift)
        # Ising and QUBO statements of one problem can differ by the sign of every field. Making the
        # first field positive gives both the same graph, and so the same run.
        if graph.k == 2 and (graph.w[graph.v >= graph.n][:1] < 0).any():
            self._flip = np.uint8(1)
            w = np.where(graph.v >= graph.n, -graph.w, graph.w)
            graph = Graph(graph.n, 2, graph.u, graph.v, w, graph.offset)
        self.graph = graph
        if reduced and not is_dense(graph):
            self._reduction = _paying_reduction(graph)
            self.graph = self._reduction.graph

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """The problem's states for labels of the graph."""
        states = self.frozen.copy()
        states[self.movable] = (
            self._reduction.lift(labels) if self._reduction else labels
        ) ^ self._flip
        return states

    def project(self, states: np.ndarray) -> np.ndarray:
        """Labels of the graph that lift to these states or better ones."""
        labels = states[..., self.movable] ^ self._flip
        return labels[..., self._reduction.kept] if self._reduction else labels

    def value_of(self, energy: Any) -> Any:
        """The problem's value at an energy of the graph, up to rounding."""
        a, b = self.problem._affine
        return a * energy + b

    def energy_of(self, value: float) -> float:
        """The inverse of `value_of`."""
        a, b = self.problem._affine
        return (value - b) / a


def _paying_reduction(graph: Graph) -> Reduction:
    uniform = len(graph.w) > 0 and np.ptp(np.abs(graph.w)) == 0
    if graph.k > 2 or not uniform:
        return reduce(graph, stars=True)
    plain = reduce(graph, stars=False)
    if np.count_nonzero(np.diff(plain.graph.rows.indptr) == 3) < _STARS_PAY * plain.graph.n:
        return plain
    starred = reduce(graph, stars=True)
    return starred if starred.graph.n <= (1 - _STARS_PAY) * plain.graph.n else plain
