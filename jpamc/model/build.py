"""Turns a graph into the model that sweeps it fastest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jpamc.model.arrays import DenseModel, Model, SparseModel, excess_coupling
from jpamc.model.colouring import greedy_colours
from jpamc.model.fixed_point import INT16_LIMIT, FixedPoint, row_sums, to_fixed_point
from jpamc.model.graph import Graph
from jpamc.model.packed import PackedGraph, padded_size
from jpamc.model.tiles import cut_into_tiles

# Bit-sliced sweeps cost about a quarter as much an entry as 16-bit ones, so small integer weights
# are worth spelling out as repeated entries.
_MOST_REPEATS = 3.5
_LARGEST_UNIT_DEGREE = 2**14 - 1  # with the site's slack
_MOST_ONE_HOT_PLANES = 2**21  # Beyond three states a thread holds 64 bytes for each site and label.
# Cached fields beat neighbour lists beyond this size and density.
_DENSITY, _DENSE_FROM, _DENSE_FROM_IF_WEIGHTED = 0.4, 512, 128


class Layout(NamedTuple):
    """How to lay a model out."""

    tile_rows: int | None = None  # Rows in a tile of the XLA back end; None to build no tiles.
    dense: bool | None = None  # None decides by density.
    least_sites: int = 128  # Padding, which lets problems of different sizes share one program.
    least_entries: int = 8192
    colouring: Callable[[Graph], np.ndarray] = greedy_colours


class Built(NamedTuple):
    """A model in integer units (its `unit` is 1), with what those units are."""

    model: Model
    quantum: float
    exact: bool  # Whether the integers are the true weights, with no rounding.
    variance: np.ndarray  # Of each vertex's field among random spins, in squared quanta.
    entries: int  # The couplings that one sweep reads.


def bucket(size: int, least: int) -> int:
    """Rounds up to a power of two; or, for large sizes, by at most an eighth."""
    size = max(size, least)
    step = 1 << max((size - 1).bit_length() - (4 if size > 4 * least else 0), 5)
    return -(-size // step) * step


def is_dense(graph: Graph, weighted: bool = False) -> bool:
    """Whether a matrix serves a graph better than neighbour lists."""
    n, least = graph.n, _DENSE_FROM_IF_WEIGHTED if weighted else _DENSE_FROM
    return graph.k == 2 and n >= least and len(graph.w) >= _DENSITY * n * (n - 1) / 2


def build(graph: Graph | PackedGraph, layout: Layout) -> Built:
    """Builds the model, with NumPy arrays as its leaves."""
    if isinstance(graph, PackedGraph):
        model = _dense(graph.n, graph.bits, np.zeros(0), graph.n < INT16_LIMIT, 0, graph.n)
        return Built(model, 1.0, True, np.full(graph.n, float(graph.n)), graph.n**2)
    fixed = to_fixed_point(graph)
    variance = row_sums(graph, fixed.weights.astype(np.float64) ** 2)
    typical = np.median(np.abs(fixed.weights[:: 1 + len(graph.w) // 10_000])) if len(graph.w) else 0
    dense = is_dense(graph, typical > _MOST_REPEATS) if layout.dense is None else layout.dense
    resolution = int(typical / 10)
    if dense:
        built: Model = _dense_from_edges(graph, fixed, resolution)
        entries = graph.n**2
    else:
        built = _sparse(graph, fixed, layout, resolution)
        entries = int(built.start[-1])
    return Built(built, fixed.quantum, fixed.exact, variance, entries)


def _shared(n: int, site_of: np.ndarray, resolution: int) -> dict[str, Any]:
    return {
        "free": np.int32(n),
        "site_of": site_of.astype(np.int32),
        "unit": np.float32(1),
        "offset": np.float32(0),
        "resolution": np.int32(resolution),
    }


def _dense(
    n: int, matrix: Any, linear: np.ndarray, narrow: bool, resolution: int, variance: float
) -> DenseModel:
    sites = len(matrix)
    typical_field: Any = np.float32(np.sqrt(max(variance, 1)))
    return DenseModel(
        **_shared(n, np.arange(sites), resolution),
        states=2,
        arithmetic="int16" if narrow else "int32",
        matrix=matrix,
        linear=_pad(linear, sites),
        excess=typical_field,
    )


def _dense_from_edges(graph: Graph, fixed: FixedPoint, resolution: int) -> DenseModel:
    n, sites = graph.n, padded_size(graph.n)
    inner = graph.v < n
    u, v, w = graph.u[inner], graph.v[inner], fixed.weights[inner]
    linear = np.bincount(graph.u[~inner], fixed.weights[~inner], n)
    largest = np.abs(w).max(initial=0)
    packed = largest == 1 and np.count_nonzero(w) == n * (n - 1) // 2
    matrix = np.zeros((sites, sites), bool if packed else np.int16 if largest < 2**15 else np.int32)
    matrix[u, v] = matrix[v, u] = w < 0 if packed else w
    if packed:
        matrix = np.packbits(matrix, axis=1, bitorder="little").view(np.uint32)
    variance = 2 * float(np.square(w, dtype=np.float64).sum()) / max(n, 1)
    return _dense(n, matrix, linear, fixed.narrow, resolution, variance)


def _sparse(graph: Graph, fixed: FixedPoint, layout: Layout, resolution: int) -> SparseModel:
    n, k, weights = graph.n, graph.k, fixed.weights
    inner = np.flatnonzero(graph.v < n)
    edge = np.concatenate([np.arange(len(weights)), inner]).astype(np.int32)
    row, column = (
        np.concatenate([graph.u, graph.v[inner]]),
        np.concatenate([graph.v, graph.u[inner]]),
    )
    weight = weights[edge]

    repeats = np.abs(weight)
    unit = k <= 3 or n * k <= _MOST_ONE_HOT_PLANES
    unit = unit and fixed.exact and repeats.sum(dtype=np.int64) <= _MOST_REPEATS * len(edge)
    unit = unit and np.bincount(row, repeats).max(initial=0) <= _LARGEST_UNIT_DEGREE
    if unit and repeats.max(initial=1) > 1:
        copy = np.repeat(np.arange(len(edge)), repeats)
        edge = np.where(np.diff(copy, prepend=-1) > 0, edge[copy], -1)
        row, column, weight = row[copy], column[copy], np.sign(weight)[copy]

    degree = np.bincount(row, minlength=n)
    colours = layout.colouring(graph)
    order = np.lexsort((degree, colours))
    site_of = np.arange(n + k, dtype=np.int32)
    site_of[order] = np.arange(n)
    by_row = np.argsort(2 * site_of[row].astype(np.int64) + (weight < 0), kind="stable")
    sites, entries = bucket(n + k, layout.least_sites), bucket(len(row), layout.least_entries)
    positives = _pad(np.bincount(row, weight > 0, n)[order], sites)
    start = _pad(np.cumsum(np.append(0, degree[order])), sites + 1, len(row))
    neighbours, weight = _pad(site_of[column[by_row]], entries), _pad(weight[by_row], entries)
    excess = excess_coupling(start, neighbours, weight, n, bool(unit))
    if unit:
        excess = np.minimum(excess, _LARGEST_UNIT_DEGREE - np.diff(start))
    tiles = None
    if layout.tile_rows:
        tiles = cut_into_tiles(start[: n + 1], colours[order], layout.tile_rows)
    return SparseModel(
        **_shared(n, _pad(site_of[:n], sites), resolution),
        states=k,
        arithmetic="unit" if unit else "potts" if k > 2 else "int16" if fixed.narrow else "int32",
        start=start,
        neighbours=neighbours,
        weights=weight,
        positives=positives,
        excess=excess,
        tiles=tiles,
        edge_of=_pad(edge[by_row], entries, -1) if tiles else None,
        edges=None,
    )


def _pad(values: np.ndarray, size: int, fill: int = 0) -> Any:
    padded = np.full(size, fill, np.int32)
    padded[: len(values)] = values
    return padded
