"""Proves a small, dense two-state graph by branch and bound, with the bound of triangles.py."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from jpamc.exact import enumeration
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.triangles import Iterate, Relaxation
from jpamc.forms.graph import Graph
from jpamc.forms.rounding import EPSILON

_FREE = 2  # in place of a label
_MOST_ENUMERATED = 18  # free vertices
_STEPS_A_ROUND = 16
# A node branches once so many more rounds like its last few would not close it. Every node starts
# from the root's triangles, so the root has more patience.
_ROUNDS_AHEAD, _ROOT_ROUNDS_AHEAD, _ROUNDS_BACK = 3, 20, 2
_MOST_BYTES = 3e8  # for the starts of the open nodes
_PLANES = 4  # random ones, each of which rounds a node's vectors to labels
_STEP_WORK, _CELL_WORK, _TRIPLE_WORK = 1e5, 140, 15


class _Node(NamedTuple):
    """The assignments in which some vertices have given labels."""

    bound: float
    number: int
    labels: np.ndarray
    start: Iterate


def solve(block: Block, most_enumerated: int = _MOST_ENUMERATED) -> Working[None]:
    """Raises the block's bound until it is closed, always at the node of the lowest bound."""
    return _Tree(block, most_enumerated).search()


class _Tree:
    def __init__(self, block: Block, most_enumerated: int) -> None:
        self._most_enumerated = most_enumerated
        self._block = block
        self._graph = graph = block.graph
        self._unit = float(np.linalg.norm(graph.w / graph.bound)) * -graph.bound / (graph.n + 1)
        self._numbers = itertools.count()
        self._random = np.random.default_rng(0)
        labels = np.full(graph.n, _FREE, np.uint8)
        self._open = [_Node(-math.inf, next(self._numbers), labels, Iterate.first(graph.n + 1))]
        self._lowest_closed = math.inf  # The lowest bound of a node that needs no more work.

    def search(self) -> Working[None]:
        most_nodes = _MOST_BYTES / (10 * (self._graph.n + 1) ** 2)
        while self._open and len(self._open) < most_nodes and not self._block.is_closed:
            node = heapq.heappop(self._open)
            bound, children = yield from self._expand(node)
            if not children:
                self._lowest_closed = min(self._lowest_closed, bound)
            for child in children:
                heapq.heappush(self._open, child)
            self._report(math.inf)

    def _report(self, present: float) -> float:
        """Tells the block the lowest bound of all nodes, given that of the present one."""
        lowest = min(present, self._lowest_closed, self._open[0].bound if self._open else math.inf)
        self._block.raise_bound(lowest)
        return lowest

    def _expand(self, node: _Node) -> Working[tuple[float, list[_Node]]]:
        """The node's bound; and its two halves, unless that bound settles it."""
        block = self._block
        if block.rules_out(node.bound):
            return node.bound, []
        free = np.flatnonzero(node.labels == _FREE)
        labels = np.where(node.labels == _FREE, 0, node.labels).astype(np.uint8)
        part = self._graph.restrict(free, labels)
        if len(free) <= self._most_enumerated:
            yield Next(enumeration.work(part.n, 2, False), own_bound=self._report(node.bound))
            return self._enumerate(part, free, labels), []

        constant = self._graph.energy(labels) - part.energy(labels[free])
        constant -= part.error + 4 * self._graph.tolerance
        weights = part.upper().toarray()[:-1, :-1]
        relaxation = Relaxation(weights + weights.T, self._unit, node.start)
        bound = yield from self._tighten(node, relaxation, constant)
        vectors = relaxation.vectors
        for sides in self._random.standard_normal((_PLANES, vectors.shape[1])) @ vectors.T > 0:
            labels[free] = sides[:-1] ^ sides[-1]
            block.offer(labels)
        if block.rules_out(bound):
            return bound, []

        most_doubtful = int(np.argmin(np.abs(vectors[:-1] @ vectors[-1])))
        start = relaxation.iterate.without(most_doubtful)
        children = []
        for label in (0, 1):
            fixed = node.labels.copy()
            fixed[free[most_doubtful]] = label
            children.append(_Node(bound, next(self._numbers), fixed, start))
        return bound, children

    def _tighten(self, node: _Node, relaxation: Relaxation, constant: float) -> Working[float]:
        """Adds triangles while that pays, and returns the node's bound."""
        n = len(node.start.matrix)
        work = _STEPS_A_ROUND * (_STEP_WORK + _CELL_WORK * n**2) + _TRIPLE_WORK * n**3 / 6
        rounds_ahead = _ROUNDS_AHEAD if node.number else _ROOT_ROUNDS_AHEAD
        best = node.bound
        bounds: list[float] = []
        while True:
            yield Next(work, own_bound=self._report(best))
            relaxation.advance(_STEPS_A_ROUND)
            bounds.append(max([*bounds[-1:], constant + relaxation.bound()]))
            best = max(best, bounds[-1])
            if self._block.rules_out(best):
                return best
            if len(bounds) > _ROUNDS_BACK:
                gain = (bounds[-1] - bounds[-1 - _ROUNDS_BACK]) / _ROUNDS_BACK
                is_hopeful = bounds[-1] + rounds_ahead * gain >= self._block.needed_bound
                # With real weights, a bound can creep towards the answer for ever.
                if not is_hopeful or gain < 1e-5 * self._unit * n:
                    return best
            relaxation.renew_triangles()

    def _enumerate(self, part: Graph, free: np.ndarray, labels: np.ndarray) -> float:
        ranking = enumeration.lowest(part, 1, symmetric=False)
        assert ranking
        labels[free] = ranking.labels[0]
        self._block.offer(labels)
        error = 2 * (ranking.error + part.error) * (1 + 8 * EPSILON) + self._graph.tolerance
        return self._graph.energy(labels) - error
