"""The C++ routine that sweeps a single replica on the host."""

import ctypes
from typing import NamedTuple

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.kernels.native import library
from jpamc.kernels.native.host import exponential_noise, pointer


class LoneSweeps(NamedTuple):
    """A move is made if half of its energy change is within the thermal noise and the slack."""

    temperatures: np.ndarray  # for each sweep
    slacks: np.ndarray  # For each sweep: the share of a vertex's excess that is its slack.
    excess: np.ndarray  # for each vertex
    seed: int


def sweep(graph: Graph, labels: np.ndarray, vertices: range, sweeps: LoneSweeps) -> None:
    """Changes `labels`, anchors included, in place. Other threads may sweep other vertices."""
    is_in_place = labels.dtype == np.uint8 and labels.flags.c_contiguous
    if not is_in_place or labels.shape != (graph.n + graph.k,) or labels.max() >= graph.k:
        raise ValueError("the labels do not fit the graph")
    if sweeps.excess.shape != (graph.n,) or not 0 <= vertices.start <= vertices.stop <= graph.n:
        raise ValueError("the vertices do not fit the graph")
    if len(sweeps.slacks) != len(sweeps.temperatures):
        raise ValueError("the slacks do not fit the temperatures")
    rows = graph.rows
    library.load("native").symbols.jpamc_sweep_lone(
        *(pointer(rows.indptr, np.int32), pointer(rows.indices, np.int32)),
        *(pointer(rows.data, np.float64), pointer(sweeps.excess, np.float64)),
        *(graph.k, vertices.start, vertices.stop),
        *(pointer(sweeps.temperatures, np.float64), pointer(sweeps.slacks, np.float64)),
        *(len(sweeps.slacks), pointer(exponential_noise(), np.float32)),
        *(ctypes.c_uint32(sweeps.seed), pointer(labels, np.uint8)),
    )
