"""Graphs as arrays of vertex numbers, which is how libraries for graph learning hold them."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import InputError, check_count
from jpamc.problem.quadratic import Terms
from jpamc.problem.variables import MOST_VARIABLES


def read(graph: Any) -> tuple[int, Terms] | None:
    """The number of vertices and the edges; None if the graph is given in another way.

    It is an edge index, a pair of one and its weights, or an object that has an `edge_index`.
    """
    if hasattr(graph, "edge_index"):
        weights = getattr(graph, "edge_weight", None)
        return _edges(graph.edge_index, weights, getattr(graph, "num_nodes", None))
    if isinstance(graph, tuple) and len(graph) == 2 and getattr(graph[0], "ndim", 0) == 2:
        return _edges(*graph)
    if hasattr(graph, "__array__") and getattr(graph, "ndim", 0) == 2:
        rows, columns = graph.shape
        if rows != columns and 2 in (rows, columns) and np.asarray(graph).dtype.kind in "iu":
            return _edges(graph, None)
    return None


def _edges(index: Any, weights: Any, vertices: Any = None) -> tuple[int, Terms]:
    ends = np.asarray(index)
    if ends.ndim != 2 or 2 not in ends.shape or ends.dtype.kind not in "iu":
        raise InputError(
            "an edge index must hold whole numbers, in the shape [2, edges] or [edges, 2]; got "
            f"{ends.dtype} of shape {ends.shape}"
        )
    u, v = ends if len(ends) == 2 else ends.T
    if ends.min(initial=0) < 0:
        raise InputError(f"an edge index counts vertices from 0, but this one has {ends.min()}")
    least = int(ends.max()) + 1 if ends.size else 0
    n = least if vertices is None else vertices
    n = check_count("the number of vertices", n, min(least, MOST_VARIABLES), MOST_VARIABLES)
    w = np.ones(len(u), np.int64) if weights is None else np.asarray(weights)
    if w.shape != u.shape or w.dtype.kind not in "biuf":
        raise InputError(
            f"the edge index needs one real weight for each of its {len(u)} edges, got {w.dtype} "
            f"of shape {w.shape}"
        )
    return n, _each_edge_once(n, u.astype(np.int64), v.astype(np.int64), w)


def _each_edge_once(n: int, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> Terms:
    """An index that lists every edge in both directions, with equal weights, means each once."""
    for values in (np.ones(len(w)), w.astype(np.float64)):
        matrix = csr_array((values, (u, v)), (n, n))
        if (matrix != matrix.T).nnz:
            return u, v, w
    once = u <= v
    return u[once], v[once], w[once]
