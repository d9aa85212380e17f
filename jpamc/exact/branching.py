"""Proves a small, dense two-state graph by branch and bound, with the bound of triangles.py."""

from typing import NamedTuple

import numpy as np

from jpamc.exact import enumeration
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.tree import Tree, recent_gain
from jpamc.exact.triangles import Iterate, Relaxation
from jpamc.forms.graph import Graph
from jpamc.forms.rounding import EPSILON

_FREE = 2  # in place of a label
_MOST_ENUMERATED = 18  # free vertices
_STEPS_A_ROUND = 16
# A node branches once so many more rounds like its last few would not close it. Every node starts
# from the root's triangles, so the root has more patience.
_ROUNDS_AHEAD, _ROOT_ROUNDS_AHEAD, _ROUNDS_BACK = 3, 20, 2
_LEAST_GAIN = 1e-5  # With real weights, a bound can creep towards the answer for ever.
_MOST_BYTES, _CELL_BYTES = 3e8, 10  # for the starts of the open nodes
_PLANES = 4  # random ones, each of which rounds a node's vectors to labels
_STEP_WORK, _CELL_WORK, _TRIPLE_WORK = 1e5, 140, 15


class _Node(NamedTuple):
    """The assignments in which some vertices have given labels."""

    labels: np.ndarray
    start: Iterate


def solve(block: Block, most_enumerated: int = _MOST_ENUMERATED) -> Working[None]:
    """Raises the block's bound until it is closed."""
    n = block.form.n
    root = _Node(np.full(n, _FREE, np.uint8), Iterate.first(n + 1))
    most_open = _MOST_BYTES / (_CELL_BYTES * (n + 1) ** 2)
    return _VertexTree(block, most_enumerated).search(root, most_open)


class _VertexTree(Tree[_Node]):
    def __init__(self, block: Block, most_enumerated: int) -> None:
        super().__init__(block)
        self._most_enumerated = most_enumerated
        self._graph = graph = block.graph
        self._unit = float(np.linalg.norm(graph.w / graph.bound)) * -graph.bound / (graph.n + 1)
        self._random = np.random.default_rng(0)

    def expand(self, node: _Node, bound: float) -> Working[tuple[float, list[_Node]]]:
        block = self.block
        free = np.flatnonzero(node.labels == _FREE)
        labels = np.where(node.labels == _FREE, 0, node.labels).astype(np.uint8)
        part = self._graph.restrict(free, labels)
        if len(free) <= self._most_enumerated:
            yield Next(enumeration.work(part.n, 2, False), own_bound=self.report(bound))
            return self._enumerate(part, free, labels), []

        constant = self._graph.energy(labels) - part.energy(labels[free])
        constant -= part.error + 4 * self._graph.tolerance
        weights = part.upper().toarray()[:-1, :-1]
        relaxation = Relaxation(weights + weights.T, self._unit, node.start)
        bound = yield from self._tighten(node, bound, relaxation, constant)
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
            children.append(_Node(fixed, start))
        return bound, children

    def _tighten(
        self, node: _Node, bound: float, relaxation: Relaxation, constant: float
    ) -> Working[float]:
        """Adds triangles while that pays, and returns the node's bound."""
        n = len(node.start.matrix)
        work = _STEPS_A_ROUND * (_STEP_WORK + _CELL_WORK * n**2) + _TRIPLE_WORK * n**3 / 6
        is_root = (node.labels == _FREE).all()
        rounds_ahead = _ROOT_ROUNDS_AHEAD if is_root else _ROUNDS_AHEAD
        own: list[float] = []  # The best of this relaxation, after each round.
        while True:
            yield Next(work, own_bound=self.report(bound))
            relaxation.advance(_STEPS_A_ROUND)
            own.append(max([*own[-1:], constant + relaxation.bound()]))
            bound = max(bound, own[-1])
            gain = recent_gain(own, _ROUNDS_BACK)
            is_hopeful = own[-1] + rounds_ahead * gain >= self.block.needed_bound
            is_creeping = gain < _LEAST_GAIN * self._unit * n
            if self.block.rules_out(bound) or is_creeping or not is_hopeful:
                return bound
            relaxation.renew_triangles()

    def _enumerate(self, part: Graph, free: np.ndarray, labels: np.ndarray) -> float:
        ranking = enumeration.lowest(part, 1, symmetric=False)
        assert ranking
        labels[free] = ranking.labels[0]
        self.block.offer(labels)
        error = 2 * (ranking.error + part.error) * (1 + 8 * EPSILON) + self._graph.tolerance
        return self._graph.energy(labels) - error
