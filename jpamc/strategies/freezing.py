"""The inverse temperatures at which a program freezes.

Its replicas need not be anywhere near half set, and its prices move while it cools. So the pilot
compares how far a replica moves in a few sweeps with how far apart two replicas are.
"""

import math

import numpy as np

from jpamc.anneal import schedules
from jpamc.model.program import PermutationModel, ProgramModel
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, Loaded
from jpamc.runtime.slices import NO_TARGET
from jpamc.strategies.temperature import KNOTS, Watcher

_STEPS_EACH, _RATIO = 2, 1.45  # at each beta; from one beta to the next
_HOTTEST, _POINTS = 0.7, 25  # over the model's typical field
_WATCHED = 32
_MIXED = 0.85  # Freezing starts where a replica moves less than this share of the way to another...
_STILL = 0.08  # ...and ends where this share is left of the movement that cooling can stop.
_NARROWEST, _WIDEST = 2.5, 40  # the ratio of the two
_USUAL = (4, 60)  # Without a pilot, over the typical field.
# Knapsacks and covers do best if this share of replicas, over the root of the number of hard
# margins, may break each margin.
_SLACK, _MOST_SLACK = 1.3, 0.6


def hard_margins(loaded: Loaded) -> int:
    """The sides of constraints that prices enforce, because the moves do not keep them."""
    assert isinstance(loaded.host.model, ProgramModel)
    return int(loaded.host.model.margins.used[0])


def usual_slack(loaded: Loaded) -> float:
    """The share of replicas that may break a hard margin while the population cools."""
    margins = max(hard_margins(loaded), 1)
    # Where margins outnumber the bits, as a graph's edges do, so much would never be mended.
    return min(_SLACK / math.sqrt(margins) * min(loaded.form.n / margins, 1), _MOST_SLACK)


def estimate(loaded: Loaded) -> np.ndarray:
    """A schedule from the typical field alone."""
    return _typical_beta(loaded) * np.geomspace(*_USUAL, KNOTS)


def pilot_work(loaded: Loaded, replicas: int) -> float:
    """About what the pilot costs."""
    return 20 * _sweeps(loaded) * _STEPS_EACH * loaded.sweep_cost(replicas or _WATCHED)


def freezing_schedule(loaded: Loaded, engine: Engine, replicas: int, watch: Watcher) -> np.ndarray:
    """KNOTS increasing values of beta."""
    betas = _typical_beta(loaded) * _HOTTEST * _RATIO ** np.arange(_POINTS)
    sweeps = _sweeps(loaded)
    replicas = replicas or _WATCHED
    steps, watched = _STEPS_EACH * _POINTS, np.arange(min(replicas, _WATCHED))
    cooling, slack = (schedules.through(x, steps) for x in (betas, np.full(2, usual_slack(loaded))))
    config = engine.plain(cooling, replicas, sweeps, slack, selection=0.0)
    job, weight = Job(loaded, config, steps, seed=0), np.sqrt(loaded.host.variance) + 1e-30
    position = engine.start(job.seed, loaded.model, config, None)
    before, moved, apart = loaded.replicas(position.state, watched), [], []
    for point in range(_POINTS):
        until = (sweeps * _STEPS_EACH, _STEPS_EACH * (point + 1), NO_TARGET)
        position, _ = engine.advance(position, loaded.model, config, until)
        watch(job, position.state, sweeps * _STEPS_EACH)
        after = loaded.replicas(position.state, watched)
        moved.append((before != after).sum(axis=0) @ weight)
        apart.append((after != np.roll(after, 1, axis=0)).sum(axis=0) @ weight)
        before = after
        if point > 3 and max(moved[-2:]) < _STILL / 3 * min(apart[-2:]):
            break
    return _range(betas[: len(moved)], np.array(moved), np.array(apart))


def _range(betas: np.ndarray, moved: np.ndarray, apart: np.ndarray) -> np.ndarray:
    fine = np.geomspace(betas[0], betas[-1], 512)
    moved, apart = (np.interp(np.log(fine), np.log(betas), x) for x in (moved, apart))
    # A problem that is easy to cool never falls behind; it only ends up with few differences.
    stuck = (moved < _MIXED * apart) & (fine > fine[np.argmax(moved)])
    first = np.argmax(stuck) if stuck.any() else np.flatnonzero(moved >= moved.max() / 4)[-1]
    floor = moved[first:].min()
    last = first + np.argmax(moved[first:] - floor <= _STILL * (moved[first] - floor))
    hot, cold = fine[first], fine[last]
    return np.geomspace(hot, np.clip(cold, _NARROWEST * hot, _WIDEST * hot), KNOTS)


def _sweeps(loaded: Loaded) -> int:
    """A step's. A sweep of a permutation offers each swap twice, and a hot one is dear."""
    return 1 if isinstance(loaded.model, PermutationModel) else 2


def _typical_beta(loaded: Loaded) -> float:
    assert isinstance(loaded.host.model, ProgramModel)
    return float(loaded.host.model.pricing.betas[0])
