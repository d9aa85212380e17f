"""Real weights as integers: exactly where they share a small enough quantum, else rounded."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jpamc.forms.graph import Graph

# The absolute weights sum to less than this, so the difference of two energies fits in int32.
TOTAL_LIMIT = 2**30
# A row's absolute weights sum to at most this in 16-bit arithmetic.
INT16_LIMIT = 2**15 - 4
# Weights are rounded to 16 bits only if the small ones keep this many levels.
_LEVELS = 128


class FixedPoint(NamedTuple):
    """`weights * quantum` are the graph's weights: exactly, or to the nearest quantum."""

    weights: np.ndarray  # int32[m]
    quantum: float
    exact: bool
    narrow: bool  # Whether every row fits 16-bit arithmetic.


def to_fixed_point(graph: Graph) -> FixedPoint:
    """Picks the narrowest integers that keep the weights apart. The scale makes no difference."""
    if not len(graph.w):
        return FixedPoint(np.zeros(0, np.int32), 1.0, True, True)
    largest = float(np.abs(graph.w).max())
    size = np.abs(graph.w) / largest
    quantum = _common_quantum(size)
    exact = quantum is not None
    if quantum is None:
        slack = float(row_sums(graph, np.full(len(size), 0.5)).max())  # Rounding can add this.
        quantum = float(row_sums(graph, size).max()) / max(INT16_LIMIT - slack, 1)
        finest = float(size.sum()) / (TOTAL_LIMIT - len(size))
        if quantum < finest or np.quantile(size, 0.25) < _LEVELS * quantum:
            quantum = finest
    weights = np.rint(graph.w / largest / quantum).astype(np.int32)
    narrow = bool(row_sums(graph, np.abs(weights)).max() <= INT16_LIMIT)
    return FixedPoint(weights, quantum * largest, exact, narrow)


def row_sums(graph: Graph, size: np.ndarray) -> np.ndarray:
    """Adds up a number for each edge at each of its free ends."""
    sums = (np.bincount(end, size, graph.n + graph.k) for end in (graph.u, graph.v))
    return np.add(*sums)[: graph.n]


def _common_quantum(size: np.ndarray) -> float | None:
    """The largest number of which every size is a multiple, if the multiples fit the limit."""
    quantum, total = float(size.min()), float(size.sum())
    while total < quantum * (TOTAL_LIMIT - 1):
        ratio = size / quantum
        off = np.abs(ratio - np.rint(ratio)) > 1e-13 * ratio
        if not off.any():
            return quantum
        odd = float(ratio[off].min())
        for limit in (2**10, 2**15, 2**20, 2**25):
            fraction = Fraction(odd).limit_denominator(limit)
            if abs(fraction - odd) <= 1e-14 * odd:
                break
        else:
            return None
        quantum /= fraction.denominator
    return None
