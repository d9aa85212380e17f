"""The C++ routines of the multilevel search for a balanced cut. They run on the host."""

import ctypes
from typing import NamedTuple

import numpy as np

from jpamc.forms.balanced_cut import BalancedCut
from jpamc.kernels.native import library
from jpamc.kernels.native.host import exponential_noise, pointer


class BorderSchedule(NamedTuple):
    """A cost is half of a change in the graph's energy, plus a price times the squared excesses."""

    temperatures: np.ndarray  # for each sweep
    prices: np.ndarray  # for each sweep
    last_price: float  # The one at which assignments are compared.


class Annealed(NamedTuple):
    """The best assignment that an anneal has passed through."""

    labels: np.ndarray
    score: float  # Its cost at the last price, less a constant.
    visits: float  # of vertices, in all of the sweeps


def gather(cut: BalancedCut, classes: np.ndarray, largest: float, seed: int) -> np.ndarray:
    """A cluster for each vertex. Each is connected, of one class, and no larger than `largest`."""
    if classes.shape != (cut.graph.n,):
        raise ValueError("the classes do not fit the graph")
    cluster_of = np.empty(cut.graph.n, np.int32)
    library.load("native").symbols.jpamc_gather(
        *_sized_graph(cut),
        *(pointer(classes, np.int32), ctypes.c_double(largest), ctypes.c_uint32(seed)),
        pointer(cluster_of, np.int32),
    )
    return cluster_of


def anneal_border(
    cut: BalancedCut, labels: np.ndarray, schedule: BorderSchedule, seed: int
) -> Annealed:
    """Metropolis sweeps from `labels`, over the vertices that have an unsatisfied edge."""
    graph = cut.graph
    if labels.shape != (graph.n,) or labels.max(initial=0) >= graph.k:
        raise ValueError("the labels do not fit the graph")
    if not len(cut.low) == len(cut.high) == graph.k:
        raise ValueError("the bounds do not fit the graph")
    if len(schedule.prices) != len(schedule.temperatures):
        raise ValueError("the prices do not fit the temperatures")
    best = graph.with_anchors(labels)
    figures = np.empty(2)
    library.load("native").symbols.jpamc_anneal_border(
        *_sized_graph(cut),
        *(graph.k, pointer(cut.low, np.float64), pointer(cut.high, np.float64)),
        *(pointer(schedule.temperatures, np.float64), pointer(schedule.prices, np.float64)),
        *(len(schedule.prices), ctypes.c_double(schedule.last_price)),
        *(pointer(exponential_noise(), np.float32), ctypes.c_uint32(seed)),
        *(pointer(best, np.uint8), pointer(figures, np.float64)),
    )
    return Annealed(best[: graph.n], *figures.tolist())


def _sized_graph(cut: BalancedCut) -> tuple[ctypes.c_void_p | int, ...]:
    rows = cut.graph.rows
    if cut.sizes.shape != (cut.graph.n,):
        raise ValueError("the sizes do not fit the graph")
    return (
        *(pointer(rows.indptr, np.int32), pointer(rows.indices, np.int32)),
        *(pointer(rows.data, np.float64), pointer(cut.sizes, np.float64), cut.graph.n),
    )
