"""Proves a sparse two-state graph by branch and cut over its edges, with HiGHS for the programs.

Each edge has a variable from 0 to 1 that says how far it is cut. A true cut crosses every cycle an
even number of times. So for a cycle and an odd set F of its edges, the sum of x over F, less the
sum over its other edges, is at most |F| - 1. These are the *odd-cycle inequalities*.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jpamc.exact import signs
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.linear import LinearProgram
from jpamc.exact.tree import Tree, recent_gain
from jpamc.forms.graph import Graph

# Gives inequalities that some values violate by more than the tolls of their edges. They are rows
# with +1 on F and -1 on the other edges.
Separator = Callable[[Graph, np.ndarray, np.ndarray], csr_array]

# Cycles of few and heavy edges make the best rows. So an edge's toll is at first this much, times a
# power of how much lighter it is than a heavy one. While too few rows are found, all tolls fall.
_FIRST_TOLL, _TOLL_POWER, _TOLL_FALL, _LEAST_TOLL = 0.04, 0.5, 10, 1e-5
_ENOUGH_ROWS = 0.25  # for each vertex
_FRACTIONAL = 1e-6
_MOST_IDLE_ROUNDS = 3  # A row that has been slack for so long is deleted.
# A node branches once so many more rounds like its last few would not close it. The root's cuts
# serve every node, so it has more patience.
_ROUNDS_AHEAD, _ROOT_ROUNDS_AHEAD, _ROUNDS_BACK = 4, 40, 3
_MOST_OPEN_NODES = 100_000
_SEPARATION_EDGE_WORK = 3000


class _Node(NamedTuple):
    """The assignments in which some edges are cut, and some others are not."""

    edges: tuple[int, ...] = ()
    are_cut: tuple[bool, ...] = ()


def solve(block: Block, separate: Separator) -> Working[None]:
    """Raises the block's bound until it is closed."""
    yield Next(_SEPARATION_EDGE_WORK * len(block.graph.w))
    yield from _EdgeTree(block, separate).search(_Node(), _MOST_OPEN_NODES)


class _EdgeTree(Tree[_Node]):
    def __init__(self, block: Block, separate: Separator) -> None:
        super().__init__(block)
        self._graph = graph = block.graph
        self._separate = separate
        edges = len(graph.w)
        self._relaxed = LinearProgram(-2 * graph.w, np.zeros(edges), np.ones(edges))
        self._uncut_energy = math.fsum(graph.w.tolist())
        self._idle_rounds = np.zeros(0, np.int64)
        size = np.abs(graph.w)
        heavy = np.sort(size)[-min(graph.n, edges)]
        self._first_tolls = _FIRST_TOLL * np.clip(heavy / size, 1, 1e6) ** _TOLL_POWER

    def expand(self, node: _Node, bound: float) -> Working[tuple[float, list[_Node]]]:
        graph = self._graph
        bound = yield from self._cut(node, max(bound, graph.bound - graph.tolerance))
        edge = None if self.block.rules_out(bound) else self._branching_edge(node)
        if edge is None:
            return bound, []
        edges = (*node.edges, edge)
        return bound, [_Node(edges, (*node.are_cut, is_cut)) for is_cut in (False, True)]

    def _cut(self, node: _Node, bound: float) -> Working[float]:
        """Adds violated inequalities while that pays, and returns the node's bound."""
        block = self.block
        relaxed = self._relaxed
        least = np.zeros(len(self._graph.w))
        most = np.ones(len(self._graph.w))
        least[list(node.edges)] = most[list(node.edges)] = node.are_cut
        relaxed.limit(least, most)
        bounds = [bound]
        while not block.rules_out(bounds[-1]):
            yield from relaxed.pieces(self.report(bounds[-1]))
            energy = self._uncut_energy + relaxed.bound()
            bounds.append(max(bounds[-1], energy - self._graph.tolerance))
            block.offer(signs.rounded(self._graph, relaxed.x))
            if block.rules_out(bounds[-1]) or self._has_tailed_off(node, bounds):
                break
            violated = yield from self._violated(self.report(bounds[-1]))
            if violated is None:
                break
            self._swap_in(violated)
        return bounds[-1]

    def _has_tailed_off(self, node: _Node, bounds: list[float]) -> bool:
        gain = recent_gain(bounds[1:], _ROUNDS_BACK)
        rounds = _ROUNDS_AHEAD if node.edges else _ROOT_ROUNDS_AHEAD
        is_hopeful = bounds[-1] + rounds * gain >= self.block.needed_bound
        return not is_hopeful and bool(self._fractions().any())

    def _swap_in(self, violated: csr_array) -> None:
        """Swaps idle rows for violated ones."""
        relaxed = self._relaxed
        count = violated.shape[0]
        is_slack = relaxed.matrix @ relaxed.x < relaxed.high - _FRACTIONAL
        idle_rounds = (self._idle_rounds + 1) * is_slack
        kept = idle_rounds < _MOST_IDLE_ROUNDS
        relaxed.keep_rows(kept)
        odd_sizes = (violated > 0).sum(axis=1)
        relaxed.add_rows(violated, np.full(count, -np.inf), odd_sizes - 1.0)
        self._idle_rounds = np.append(idle_rounds[kept], np.zeros(count, np.int64))

    def _violated(self, own_bound: float) -> Working[csr_array | None]:
        """Rows that the relaxation's optimum violates; None if none are found."""
        if not self._relaxed.is_optimal:
            return None
        graph = self._graph
        cut = np.clip(self._relaxed.x, 0, 1)
        toll = self._first_tolls
        while True:
            yield Next(_SEPARATION_EDGE_WORK * len(graph.w), own_bound=own_bound)
            violated = self._separate(graph, cut, toll)
            if violated.shape[0] > _ENOUGH_ROWS * graph.n or toll.max() < _LEAST_TOLL:
                return violated if violated.shape[0] else None
            toll = toll / _TOLL_FALL

    def _fractions(self) -> np.ndarray:
        """How far each edge is from 0 and 1."""
        x = self._relaxed.x
        distance = np.minimum(x, 1 - x)
        return np.where(distance > _FRACTIONAL, distance, 0)

    def _branching_edge(self, node: _Node) -> int | None:
        """A heavy, fractional edge that the fixed ones leave free; None if there is none."""
        graph = self._graph
        fixed = list(node.edges)
        links = csr_array(
            (np.ones(len(fixed)), (graph.u[fixed], graph.v[fixed])), (graph.n + 1,) * 2
        )
        cluster = connected_components(links, directed=False)[1]
        score = self._fractions() ** 2 * np.abs(graph.w) * (cluster[graph.u] != cluster[graph.v])
        return int(np.argmax(score)) if score.any() else None
