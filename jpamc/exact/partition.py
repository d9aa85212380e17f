"""Splits a form into blocks, and puts their answers and their bounds together again.

A two-state graph splits into its biconnected components, with the anchor counted as a vertex. Two
of them share at most one vertex, and either can be turned over as a whole. So their optima add up.
Any other form is one block.
"""

import math
from typing import NamedTuple

import numpy as np

from jpamc.exact import signs, spacing
from jpamc.exact.block import Block
from jpamc.forms import rounding
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.forms.packed import PackedGraph
from jpamc.forms.program import Program

# With real weights, a bound may fall short of an answer by this share of the weights' total.
_TOLERANCE = 200 * rounding.EPSILON
_MOST_SPLIT_EDGES = 30_000  # Reduced graphs with more are mostly one component, and slow to split.
_MOST_SPLIT_DEGREE = 12  # on average. Denser graphs are nearly always one component.
# Components of so few edges are narrow. They go into blocks of about so many, to save calls.
_FEW_EDGES, _BATCH_EDGES = 60, 2000
_WORK, _EDGE_WORK, _SPLIT_EDGE_WORK = 3e5, 300, 1200


class Total(NamedTuple):
    """The blocks' bounds added up, in the form's own units."""

    bound: float
    tolerance: float  # Once all blocks are closed, their answer is at most so far above it.


class _Placed(NamedTuple):
    """A block of a two-state graph, and where it lies."""

    block: Block
    vertices: np.ndarray  # Of the whole graph. The last is the block's anchor.


def work(form: Form) -> float:
    """About what making a `Partition` costs."""
    if isinstance(form, Program):
        return _WORK + _EDGE_WORK * (form.sums.matrix.nnz + form.quadratic.nnz)
    if not isinstance(form, Graph):
        return _WORK + _EDGE_WORK * form.n**2
    return _WORK + len(form.w) * (_SPLIT_EDGE_WORK if _is_worth_splitting(form) else _EDGE_WORK)


class Partition:
    """A form's blocks, smallest first. Where it can, it gives their graphs whole weights."""

    def __init__(self, form: Form) -> None:
        self._factor = 1.0
        self._error = 0.0
        self._placed: list[_Placed] = []
        self._n = form.n
        self._is_two_state = form.k == 2 and not isinstance(form, Program)
        if isinstance(form, Program):
            step = spacing.of_program(form)
            self.blocks = [Block(form, step, 0.0 if step else _TOLERANCE * form.ceiling / 2)]
            return
        graph = (
            Graph.from_edges(form.n, 2, *form.edges()) if isinstance(form, PackedGraph) else form
        )
        assert isinstance(graph, Graph)
        whole = spacing.with_whole_weights(graph)
        if whole:
            graph, self._factor, self._error = whole
        if graph.k > 2:
            self.blocks = [_block(graph, bool(whole))]
            return
        self._placed = [_place(graph, edges, bool(whole)) for edges in _edge_groups(graph)]
        self.blocks = [placed.block for placed in self._placed]

    def total(self) -> Total:
        """No energy of the form is below this bound."""
        bound = math.fsum(block.bound for block in self.blocks) / self._factor
        error = self._error
        if self._error or not all(block.spacing for block in self.blocks):
            error += 4 * rounding.EPSILON * abs(bound) if math.isfinite(bound) else 0
        return Total(bound - error, 2 * error + sum(block.tolerance for block in self.blocks))

    def offer(self, labels: np.ndarray) -> None:
        """Gives each block its part of an answer."""
        if not self._is_two_state:
            self.blocks[0].offer(labels)
        with_anchor = np.append(labels, np.uint8(0))
        for block, vertices in self._placed:
            block.offer(with_anchor[vertices[:-1]] ^ with_anchor[vertices[-1]])

    def labels(self) -> np.ndarray:
        """The answer that has each block's best."""
        if not self._is_two_state:
            return self.blocks[0].labels
        labels = np.zeros(self._n + 1, np.uint8)
        if len(self._placed) == 1:
            block, vertices = self._placed[0]
            labels[vertices[:-1]] = block.labels
        elif self._placed:
            u, v, differ = map(np.concatenate, zip(*map(_edges, self._placed), strict=True))
            joined = signs.satisfying(self._n + 1, u, v, differ)
            assert joined is not None  # Every cycle lies within one block.
            labels = joined
        return labels[:-1] ^ labels[-1]


def _block(graph: Graph, is_whole: bool) -> Block:
    if is_whole:
        return Block(graph, spacing.of_graph(graph), 0.0)
    return Block(graph, None, -_TOLERANCE * graph.bound)


def _place(graph: Graph, edges: np.ndarray, is_whole: bool) -> _Placed:
    """The block of some edges. Its anchor is its heaviest vertex, where fields would meet."""
    u, v, w = graph.u[edges], graph.v[edges], graph.w[edges]
    if 4 * len(edges) < graph.n:
        vertices, ends = np.unique(np.append(u, v), return_inverse=True)
    else:  # The same without sorting.
        is_used = np.bincount(np.append(u, v)) > 0
        vertices = np.flatnonzero(is_used)
        ends = (np.cumsum(is_used) - 1)[np.append(u, v)]
    heaviest = int(np.argmax(np.bincount(ends, np.tile(np.abs(w), 2))))
    n = len(vertices) - 1
    ends = np.where(ends == heaviest, n, ends - (ends > heaviest))
    vertices = np.append(np.delete(vertices, heaviest), vertices[heaviest])
    own = Graph.from_edges(n, 2, ends[: len(w)], ends[len(w) :], w)
    return _Placed(_block(own, is_whole), vertices)


def _edges(placed: _Placed) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of a block's edges in the whole graph, and whether its answer cuts each."""
    graph = placed.block.graph
    labels = graph.with_anchors(placed.block.labels)
    return placed.vertices[graph.u], placed.vertices[graph.v], labels[graph.u] != labels[graph.v]


def _is_worth_splitting(graph: Graph) -> bool:
    return graph.k == 2 and len(graph.w) <= min(_MOST_SPLIT_EDGES, _MOST_SPLIT_DEGREE / 2 * graph.n)


def _edge_groups(graph: Graph) -> list[np.ndarray]:
    """The edges of each block, fewest first."""
    if not len(graph.w):
        return []
    if not _is_worth_splitting(graph):
        return [np.arange(len(graph.w))]
    component = _biconnected_components(graph)
    sizes = np.bincount(component)
    is_small = sizes <= _FEW_EDGES
    batch = np.cumsum(sizes * is_small) // _BATCH_EDGES
    group = np.where(is_small, -1 - batch, np.arange(len(sizes)))[component]
    order = np.argsort(group, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=len)


def _biconnected_components(graph: Graph) -> np.ndarray:
    """A number for each edge's component."""
    import rustworkx  # Most runs never need it.

    network = rustworkx.PyGraph()
    network.extend_from_edge_list(list(zip(graph.u.tolist(), graph.v.tolist(), strict=True)))
    if not rustworkx.articulation_points(network) and rustworkx.is_connected(network):
        return np.zeros(len(graph.w), np.int64)
    found = rustworkx.biconnected_components(network)
    ends = np.sort(np.array(list(found.keys())), axis=1)
    return np.array(list(found.values()))[np.lexsort((ends[:, 1], ends[:, 0]))]
