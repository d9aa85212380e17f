"""Bounds for the integer variables that have none of their own, but that a constraint bounds."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jpamc.forms.rounding import EPSILON
from jpamc.forms.sums import Sums
from jpamc.problem.encodings import LARGEST_BOUND, integers
from jpamc.problem.variables import Variables

_MOST_ROUNDS = 1000  # Each round lets a bound pass through one more constraint.
_MOST_MISS = 2e-6  # More than any constraint may miss its bound by, apart from rounding.


def bounded_integers(
    labels: Sequence[Hashable], low: Any, high: Any, sums: Sums, step: Any = 1
) -> Variables:
    """`integers`, with each missing bound taken from the hard linear sums if they imply one."""
    low = np.array(low, np.float64)
    high = np.array(high, np.float64)
    low[low < -LARGEST_BOUND] = -np.inf
    high[high > LARGEST_BOUND] = np.inf
    usable = sums.take(sums.hard & sums.linear)
    for _ in range(_MOST_ROUNDS):
        if np.isfinite(low).all() and np.isfinite(high).all():
            break
        implied_low, implied_high = implied_bounds(usable, low, high)
        new_low = np.isinf(low) & np.isfinite(implied_low)
        new_high = np.isinf(high) & np.isfinite(implied_high)
        if not (new_low.any() or new_high.any()):
            break
        # Bounds that would cross are kept together. The constraints then show the contradiction.
        low[new_low] = np.minimum(implied_low, np.floor(high))[new_low]
        high[new_high] = np.maximum(implied_high, np.ceil(low))[new_high]
    return integers(labels, low, high, step)


def implied_bounds(sums: Sums, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole bounds on each variable that one sum gives, with the others within theirs."""
    implied_low = np.full(len(low), -np.inf)
    implied_high = np.full(len(low), np.inf)
    variable = sums.matrix.indices
    for sign, bound in ((1, sums.high), (-1, -sums.low)):  # Each side as "at most".
        w = sign * sums.matrix.data
        least = w * np.where(w > 0, low[variable], high[variable])
        most = _most_for_each_term(sums, least, bound) / np.abs(w)
        np.minimum.at(implied_high, variable[w > 0], np.floor(most[w > 0]))
        np.maximum.at(implied_low, variable[w < 0], -np.floor(most[w < 0]))
    return implied_low, implied_high


def _most_for_each_term(sums: Sums, least: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """What a term can be while all others of its sum are at their `least`; rounded up."""
    row = sums.owner
    is_unbounded = np.isinf(least)
    finite = np.where(is_unbounded, 0, least)
    others = np.bincount(row, finite, len(sums))[row] - finite
    size = np.bincount(row, np.abs(finite), len(sums)) + np.abs(bound)
    leeway = _MOST_MISS + 4 * (sums.sizes + 3) * EPSILON * size
    others_are_bounded = np.bincount(row, is_unbounded, len(sums))[row] == is_unbounded
    return np.where(others_are_bounded, (bound + leeway)[row] - others, np.inf)
