"""Solves a two-state graph by a maximum flow, or bounds it by roof duality. SciPy finds the flow.

A *ferromagnet* has no positive edge between free vertices. Its optimum is a minimum cut, with the
edges to the anchor as sources and sinks. Any other graph has a ferromagnet that holds each vertex
twice, once turned over. Half of that one's optimum is the *roof dual*, a bound. Where the two
copies of a vertex agree on its label, an optimum of the graph has that label too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow, reverse_cuthill_mckee

from jpamc.exact import signs
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.tools import Tools
from jpamc.forms import rounding
from jpamc.forms.graph import Graph

_TOTAL_BITS = 60  # Real weights are rounded to whole numbers whose total has so many bits.
_LARGEST_CAPACITY = 2**29  # SciPy counts in 32 bits, and an arc can take on its reverse's capacity.
# Roof duality gains next to nothing unless the anchor has this share of the weight.
_LEAST_FIELD_SHARE = 0.1
_GAUGE_EDGE_WORK, _FLOW_EDGE_WORK, _CALL_WORK = 100, 1200, 1e6
_MOST_EDGES_AT_HOME = 100_000  # A flow through more can take seconds, and gets a child process.


class Roof(NamedTuple):
    """What roof duality says of a graph."""

    bound: float
    labels: np.ndarray
    is_fixed: np.ndarray  # Some optimum has `labels` on all of these vertices.
    error: float  # Rounding the weights has moved no energy by more.


class _Cut(NamedTuple):
    """A ferromagnet's optimum."""

    broken: int  # The weight of the edges that it breaks.
    labels: np.ndarray  # bool. Of all optima, it has the fewest zeros.
    is_undecided: np.ndarray  # The others have these labels in every cut within the margin.


def work(graph: Graph) -> float:
    """About what one flow through the graph costs."""
    return _CALL_WORK + _FLOW_EDGE_WORK * len(graph.w)


def has_strong_fields(graph: Graph) -> bool:
    """Whether roof duality is worth its time."""
    fields = np.abs(graph.w[graph.v >= graph.n]).sum()
    return bool(fields >= -_LEAST_FIELD_SHARE * graph.bound)


def solve(block: Block, tools: Tools) -> Working[None]:
    """The optimum, if some gauge makes the block a ferromagnet; or else perhaps its roof dual."""
    graph = block.graph
    yield Next(_GAUGE_EDGE_WORK * len(graph.w))
    gauge = ferromagnetic_gauge(graph)
    if gauge is None and not has_strong_fields(graph):
        return
    with tools.worker(len(graph.w) > _MOST_EDGES_AT_HOME, __name__) as worker:
        if gauge is None:
            roof = yield from worker.call(roof_dual, (graph,), Next(2 * work(graph)))
        else:
            cost = work(graph)
            roof = yield from worker.call(_in_gauge, (graph, gauge), Next(cost, cost))
    block.raise_bound(roof.bound)
    block.offer(np.where(roof.is_fixed, roof.labels, block.labels))


def ferromagnetic_gauge(graph: Graph) -> np.ndarray | None:
    """Labels that satisfy every edge between free vertices; None if there are none."""
    inner = graph.v < graph.n
    labels = signs.satisfying(graph.n + 1, graph.u[inner], graph.v[inner], graph.w[inner] > 0)
    return None if labels is None else labels[:-1]


def roof_dual(graph: Graph) -> Roof:
    """The bound, and the labels that it fixes."""
    n = graph.n
    w, unit, error = _whole_weights(graph)
    inner = graph.v < n
    u, v = graph.u[inner], graph.v[inner]
    crossing = n * (w[inner] > 0)
    fields = _fields(graph, w)
    cut = _minimum_cut(
        np.append(u, u + n),
        np.append(v + crossing, v + n - crossing),
        np.tile(np.abs(w[inner]), 2),
        np.append(fields, -fields),
    )
    bound = _energy(cut.broken - int(np.abs(w).sum()), unit, error)
    return Roof(bound, cut.labels[:n].astype(np.uint8), cut.labels[:n] != cut.labels[n:], error)


def _in_gauge(graph: Graph, gauge: np.ndarray) -> Roof:
    """The optimum of a graph that is a ferromagnet once the vertices `gauge` are turned over."""
    w, unit, error = _whole_weights(graph)
    inner = graph.v < graph.n
    fields = np.where(gauge, -1, 1) * _fields(graph, w)
    margin = math.ceil(math.ldexp(error, -unit))
    cut = _minimum_cut(graph.u[inner], graph.v[inner], np.abs(w[inner]), fields, margin)
    labels = gauge ^ cut.labels
    bound = _energy(2 * cut.broken - int(np.abs(w).sum()), unit, error)
    if error:
        # A better answer lies within the margin, so only undecided vertices can hide one.
        is_undecided = np.append(cut.is_undecided, False)
        hidden = _lost(graph.w[is_undecided[graph.u] | is_undecided[graph.v]], unit)
        bound = max(bound, graph.energy(labels) - 2 * graph.tolerance - 2 * hidden)
    return Roof(bound, labels, np.ones(graph.n, bool), error)


def _is_whole(graph: Graph) -> bool:
    return -graph.bound < rounding.EXACT_INTEGERS and bool((graph.w == np.rint(graph.w)).all())


def _whole_weights(graph: Graph) -> tuple[np.ndarray, int, float]:
    """The weights as int64, the power of two that is their unit, and the total that is lost."""
    if _is_whole(graph):
        return graph.w.astype(np.int64), 0, 0.0
    unit = math.frexp(-graph.bound)[1] - _TOTAL_BITS
    return np.rint(np.ldexp(graph.w, -unit)).astype(np.int64), unit, _lost(graph.w, unit)


def _lost(w: np.ndarray, unit: int) -> float:
    """At least what these weights lose in rounding. Twice the loss covers its own sum's error."""
    scaled = np.ldexp(w, -unit)
    return math.ldexp(2 * float(np.abs(scaled - np.rint(scaled)).sum()), unit)


def _energy(whole: int, unit: int, error: float) -> float:
    """An energy under the whole weights, as a bound under the true ones."""
    if not error and float(whole) == whole:
        return math.ldexp(whole, unit)
    energy = math.ldexp(whole, unit) - error
    return energy - 4 * rounding.EPSILON * abs(energy)


def _fields(graph: Graph, w: np.ndarray) -> np.ndarray:
    fields = np.zeros(graph.n, np.int64)
    is_field = graph.v >= graph.n
    fields[graph.u[is_field]] = w[is_field]
    return fields


def _minimum_cut(
    u: np.ndarray, v: np.ndarray, strength: np.ndarray, fields: np.ndarray, margin: int = 0
) -> _Cut:
    """A ferromagnet's optimum. A negative field asks for the label 0, which is the source's.

    A vertex counts as decided only if every cut that breaks at most `margin` more agrees on it.
    """
    n = len(fields)
    # Numbering neighbours close together keeps the flow's searches within the cache.
    pattern = csr_array((np.ones(len(u), bool), (u, v)), (n, n))
    place = np.argsort(reverse_cuthill_mckee(pattern))
    source, sink = n, n + 1
    tails = np.concatenate([place[u], place[v], np.where(fields < 0, source, place)])
    heads = np.concatenate([place[v], place[u], np.where(fields < 0, place, sink)])
    capacities = np.concatenate([strength, strength, np.abs(fields)])
    arcs = (tails.astype(np.int32), heads.astype(np.int32))
    residual = csr_array((capacities, arcs), (n + 2, n + 2))
    residual.eliminate_zeros()
    cut = _saturate(residual, margin)
    return _Cut(cut.broken, cut.labels[place], cut.is_undecided[place])


def _saturate(residual: csr_array, margin: int) -> _Cut:
    """A minimum cut by a flow in 64 bits. The last two vertices are the source and the sink.

    Each round finds a flow of 32 bits in coarse units. The cut that stops it shows how little is
    left, so the next round can use finer ones.
    """
    source = residual.shape[0] - 2
    merged_into = np.arange(source)
    pushed = 0
    most_left = int(residual[[source]].sum())
    while most_left:
        coarse = residual.copy()
        usable = np.minimum(residual.data, most_left)
        unit = -(-int(usable.max()) // _LARGEST_CAPACITY)
        coarse.data = (usable // unit).astype(np.int32)
        flow = maximum_flow(coarse, source, source + 1).flow.astype(np.int64)
        residual = residual - unit * flow
        gained = unit * int(flow[[source]].sum())
        pushed += gained
        if unit == 1:
            break
        reached = _reached(coarse - flow, source)
        most_left = min(most_left - gained, int(residual[reached][:, ~reached].sum()))
        residual, renamed = _without_decided(residual, most_left + margin)
        merged_into = renamed[merged_into]
        source = residual.shape[0] - 2
    return _Cut(pushed, ~_reached(residual, source)[merged_into], merged_into < source)


def _without_decided(residual: csr_array, most_broken: int) -> tuple[csr_array, np.ndarray]:
    """A smaller network with the same cuts of up to `most_broken`, and each vertex's number in it.

    No such cut has an arc with more room than that. So whatever those arcs join to the source or
    the sink is merged into it. After a first round, that is nearly all.
    """
    source = residual.shape[0] - 2
    wide = residual > most_broken
    is_with_source = _reached(wide, source)
    is_with_sink = _reached(csr_array(wide.T), source + 1)
    is_undecided = ~is_with_source & ~is_with_sink
    count = int(is_undecided.sum())
    renamed = np.where(is_undecided, np.cumsum(is_undecided) - 1, count + is_with_sink).astype(
        np.int32
    )
    arcs = residual.tocoo()
    tails, heads = renamed[arcs.row], renamed[arcs.col]
    kept = (tails != heads) & (heads != count) & (tails != count + 1)
    return csr_array((arcs.data[kept], (tails[kept], heads[kept])), (count + 2,) * 2), renamed


def _reached(capacities: csr_array, source: int) -> np.ndarray:
    """Marks the vertices to which more could flow."""
    reached = np.zeros(capacities.shape[0], bool)
    reached[breadth_first_order(capacities > 0, source, return_predecessors=False)] = True
    return reached
