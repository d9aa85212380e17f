"""The inverse temperatures at which a problem freezes, found by a short pilot run.

Everything here works on the model's integers, so rescaling the weights changes nothing.
"""

from collections.abc import Callable

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, Loaded
from jpamc.runtime.slices import NO_TARGET

KNOTS = 48
# Freezing starts where this many sweeps stop scrambling the spins, each weighted by its coupling...
_SWEEPS, _SCRAMBLED = 13, 0.88
# ...and ends where the thermal energy falls below this many k_B T a spin.
_FROZEN = 0.012
_MOST_PILOT_WORK = 1e9  # Beyond this the range comes from the fields alone.

Watcher = Callable[[Job, State, int], None]


def given(loaded: Loaded, beta_range: tuple[float, float]) -> np.ndarray:
    """A schedule through a range in the problem's units: geometric, unless it starts at 0."""
    hot, cold = beta_range
    spaced = np.geomspace if hot > 0 else np.linspace
    return np.minimum(spaced(hot, cold, KNOTS) * loaded.quantum, 1e30)


def quenched(betas: np.ndarray) -> np.ndarray:
    """The schedule with a short, cold end that takes out the last thermal excitations."""
    return np.append(betas, betas[-1] * np.array([1.3, 1.8, 3]))


def estimate(loaded: Loaded) -> np.ndarray:
    """A schedule from the spread of the local fields, with constants fitted to pilot runs."""
    spread = np.sqrt(loaded.host.variance[loaded.host.variance > 0])
    weak, strong = np.quantile(spread, [0.1, 0.99]) if len(spread) else (1.0, 1.0)
    if (finest := loaded.host.rounding.finest) < 1:  # Detail below a quantum freezes last of all.
        weak = min(weak, 100 * finest)
    k = loaded.form.k
    hot, cold = 0.6 * k / strong, min(8 / weak, 2.8 / finest)
    if k > 3:  # More labels share out the neighbours, so each label's field is weaker.
        cold = min(8 / weak * k / 3, 4 / finest)
        hot = min(hot, cold / 2.5)
    return np.geomspace(hot, max(cold, 2.5 * hot), KNOTS)


def pilot_work(loaded: Loaded, replicas: int = 0) -> float:
    """About what the pilot costs with this population, in the unit of `Kernel.sweep_cost`."""
    least = _watched(loaded) if loaded.dense else 512  # Fewer sparse replicas save little.
    return 20 * _SWEEPS * loaded.sweep_cost(max(replicas, least))


def _watched(loaded: Loaded) -> int:
    return 64 if not loaded.dense else 16 if loaded.form.n < 1000 else 2


def freezing_schedule(loaded: Loaded, engine: Engine, replicas: int, watch: Watcher) -> np.ndarray:
    """KNOTS increasing values of beta, close together where the spins are freezing.

    The pilot looks at its first few replicas only, and does not resample. So `replicas` can be
    whatever is compiled for anyway, and makes no difference.
    """
    variance = loaded.host.variance
    watched = _watched(loaded)
    if not variance.any() or pilot_work(loaded) > _MOST_PILOT_WORK:
        return estimate(loaded)
    first = 0.5 / np.sqrt(np.average(variance, weights=variance))
    finest = loaded.host.rounding.finest
    last, most = (
        5.0 / finest,
        40 if finest == 1 else 120,
    )  # No move costs less than the finest step.
    betas = np.geomspace(first, last, int(np.clip(np.log(last / first) / np.log(1.3), 12, most)))
    energy, scrambled = _pilot(loaded, engine, betas, max(replicas, watched), watched, watch)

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
    loaded: Loaded, engine: Engine, betas: np.ndarray, replicas: int, watched: int, watch: Watcher
) -> tuple[np.ndarray, np.ndarray]:
    """At each beta: the mean energy, and the weighted share of spins that lost their state."""
    config = engine.plain(schedules.through(betas, len(betas)), replicas, _SWEEPS, selection=0.0)
    job = Job(loaded, config, len(betas), seed=0)
    position = engine.start(job.seed, loaded.model, config, None)
    weight = loaded.host.variance / loaded.host.variance.sum() / (1 - 1 / loaded.form.k)
    before = loaded.replicas(position.state, np.arange(watched))
    energy, scrambled = [], []
    for step in range(len(betas)):
        position, _ = engine.advance(position, loaded.model, config, (_SWEEPS, step + 1, NO_TARGET))
        watch(job, position.state, _SWEEPS)
        after = loaded.replicas(position.state, np.arange(watched))
        energy.append(loaded.energies(position.state)[:watched].mean())
        scrambled.append(((before != after).sum(axis=0) * weight).sum() / watched)
        before = after
    return np.array(energy), np.array(scrambled)
