"""Sums of float64 weights that lose no small term to a large one, and say what they did lose."""

import math
from collections.abc import Iterator

import numpy as np

EPSILON = 2.0**-53  # The most that rounding a float64 changes it by, as a share of its size.
EXACT_INTEGERS = 2.0**53  # A float64 holds every whole number below this.
_PIECE = 2**15  # Values that stay in the cache, which is several times faster than a whole pass.


def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`values` as coarse + fine, exactly. Any sum of the coarse parts is exact, in any order.

    They are multiples of one power of two, and so few of it that twice their total fits a float64.
    """
    scale = _scale(values)
    if _are_coarse(values, scale):
        return values, np.zeros(values.shape)
    coarse = (values + scale) - scale
    return coarse, values - coarse


def sums_exactly(values: np.ndarray) -> bool:
    """Whether no sum of these values is ever rounded."""
    return _are_coarse(values, _scale(values))


def _scale(values: np.ndarray) -> float:
    return math.ldexp(4.0, math.frexp(sum(float(np.abs(x).sum()) for x in _pieces(values)))[1])


def _are_coarse(values: np.ndarray, scale: float) -> bool:
    return all(((x + scale) - scale == x).all() for x in _pieces(values))


def _pieces(values: np.ndarray) -> Iterator[np.ndarray]:
    return (values[first : first + _PIECE] for first in range(0, len(values), _PIECE))


def accurate_sum(values: np.ndarray) -> int | float:
    """The sum of int64 or float64 values, rounded once."""
    if values.dtype.kind == "i":
        return int(values.sum())
    coarse, fine = split(values)
    return float(coarse.sum() + fine.sum())


def join(coarse: np.ndarray, fine: np.ndarray) -> tuple[np.ndarray, float]:
    """coarse + fine, and the total that this addition loses."""
    total = coarse + fine
    return total, float(np.abs((coarse - total) + fine).sum())


def summing_error(fine: np.ndarray, terms: int) -> float:
    """A bound on the total error of sums of these fine parts, with at most `terms` in each."""
    return EPSILON * (terms - 1) * float(np.abs(fine).sum())


def as_floats(weights: np.ndarray) -> tuple[np.ndarray, float]:
    """int64 or float64 weights as float64, and the total that this loses."""
    floats = weights.astype(np.float64, copy=False)
    if weights.dtype.kind != "i":
        return floats, 0.0
    return floats, float(np.abs(weights - floats.astype(np.int64)).sum())
