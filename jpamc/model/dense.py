"""Lays a graph out as a matrix."""

from typing import Any

import numpy as np

from jpamc.forms.packed import PackedGraph, padded_size
from jpamc.model.arrays import DenseModel
from jpamc.model.fixed_point import INT16_LIMIT, Rounding
from jpamc.model.layout import HostModel, Request, common_fields, pad


def from_packed(graph: PackedGraph) -> HostModel:
    """The model of a graph that is a matrix of bits already."""
    model = _model(graph.n, graph.bits, np.zeros(0), graph.n < INT16_LIMIT, 0, graph.n)
    return HostModel(model, 1.0, Rounding(), np.full(graph.n, float(graph.n)), graph.n**2)


def from_edges(request: Request) -> HostModel:
    """The model of a listed graph: of bits, if it is complete with weights of +1 and -1."""
    graph, fixed = request.graph, request.fixed
    n, sites = graph.n, padded_size(graph.n)
    inner = graph.v < n
    u, v, w = graph.u[inner], graph.v[inner], fixed.weights[inner]
    linear = np.bincount(graph.u[~inner], fixed.weights[~inner], n)
    largest = np.abs(w).max(initial=0)
    packed = largest == 1 and np.count_nonzero(w) == n * (n - 1) // 2
    entry = next(kind for kind in (np.int8, np.int16, np.int32) if largest <= np.iinfo(kind).max)
    matrix = np.zeros((sites, sites), bool if packed else entry)
    matrix[u, v] = matrix[v, u] = w < 0 if packed else w
    if packed:
        matrix = np.packbits(matrix, axis=1, bitorder="little").view(np.uint32)
    variance = 2 * float(np.square(w, dtype=np.float64).sum()) / max(n, 1)
    model = _model(n, matrix, linear, fixed.narrow, request.resolution, variance)
    return request.answer(model, n**2)


def _model(
    n: int, matrix: Any, linear: np.ndarray, narrow: bool, resolution: int, variance: float
) -> DenseModel:
    sites = len(matrix)
    typical_field: Any = np.float32(np.sqrt(max(variance, 1)))
    return DenseModel(
        **common_fields(n, np.arange(sites), resolution),
        states=2,
        arithmetic="int16" if narrow else "int32",
        matrix=matrix,
        linear=pad(linear, sites),
        excess=typical_field,
    )
