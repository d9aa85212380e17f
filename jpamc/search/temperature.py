"""The inverse temperatures at which a problem freezes, found by a short pilot run.

Everything here works on the model's integers, so rescaling the weights changes nothing.
"""

from collections.abc import Callable

import numpy as np

from jpamc.anneal import schedules
from jpamc.search.engine import NO_TARGET, Engine, Position, fetch
from jpamc.search.job import Arena, Job

KNOTS = 48
# Freezing starts where this many sweeps stop scrambling the spins, each weighted by its coupling...
_SWEEPS, _SCRAMBLED = 13, 0.88
# ...and ends where the thermal energy falls below this many k_B T a spin.
_FROZEN = 0.012
_MOST_PILOT_WORK = 1e9  # Beyond this the range comes from the fields alone.

Watcher = Callable[[Job, Position, int], None]


def given(arena: Arena, beta_range: tuple[float, float]) -> np.ndarray:
    """A schedule through a range in the problem's units: geometric, unless it starts at 0."""
    hot, cold = beta_range
    spaced = np.geomspace if hot > 0 else np.linspace
    return np.minimum(spaced(hot, cold, KNOTS) * arena.built.quantum, 1e30)


def quenched(betas: np.ndarray) -> np.ndarray:
    """The schedule with a short, cold end that takes out the last thermal excitations."""
    return np.append(betas, betas[-1] * np.array([1.3, 1.8, 3]))


def estimate(arena: Arena) -> np.ndarray:
    """A schedule from the spread of the local fields, with constants fitted to pilot runs."""
    spread = np.sqrt(arena.built.variance[arena.built.variance > 0])
    weak, strong = np.quantile(spread, [0.1, 0.99]) if len(spread) else (1.0, 1.0)
    hot = 0.6 * min(arena.graph.k, 6) / strong
    return np.geomspace(hot, max(min(8 / weak, 2.8), 2.5 * hot), KNOTS)


def pilot_work(arena: Arena, replicas: int = 0) -> float:
    """About what the pilot costs with this population, in the unit of `Arena.sweep_cost`."""
    least = _watched(arena) if arena.dense else 512  # Fewer sparse replicas save little.
    return 20 * _SWEEPS * arena.sweep_cost(max(replicas, least))


def _watched(arena: Arena) -> int:
    return 64 if not arena.dense else 16 if arena.graph.n < 1000 else 2


def freezing_schedule(arena: Arena, engine: Engine, replicas: int, watch: Watcher) -> np.ndarray:
    """KNOTS increasing values of beta, close together where the spins are freezing.

    The pilot looks at its first few replicas only, and does not resample. So `replicas` can be
    whatever is compiled for anyway, and makes no difference.
    """
    variance = arena.built.variance
    watched = _watched(arena)
    if not variance.any() or pilot_work(arena) > _MOST_PILOT_WORK:
        return estimate(arena)
    first = 0.5 / np.sqrt(np.average(variance, weights=variance))
    last = 5.0  # No move costs less than one quantum.
    betas = np.geomspace(first, last, int(np.clip(np.log(last / first) / np.log(1.3), 12, 40)))
    energy, scrambled = _pilot(arena, engine, betas, max(replicas, watched), watched, watch)

    fine = np.geomspace(first, last, 512)

    def smooth(values: np.ndarray) -> np.ndarray:
        return np.interp(np.log(fine), np.log(betas), values)

    thermal = np.exp(
        smooth(np.log(np.maximum(betas * (energy - energy.min()) / len(variance), 1e-4)))
    )
    active = thermal >= min(_FROZEN, thermal.max() / 2)
    cold = fine[active].max()
    hot = fine[(smooth(scrambled) >= _SCRAMBLED) & (fine <= cold / 2.5)].max(
        initial=min(first, cold / 2.5)
    )
    # Between two scales of weights, as under penalty terms, nothing happens. Hurry through there.
    inside = (fine >= hot) & (fine <= cold)
    effort = np.cumsum(np.where(active, 1, 0.05)[inside])
    if len(effort) < 2:
        return np.geomspace(hot, cold, KNOTS)
    return np.interp(np.linspace(effort[0], effort[-1], KNOTS), effort, fine[inside])


def _pilot(
    arena: Arena, engine: Engine, betas: np.ndarray, replicas: int, watched: int, watch: Watcher
) -> tuple[np.ndarray, np.ndarray]:
    """At each beta: the mean energy, and the weighted share of spins that lost their state."""
    config = engine.plain(schedules.through(betas, len(betas)), replicas, _SWEEPS, selection=0.0)
    job = Job(arena, config, len(betas), seed=0)
    position = engine.start(job.seed, arena.model, config, None)
    weight = arena.built.variance / arena.built.variance.sum() / (1 - 1 / arena.graph.k)
    before = arena.replicas(position.state, np.arange(watched))
    energy, scrambled = [], []
    for step in range(len(betas)):
        position, _ = engine.advance(position, arena.model, config, (_SWEEPS, step + 1, NO_TARGET))
        watch(job, position, _SWEEPS)
        after = arena.replicas(position.state, np.arange(watched))
        energy.append(fetch(position.state.energy)[:watched].mean())
        scrambled.append(((before != after).sum(axis=0) * weight).sum() / watched)
        before = after
    return np.array(energy), np.array(scrambled)
