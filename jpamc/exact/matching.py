"""Bounds a two-state graph by a least-weight matching of its frustrated faces, with PyMatching.

A cycle is *frustrated* if it has an odd number of positive edges. Every assignment breaks an odd
number of edges in such a cycle, and an even number in any other. Where no edge lies in more than
two of some cycles, the lightest set of edges with those parities pairs the frustrated ones up. Its
weight is a bound for any graph. With the faces of a planar graph it is the optimum.
"""

import contextlib
import functools
import importlib.util
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from jpamc.exact import faces, signs
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.tools import Tools
from jpamc.exact.worker import Worker
from jpamc.forms import rounding
from jpamc.forms.graph import Graph

_WEIGHT_BITS = 24  # PyMatching takes whole weights below 2**24 as they are, and rounds any others.
LARGEST_WEIGHT = 2**_WEIGHT_BITS - 1
_MOST_WEDGES_AN_EDGE = 12  # A mesh has about 5.
# The faces have to fill this share of the edges' sides to be worth matching; and this to promise a
# proof.
_LEAST_COVERED, _WELL_COVERED = 0.8, 0.98
# Ties can make PyMatching take time as the square of the size, so more edges get a child process.
_MOST_EDGES_AT_HOME = 4000
# That happens where nearly all faces are frustrated, as in a triangulation with unit weights. But
# there each is likely to find a partner next door, even under weights with this much noise.
_MOSTLY_FRUSTRATED, _NOISE = 0.9, 0.1
_MOST_RETRIES, _TIE_NOISE, _MOST_TIED_SIZES = 6, 1e-3, 16
_MOST_WORK_AT_HOME = 3e8  # for the calls whose time can be foreseen
_WEDGE_WORK, _MATCHING_EDGE_WORK, _PLANARITY_EDGE_WORK, _DRAWING_EDGE_WORK = 200, 6000, 2000, 5e4


class Matched(NamedTuple):
    """The lightest set of edges that gives each face its parity."""

    bound: float
    cut: np.ndarray  # Which edges are cut if just those are broken. No assignment need do that.


@functools.cache
def is_installed() -> bool:
    """Whether PyMatching is there. It has no wheel for some platforms."""
    return importlib.util.find_spec("pymatching") is not None


def may_suit(graph: Graph) -> bool:
    """Whether the graph is as sparse as one on a surface: three edges a vertex, or a few more."""
    return graph.k == 2 and len(graph.w) <= 3.2 * (graph.n + 1)


def solve(block: Block, tools: Tools) -> Working[None]:
    """Matches the short faces if there are many; and the true ones, if the block is planar."""
    graph = block.graph
    edges = len(graph.w)
    with worker_for(graph, tools) as worker:
        short = yield from short_faces(graph, tools)
        if short is not None:
            covered = short.nnz / (2 * edges)
            if covered >= _LEAST_COVERED:
                yield from _match_faces(block, worker, short, covered >= _WELL_COVERED)
            if covered == 1 or block.is_closed:  # On a closed surface no drawing has other faces.
                return
        if edges <= 3 * graph.n and (yield from _is_planar(graph, tools)):
            drawing = _DRAWING_EDGE_WORK * edges
            cost = Next(drawing, drawing + work(graph))
            drawn = yield from worker.call(faces.planar_faces, (graph.u, graph.v), cost)
            yield from _match_faces(block, worker, drawn, promises_proof=True)


def worker_for(graph: Graph, tools: Tools) -> contextlib.closing[Worker]:
    """What makes the calls of `match` for a graph."""
    return tools.worker(len(graph.w) > _MOST_EDGES_AT_HOME, "pymatching", __name__)


def work(graph: Graph) -> float:
    """About what one matching costs."""
    return _MATCHING_EDGE_WORK * len(graph.w)


def match(cycles: csr_array, w: np.ndarray) -> Matched:
    """The matching under the weights `w`, which are rounded towards zero if they have to be."""
    import pymatching  # It is slow to import.

    size = np.abs(w)
    unit = math.frexp(size.max())[1] - _WEIGHT_BITS
    if unit <= 0 and (size == np.rint(size)).all():
        unit = 0
    whole = np.floor(np.ldexp(size, -unit))
    is_broken = np.zeros(len(w), bool)
    if _frustrated(cycles, w).any():
        # The edges that lie in only one face make one more, the rim. PyMatching would take them as
        # a boundary, with which it can be a hundred times slower.
        rim = csr_array((cycles.sum(axis=0) == 1)[None], dtype=np.uint8)
        cycles = scipy.sparse.vstack([cycles, rim], "csr") if rim.nnz else cycles
        # Numbering neighbours close together keeps the matching within the cache.
        cycles = cycles[reverse_cuthill_mckee(_neighbours(cycles), symmetric_mode=True)]
        columns = cycles.tocsc()
        used = np.flatnonzero(np.diff(columns.indptr))
        used = used[np.argsort(columns.indices[columns.indptr[used]], kind="stable")]
        pairing = pymatching.Matching.from_check_matrix(columns[:, used], whole[used])
        is_broken[used] = pairing.decode(_frustrated(cycles, w).astype(np.uint8))
    return Matched(_energy(w, math.ldexp(whole[is_broken].sum(), unit)), (w > 0) ^ is_broken)


def short_faces(graph: Graph, tools: Tools) -> Working[csr_array | None]:
    """Its triangles and cycles of four edges; None if its degrees are too high for a mesh."""
    wedges = faces.wedges(graph)
    if wedges > _MOST_WEDGES_AN_EDGE * len(graph.w):
        return None
    with tools.worker(_WEDGE_WORK * wedges > _MOST_WORK_AT_HOME, __name__) as worker:
        return (yield from worker.call(faces.short_faces, (graph,), Next(_WEDGE_WORK * wedges)))


def _is_planar(graph: Graph, tools: Tools) -> Working[bool]:
    cost = Next(_PLANARITY_EDGE_WORK * len(graph.w))
    with tools.worker(cost.work > _MOST_WORK_AT_HOME, "rustworkx", __name__) as worker:
        return (yield from worker.call(faces.is_planar, (graph.u, graph.v), cost))


def _match_faces(
    block: Block, worker: Worker, cycles: csr_array, promises_proof: bool
) -> Working[None]:
    graph = block.graph
    cost = Next(work(graph), work(graph) if promises_proof else math.inf)
    is_frustrated = _frustrated(cycles, graph.w)
    if is_frustrated.mean() >= _MOSTLY_FRUSTRATED:
        block.raise_bound(_bound_from_each_face(cycles[is_frustrated], graph.w))
        noisy = _noisy(graph.w, _NOISE, seed=0)
        offer(block, (yield from worker.call(match, (cycles, noisy), cost)).cut)
    if not block.is_closed:
        matched = yield from worker.call(match, (cycles, graph.w), cost)
        block.raise_bound(matched.bound)
        is_assignment = offer(block, matched.cut)
        # On a torus, a lightest set can fail on the cycles that go round it, and another succeed.
        for seed in range(_MOST_RETRIES if promises_proof and _has_ties(graph) else 0):
            if is_assignment:
                break
            retried = yield from worker.call(
                match, (cycles, _noisy(graph.w, _TIE_NOISE, seed)), cost
            )
            is_assignment = offer(block, retried.cut)


def _has_ties(graph: Graph) -> bool:
    return len(np.unique(np.abs(graph.w))) <= _MOST_TIED_SIZES


def _noisy(w: np.ndarray, noise: float, seed: int) -> np.ndarray:
    return w * np.random.default_rng(seed).uniform(1 - noise, 1, len(w))


def offer(block: Block, cut: np.ndarray) -> bool:
    """Offers the assignment that cuts just these edges, and says whether there is one."""
    graph = block.graph
    labels = signs.satisfying(graph.n + 1, graph.u, graph.v, cut)
    if labels is not None:
        block.offer(labels[:-1])
    return labels is not None


def _neighbours(cycles: csr_array) -> csr_array:
    """Which cycles share an edge."""
    pattern = cycles.astype(bool)
    return csr_array(pattern @ pattern.T)


def _frustrated(cycles: csr_array, w: np.ndarray) -> np.ndarray:
    return cycles @ (w > 0).astype(np.int64) % 2 == 1


def _bound_from_each_face(frustrated: csr_array, w: np.ndarray) -> float:
    """Each frustrated face breaks an edge, which at most one other face shares."""
    lightest = np.minimum.reduceat(np.abs(w)[frustrated.indices], frustrated.indptr[:-1])
    return _energy(w, float(lightest.sum()) / 2)


def _energy(w: np.ndarray, broken: float) -> float:
    """A bound on the energy, if the broken edges weigh at least so much."""
    total = float(np.abs(w).sum())
    error = 0.0 if rounding.sums_exactly(w) else 64 * rounding.EPSILON * total
    return 2 * broken - total - error
