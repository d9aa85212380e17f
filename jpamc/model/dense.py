"""Lays a graph out as a matrix."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.packed import PackedGraph, padded_size
from jpamc.model.arrays import DenseModel
from jpamc.model.fixed_point import INT16_LIMIT, Rounding
from jpamc.model.layout import HostModel, Request, common_fields, pad

_STRIP = 64  # rows. So many columns are transposed within the cache.


def from_packed(graph: PackedGraph) -> HostModel:
    """The model of a graph that is a matrix of bits already."""
    model = _model(graph.n, graph.bits, np.zeros(0), graph.n < INT16_LIMIT, 0, graph.n)
    return HostModel(model, 1.0, Rounding(), np.full(graph.n, float(graph.n)), graph.n**2)


def from_edges(request: Request) -> HostModel:
    """The model of a listed graph: of bits, if it is complete with weights of +1 and -1."""
    graph, fixed = request.graph, request.fixed
    n, sites = graph.n, padded_size(graph.n)
    weights, fields = fixed.weights, np.flatnonzero(graph.v >= n)
    linear = np.bincount(graph.u[fields], weights[fields], n)
    if len(fields):
        weights = weights.copy()
        weights[fields] = 0
    largest = np.abs(weights).max(initial=0)
    entry = next(kind for kind in (np.int8, np.int16, np.int32) if largest <= np.iinfo(kind).max)
    listed = (weights.astype(entry), graph.v, graph.start[: n + 1].astype(np.int32))
    upper = csr_array(listed, (n, n + graph.k)).toarray()[:, :n]
    matrix = np.zeros((sites, sites), entry)
    for first in range(0, n, _STRIP):
        rows = slice(first, min(first + _STRIP, n))
        np.add(upper[rows], upper[:, rows].copy().T, out=matrix[rows, :n])
    if largest == 1 and np.count_nonzero(weights) == n * (n - 1) // 2:
        squares = np.full(n, n - 1.0)
        matrix = np.packbits(matrix < 0, axis=1, bitorder="little").view(np.uint32)
    else:
        squares = np.einsum("ij,ij->i", matrix[:n], matrix[:n], dtype=np.float64)
    typical = float(squares.sum()) / max(n, 1)
    model = _model(n, matrix, linear, fixed.narrow, request.resolution, typical)
    return HostModel(model, fixed.quantum, fixed.rounding, squares + linear**2, n**2)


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
