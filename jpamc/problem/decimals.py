"""Tells when weights are fractions that were printed to a few decimal places, such as 0.333333.

Sums of such weights differ in the last place where the fractions are equal. That looks just like an
objective under a huge penalty, and would get the slow arithmetic and the cold end that one needs.
"""

import numpy as np

from jpamc.forms.quantum import common_quantum

_PLACES = range(4, 10)  # With fewer, decimals are usually meant as they stand.
_MOST_DENOMINATOR = 10_000
_APART = 1000  # The fractions have to lie so many units of the last place apart.
_SAMPLED = 64  # weights that choose the denominator
_ROUNDING = 1e-5  # of the last place: what multiplying by a factor can have added


def printing_error(weights: np.ndarray) -> float:
    """The most by which a weight misses a fraction with their common denominator; 0 if none has.

    The printed weights may all have been multiplied by one factor since.
    """
    if error := _error_as_printed(weights):
        return error
    some = np.abs(_sample(weights), dtype=np.float64)
    sizes = np.unique(some[some > 0])
    if not 1 < len(sizes) < np.count_nonzero(some):  # Among such fractions, some recur.
        return 0.0
    last_place = common_quantum(sizes, float(sizes.max()), 10.0 ** _PLACES[-1])
    if last_place is None or sizes.min() < (_APART - 1) * last_place:
        return 0.0
    for places in _PLACES:
        if _error_as_printed(np.rint(weights / last_place) / 10**places):
            is_whole = _misses(weights / last_place, 1, _ROUNDING).max() <= 0
            return last_place / 2 if is_whole else 0.0
    return 0.0


def _sample(weights: np.ndarray) -> np.ndarray:
    return weights[:: 1 + len(weights) // _SAMPLED]


def _error_as_printed(weights: np.ndarray) -> float:
    some = _sample(weights)
    if weights.dtype.kind != "f" or _misses(some, 10 ** (_PLACES[0] - 1), 0).max(initial=0) <= 0:
        return 0.0
    places = next((p for p in _PLACES if _misses(some, 10**p, 0).max() <= 0), None)
    if places is None:
        return 0.0
    error = 0.5 / 10**places
    denominators = np.arange(1, min(10**places // _APART, _MOST_DENOMINATOR) + 1)
    fitting = denominators[_misses(some[:, None], denominators, error).max(axis=0) <= 0]
    fits = (_misses(weights, denominator, error).max() <= 0 for denominator in fitting[:_SAMPLED])
    return error * any(fits)


def _misses(weights: np.ndarray, denominator: np.ndarray | int, error: float) -> np.ndarray:
    """Positive where a weight lies further than `error` from every multiple of 1 / denominator."""
    scaled = weights * denominator
    return np.abs(scaled - np.rint(scaled)) - error * denominator - 1e-15 * np.abs(scaled)
