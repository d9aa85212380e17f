"""Real weights as integers: exactly where they share a small enough quantum, else rounded."""

import math
from typing import NamedTuple

import numpy as np

from jpamc.forms import rounding
from jpamc.forms.graph import Graph
from jpamc.forms.quantum import common_quantum

# The absolute weights sum to less than this, so the difference of two energies fits in int32.
TOTAL_LIMIT = 2**30
# A row's absolute weights sum to at most this in 16-bit arithmetic.
INT16_LIMIT = 2**15 - 4
LARGEST_UNIT_DEGREE = 2**14 - 1  # in unit arithmetic, with the site's slack
# The levels that the weights' finest detail has to keep. Two words a weight are many times slower
# than one, so a graph asks for them less readily the more edges it has.
_LEVELS_16 = 128
_MOST_LEVELS_32, _LEVELS_TIMES_EDGES, _FEWEST_LEVELS = 1024, 2**22, 4
_MOST_WIDE = 2_000_000  # edges
_SAMPLED, _COMPARED = 16384, 1024  # weights that are looked at, and distinct ones among them
_SUMMED = 64  # A weight of a reduced graph is off by at most about so many printing errors.


class Rounding(NamedTuple):
    """What the integers lose, in the graph's units."""

    exact: bool = True  # Whether the weights are multiples of the quantum, as far as floats can be.
    error: float = 0.0  # No energy moves by more.
    noise: float = 0.0  # About how far the cost of a move does, at the worst vertex.
    hides: bool = False  # Whether there is detail in the weights that the integers do not show.
    finest: float = 1.0  # In quanta: below this, the weights have no detail.


class FixedPoint(NamedTuple):
    """The graph's weights are about `(weights + fine / 2**fine_bits) * quantum`."""

    weights: np.ndarray  # int32[m]
    quantum: float
    narrow: bool  # Whether every row fits 16-bit arithmetic.
    rounding: Rounding = Rounding()
    fine: np.ndarray | None = None  # int32[m], where one word is not enough
    fine_bits: int = 0


def to_fixed_point(
    graph: Graph, most_noise: float = math.inf, printing_error: float = 0.0
) -> FixedPoint:
    """Picks the narrowest integers that keep the weights apart. The scale makes no difference."""
    size, edges = np.abs(graph.w), len(graph.w)
    if not edges:
        return FixedPoint(np.zeros(0, np.int32), 1.0, True)
    if size.min() == (largest := float(size.max())) and edges < TOTAL_LIMIT - 1:
        signs = 1 - 2 * np.signbit(graph.w).astype(np.int32)
        return FixedPoint(signs, largest, _fits_16(graph, signs))
    if quantum := common_quantum(size, float(size.sum()), TOTAL_LIMIT - 1):
        fixed = _rounded(graph, quantum, exact=True)
        if fixed.rounding.noise <= most_noise:
            return fixed
    detail = _detail(graph, _SUMMED * printing_error)
    finest = float(size.sum()) / (TOTAL_LIMIT - edges)
    room = max(INT16_LIMIT - float(row_sums(graph, np.full(edges, 0.5)).max()), 1)
    coarse = max(float(row_sums(graph, size).max()) / room, finest)
    levels_32 = np.clip(_LEVELS_TIMES_EDGES / edges, _FEWEST_LEVELS, _MOST_LEVELS_32)
    for quantum, levels in (
        (coarse, max(_LEVELS_16, levels_32 * finest / coarse)),
        (finest, levels_32),
    ):
        if detail >= levels * quantum:
            fixed = _rounded(graph, quantum)
            if fixed.rounding.noise <= most_noise:
                return fixed
    if edges > _MOST_WIDE and most_noise == math.inf:
        return _rounded(graph, finest, detail=detail)
    # A power of two divides exactly. The fine words add up to at most half of the limit.
    quantum, fine_bits = math.ldexp(1, math.frexp(finest)[1]), 30 - edges.bit_length()
    return _rounded(graph, quantum, detail=detail, fine_bits=fine_bits)


def row_sums(graph: Graph, size: np.ndarray) -> np.ndarray:
    """Adds up a number for each edge at each of its free ends."""
    sums = (np.bincount(end, size, graph.n + graph.k) for end in (graph.u, graph.v))
    return np.add(*sums)[: graph.n]


def _rounded(
    graph: Graph, quantum: float, exact: bool = False, detail: float = math.inf, fine_bits: int = 0
) -> FixedPoint:
    scaled = graph.w / quantum
    weights, step, fine = np.rint(scaled), 2.0**-fine_bits, None
    lost = scaled - weights
    if fine_bits:
        fine = np.rint(lost / step).astype(np.int32)
        lost -= fine * step
    found = Rounding(exact, finest=max(step, min(1, detail / quantum / _LEVELS_16)))
    if lost.any():
        found = found._replace(
            error=quantum * float(np.abs(lost).sum()),
            noise=quantum * math.sqrt(row_sums(graph, lost**2).max()),
            hides=detail < _FEWEST_LEVELS * step * quantum,
        )
    whole = weights.astype(np.int32)
    return FixedPoint(
        whole, quantum, not fine_bits and _fits_16(graph, whole), found, fine, fine_bits
    )


def _fits_16(graph: Graph, weights: np.ndarray) -> bool:
    size = np.abs(weights)
    if int(size.max()) * (graph.n + graph.k) <= INT16_LIMIT:  # Even a full row would.
        return True
    if int(size.sum(dtype=np.int64)) > INT16_LIMIT * graph.n:  # Not even the mean row does.
        return False
    return bool(row_sums(graph, size).max() <= INT16_LIMIT)


def _detail(graph: Graph, blur: float) -> float:
    """The smallest scale on which the weights differ from zero or from one another.

    Under a penalty an objective shows only as small differences between large weights. Weights that
    are spread evenly have gaps of about their size over their number. Nothing below
    `blur` counts.
    """
    size, field = np.abs(graph.w), graph.v >= graph.n
    scales = [np.quantile(size[size > blur] if 0 < blur < size.max() else size, 0.25)]
    for group in (size[field], size[~field]):
        values = np.unique(group[:: 1 + len(group) // _SAMPLED])
        values = values[:: 1 + len(values) // _COMPARED]
        gaps = np.diff(values)
        if len(gaps := gaps[gaps > blur + 16 * rounding.EPSILON * values[1:]]):
            scales.append(len(gaps) * np.quantile(gaps, 0.25, method="lower"))
    return float(min(scales))
