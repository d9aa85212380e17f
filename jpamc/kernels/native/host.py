"""The C++ routines that run on the host, outside of any JAX program."""

import ctypes
import functools
import math

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.graph import Graph
from jpamc.kernels.native import library
from jpamc.kernels.noise import POOL_SIZE

# One search for cycles cannot be stopped. Ctrl-C must not wait for a second.
_MOST_CYCLE_SECONDS = 0.6
_EDGES_READ_A_SECOND = 1.5e7
_CYCLE_ENTRIES_AN_EDGE = 12


def greedy_colours(graph: Graph) -> np.ndarray:
    """The same colours as `forms.colouring.greedy_colours`, many times sooner."""
    rows, inner = graph.rows, graph.v < graph.n
    degree = np.diff(rows.indptr) - np.bincount(graph.u[~inner], minlength=graph.n)
    colours = np.empty(graph.n, np.int32)
    library.load("native").symbols.jpamc_colour(
        *(pointer(rows.indptr, np.int32), pointer(rows.indices, np.int32)),
        *(pointer(np.argsort(-degree, kind="stable"), np.int32), graph.n),
        pointer(colours, np.int32),
    )
    return colours


def take_regions(
    graph: Graph,
    labels: np.ndarray,
    donors: np.ndarray,
    renamings: np.ndarray,
    least_agreeing: int,
    seed: int,
) -> None:
    """Changes `labels`, anchors included, in place. `regions.take_regions` checks the arrays."""
    rows = graph.rows
    library.load("native").symbols.jpamc_merge(
        *(pointer(rows.indptr, np.int32), pointer(rows.indices, np.int32)),
        *(pointer(rows.data, np.float64), graph.n, graph.k, ctypes.c_double(graph.tolerance)),
        *(pointer(donors, np.uint8), len(donors)),
        *(pointer(renamings, np.uint8), renamings.shape[1], least_agreeing),
        *(ctypes.c_uint32(seed), pointer(labels, np.uint8)),
    )


def descend(graph: Graph, labels: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """A local optimum that single changes of the movable vertices lead to."""
    if not labels.shape == movable.shape == (graph.n,) or labels.max(initial=0) >= graph.k:
        raise ValueError("the labels do not fit the graph")
    full, costs = graph.with_anchors(labels), np.empty((graph.n + graph.k, graph.k))
    library.load("native").symbols.jpamc_descend(
        *(pointer(graph.start, np.int64), pointer(graph.v, np.int32)),
        *(pointer(graph.w, np.float64), graph.n, graph.k, ctypes.c_double(graph.tolerance)),
        *(pointer(movable, np.uint8), pointer(costs, np.float64), pointer(full, np.uint8)),
    )
    return full[: graph.n]


def odd_cycles(
    graph: Graph, cut: np.ndarray, toll: np.ndarray, seconds: float = math.inf
) -> csr_array:
    """Odd-cycle inequalities that `cut` violates, as `exact.odd_cycles.Separator` describes.

    It gives up after the work of about so many seconds.
    """
    edges = len(graph.w)
    if graph.k != 2 or not cut.shape == toll.shape == (edges,):
        raise ValueError("the cut does not fit the graph")
    if not ((cut >= 0) & (cut <= 1) & (toll >= 0)).all():
        raise ValueError("an edge has a negative length")
    vertices = graph.n + 1
    own = np.append(graph.u, graph.v)
    by_vertex = np.argsort(own, kind="stable")
    start = np.append(0, np.bincount(own, minlength=vertices).cumsum())
    # It may stop early, so each call begins elsewhere.
    sources = np.random.default_rng(int(1000 * cut.sum())).permutation(vertices)
    room = _CYCLE_ENTRIES_AN_EDGE * edges
    most_reads = math.ceil(_EDGES_READ_A_SECOND * min(seconds, _MOST_CYCLE_SECONDS))
    ends = np.empty(room, np.int32)
    entries = np.empty(room, np.int32)
    count = library.load("native").symbols.jpamc_odd_cycles(
        *(pointer(start, np.int32), pointer(np.append(graph.v, graph.u)[by_vertex], np.int32)),
        *(pointer(by_vertex % edges, np.int32), pointer(cut, np.float64)),
        *(pointer(toll, np.float64), pointer(sources, np.int32), vertices, most_reads, room),
        *(pointer(ends, np.int32), pointer(entries, np.int32)),
    )
    row_start = np.append(np.int32(0), ends[:count])
    edge, is_odd = np.divmod(entries[: row_start[-1]], 2)
    cycles = csr_array((2.0 * is_odd - 1, edge, row_start), (count, edges))
    cycles.sort_indices()
    return cycles


def pointer(array: np.ndarray, dtype: type) -> ctypes.c_void_p:
    """The array as the C++ takes it. It is copied only if its type or its layout is another."""
    return np.ascontiguousarray(array, dtype).ctypes.data_as(ctypes.c_void_p)


@functools.cache
def exponential_noise() -> np.ndarray:
    """Evenly spaced quantiles of the exponential distribution."""
    return -np.log((np.arange(POOL_SIZE) + 0.5) / POOL_SIZE).astype(np.float32)
