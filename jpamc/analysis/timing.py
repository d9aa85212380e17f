"""Time to solution, as the paper defines it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jpamc.errors import InputError

_CERTAINTY = 0.99


class TimeToSolution(NamedTuple):
    """The time in which repeated runs reach a target with a chance of 99%.

    Attributes:
        seconds: That time; infinite if no run reached the target.
        low: The lower end of its 95% bootstrap interval.
        high: The upper end.
        cutoff: The length of run that gives `seconds`.
        success: The share of the runs that succeed within `cutoff`.
    """

    seconds: float
    low: float
    high: float
    cutoff: float
    success: float


def time_to_solution(times: ArrayLike, *, resamples: int = 1000, seed: int = 0) -> TimeToSolution:
    """Estimates the time that repeated runs need to reach a target with a chance of 99%.

    That is the least of t * ln(0.01) / ln(1 - p(t)) over cut-off times t, where p(t) is the share
    of runs that succeed within t. Where p(t) is at least 0.99, it is t itself.

    Args:
        times: Each run's time to the target, or infinity for a run that missed it.
        resamples: How many bootstrap samples give the interval.
        seed: The seed of those samples.

    Returns:
        A `TimeToSolution`.

    Raises:
        InputError: If `times` is empty, or holds a negative number or NaN.
    """
    runs = np.asarray(times, np.float64)
    if runs.ndim != 1 or not len(runs) or not (runs >= 0).all():
        raise InputError("times must be a list of one or more non-negative numbers")
    seconds, cutoff, success = _least(runs)
    draws = np.random.RandomState(seed).choice(runs, (resamples, len(runs)))
    low, high = np.quantile([_least(draw)[0] for draw in draws], [0.025, 0.975], method="nearest")
    return TimeToSolution(seconds, float(low), float(high), cutoff, success)


def _least(runs: np.ndarray) -> tuple[float, float, float]:
    cutoffs = np.sort(runs[np.isfinite(runs)])
    if not len(cutoffs):
        return np.inf, np.inf, 0.0
    success = np.searchsorted(cutoffs, cutoffs, side="right") / len(runs)
    seconds = cutoffs * np.log(1 - _CERTAINTY) / np.log(1 - np.minimum(success, _CERTAINTY))
    best = np.argmin(seconds)
    return float(seconds[best]), float(cutoffs[best]), float(success[best])
