"""The inverse temperatures at which a form freezes, from a short pilot run or from an estimate.

A *schedule* here is KNOTS rising values of beta in the model's integer units, so rescaling the
weights changes nothing. A pilot looks at its first few replicas only, and does not resample. So it
can have whatever population is compiled for anyway, and gives the same schedule.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.config import Config
from jpamc.anneal.state import State
from jpamc.forms.base import Form
from jpamc.forms.program import Program
from jpamc.model.program import PermutationModel, ProgramModel
from jpamc.runtime.job import Loaded, plain_config
from jpamc.runtime.slices import NO_TARGET
from jpamc.search import settled_field
from jpamc.search.settled_field import Settled

KNOTS = 48
_FINE_POINTS = 512  # What a pilot has seen is interpolated to so many values of beta.
_TYPICAL_POINTS = 20  # About so many are visited by a pilot.
_QUENCH = (1.3, 1.8, 3)  # multiples of the coldest beta


class PilotRun(NamedTuple):
    """What a pilot has found."""

    schedule: np.ndarray | None  # None if it was stopped.
    best: np.ndarray  # The best labels that it saw.
    spin_updates: int


class _Look(NamedTuple):
    """A pilot's population after its sweeps at one beta."""

    state: State
    labels: np.ndarray  # of the watched replicas
    changes: np.ndarray  # For each variable: in how many of those it differs from the last look.


def given(loaded: Loaded, beta_range: tuple[float, float]) -> np.ndarray:
    """A schedule through a range in the problem's units: geometric, unless it starts at 0."""
    hot, cold = beta_range
    spaced = np.geomspace if hot > 0 else np.linspace
    return np.minimum(spaced(hot, cold, KNOTS) * loaded.quantum, 1e30)


def quenched(betas: np.ndarray) -> np.ndarray:
    """The schedule with a short, cold end that takes out the last thermal excitations."""
    return np.append(betas, betas[-1] * np.array(_QUENCH))


@dataclasses.dataclass(frozen=True)
class GraphPilot:
    """Finds a graph's schedule from how its spins scramble, and from its thermal energy."""

    # Freezing starts where so many sweeps change less than this share of what chance would...
    sweeps: int = 13
    scrambled: float = 0.88
    frozen: float = 0.012  # ...and ends where the thermal energy falls below so many k_B T a spin.
    narrowest: float = 2.5  # the ratio of the two
    # A spin that changes holds at most so many k_B T. A replica that is stuck above a place which
    # it finds later holds none.
    most_heat: float = 10
    # The pilot's own range: over the typical field, and over the cheapest move that there can be.
    hottest: float = 0.5
    coldest: float = 5.0
    ratio: float = 1.3  # from one of its betas to the next
    fewest_points: int = 12
    most_points: int = 40
    most_points_if_wide: int = 120  # where the weights have detail below one quantum
    idle_effort: float = 0.05  # Between two scales of weights nothing happens, so it hurries there.
    most_work: float = 1e9  # Beyond this the estimate has to do.
    # The estimate's factors, fitted to pilot runs. The hot end is per label over a strong field.
    # The cold end is over a weak field, but at most the third over the cheapest move.
    estimated_hot: float = 0.6
    estimated_cold: float = 8
    estimated_coldest: float = 2.8
    estimated_coldest_if_many_labels: float = 4
    # A settled field that is so many times weaker than those among random spins takes their place.
    least_weakening: float = 2
    # The hot end is then the first of these over a strong one, and the cold end the second over a
    # weak one. Every change has to pay a whole field, so such a graph freezes within a short range.
    settled_hot: float = 1.0
    settled_cold: float = 3.0

    def estimate(self, loaded: Loaded) -> np.ndarray:
        """A schedule from the sizes of the local fields, which needs no anneal."""
        host = loaded.host
        settled = self.settled(loaded.form, host.variance, host.quantum)
        return self.estimate_from(loaded.form.k, host.variance, host.rounding.finest, settled)

    def settled(self, form: Form, variance: np.ndarray, quantum: float) -> Settled | None:
        """See settled_field.py. None where the fields among random spins tell as much."""
        settled = settled_field.measure(form, quantum)
        if settled is None or self.least_weakening * settled.weak > _random_fields(variance)[0]:
            return None
        return settled

    def estimate_from(
        self, k: int, variance: np.ndarray, finest: float, settled: Settled | None
    ) -> np.ndarray:
        """`estimate`, from figures in quanta. See `HostModel.variance` and `Rounding.finest`."""
        weak, strong = _random_fields(variance)
        hot = self.estimated_hot * k / strong
        if settled:
            hot = max(hot, self.settled_hot / settled.strong)
            weak = settled.weak * self.estimated_cold / self.settled_cold
        if finest < 1:  # Detail below a quantum freezes last of all.
            weak = min(weak, 100 * finest)
        if k <= 3:
            cold = min(self.estimated_cold / weak, self.estimated_coldest / finest)
        else:  # More labels share out the neighbours, so each label's field is weaker.
            coldest = self.estimated_coldest_if_many_labels / finest
            cold = min(self.estimated_cold / weak * k / 3, coldest)
            hot = min(hot, cold / self.narrowest)
        return np.geomspace(hot, max(cold, self.narrowest * hot), KNOTS)

    def work(self, loaded: Loaded, replicas: int) -> float:
        """About what `run` costs."""
        least = self._watched(loaded) if loaded.dense else 512  # Fewer sparse replicas save little.
        return _TYPICAL_POINTS * self.sweeps * loaded.sweep_cost(max(replicas, least))

    def is_useful(self, loaded: Loaded) -> bool:
        """Whether there is anything to freeze, and the graph is not huge."""
        return bool(loaded.host.variance.any()) and self.work(loaded, 0) <= self.most_work

    def run(self, loaded: Loaded, replicas: int, should_stop: Callable[[], bool]) -> PilotRun:
        """A schedule whose values lie close together where the spins are freezing."""
        settled = self.settled(loaded.form, loaded.host.variance, loaded.quantum)
        betas = self._betas(loaded, settled)
        watched = self._watched(loaded)
        schedule = schedules.through(betas, len(betas))
        config = plain_config(schedule, max(replicas, watched), self.sweeps, selection=0.0)
        variance = loaded.host.variance
        weight = variance / variance.sum() / (1 - 1 / loaded.form.k)
        energies = []
        scrambled = []
        changed = []
        stopped = False
        for look in _looks(loaded, config, len(betas), 1, watched):
            energies.append(loaded.energies(look.state)[:watched].mean())
            scrambled.append((look.changes * weight).sum() / watched)
            changed.append(look.changes.sum() / watched)
            if stopped := should_stop():
                break
        found = None
        if not stopped:
            # Two optima of a glass differ in half of its spins, all of which can move.
            spins = 2 * settled.loose if settled else len(variance)
            heat = betas * (np.array(energies) - min(energies))
            heat = np.minimum(heat, self.most_heat * np.array(changed))
            found = self._schedule(betas, heat / spins, np.array(scrambled))
        return PilotRun(found, loaded.best(look.state), len(energies) * _updates(loaded, config))

    def _watched(self, loaded: Loaded) -> int:
        """The replicas that it looks at. A large dense model averages over itself."""
        if not loaded.dense:
            return 64
        return 16 if loaded.form.n < 1000 else 2

    def _betas(self, loaded: Loaded, settled: Settled | None) -> np.ndarray:
        variance = loaded.host.variance
        finest = loaded.host.rounding.finest
        first = self.hottest / np.sqrt(np.average(variance, weights=variance))
        if settled:
            first = max(first, self.settled_hot / max(settled.strong, finest))
        last = self.coldest / finest
        most = self.most_points if finest == 1 else self.most_points_if_wide
        points = np.clip(np.log(last / first) / np.log(self.ratio), self.fewest_points, most)
        return np.geomspace(first, last, int(points))

    def _schedule(self, betas: np.ndarray, heat: np.ndarray, scrambled: np.ndarray) -> np.ndarray:
        """From a spin's thermal energy in k_B T, and the share of scrambled spins, at each beta."""
        fine = np.geomspace(betas[0], betas[-1], _FINE_POINTS)
        thermal = np.exp(_interpolated(fine, betas, np.log(np.maximum(heat, 1e-4))))
        active = thermal >= min(self.frozen, thermal.max() / 2)
        cold = fine[active].max()

        is_hot = _interpolated(fine, betas, scrambled) >= self.scrambled
        hot_enough = cold / self.narrowest
        hot = fine[is_hot & (fine <= hot_enough)].max(initial=min(betas[0], hot_enough))

        inside = (fine >= hot) & (fine <= cold)
        effort = np.cumsum(np.where(active, 1, self.idle_effort)[inside])
        if len(effort) < 2:
            return np.geomspace(hot, cold, KNOTS)
        return np.interp(np.linspace(effort[0], effort[-1], KNOTS), effort, fine[inside])


@dataclasses.dataclass(frozen=True)
class ProgramPilot:
    """Finds a program's schedule.

    Its replicas need not be anywhere near half set, and its prices move while it cools. So this
    pilot compares how far a replica moves in a few sweeps with how far apart two replicas are.
    """

    mixed: float = 0.85  # Freezing starts where a replica moves less of the way to another...
    still: float = 0.08  # ...and ends with this share left of the movement that cooling can stop.
    narrowest: float = 2.5  # the ratio of the two
    widest: float = 40
    # Swaps within clusters of like places hide that each cluster's members are settled. So if only
    # this share of the energy's fall is left at so many times the heat, the range starts there.
    fall_left: float = 0.35
    least_hidden: float = 3
    hottest: float = 0.7  # The pilot's first beta, over the typical field.
    ratio: float = 1.45  # from one of its betas to the next
    points: int = 25
    steps_each: int = 2
    watched: int = 32  # replicas
    estimated: tuple[float, float] = (4, 60)  # Without a pilot, over the typical field.
    # Knapsacks and covers do best if this share of the replicas, over the root of the number of
    # hard margins, may break each margin; but no more than the second share.
    breaking: float = 1.3
    most_breaking: float = 0.6

    def breaking_share(self, loaded: Loaded) -> float:
        """The share of replicas that may break a hard margin while the population cools."""
        margins = max(loaded.hard_margins, 1)
        # Where margins outnumber the bits, as a graph's edges do, so much would never be mended.
        mendable = min(loaded.form.n / margins, 1)
        return min(self.breaking / math.sqrt(margins) * mendable, self.most_breaking)

    def estimate(self, loaded: Loaded) -> np.ndarray:
        """A schedule from the typical field alone, which costs nothing."""
        return self._typical_beta(loaded) * np.geomspace(*self.estimated, KNOTS)

    def work(self, loaded: Loaded, replicas: int) -> float:
        """About what `run` costs."""
        sweeps = _TYPICAL_POINTS * self._sweeps(loaded) * self.steps_each
        return sweeps * loaded.sweep_cost(replicas or self.watched)

    def is_useful(self, loaded: Loaded) -> bool:
        """Always: a program's estimate is poor."""
        return True

    def run(self, loaded: Loaded, replicas: int, should_stop: Callable[[], bool]) -> PilotRun:
        """A geometric schedule."""
        betas = self._typical_beta(loaded) * self.hottest * self.ratio ** np.arange(self.points)
        config = self._config(loaded, betas, replicas or self.watched)
        watched = min(config.replicas, self.watched)
        weight = np.sqrt(loaded.host.variance) + 1e-30
        moved = []
        apart = []
        energies = []
        stopped = False
        for look in _looks(loaded, config, self.points, self.steps_each, watched):
            moved.append(look.changes @ weight)
            apart.append((look.labels != np.roll(look.labels, 1, axis=0)).sum(axis=0) @ weight)
            energies.append(loaded.energies(look.state)[:watched].mean())
            stopped = should_stop()
            is_frozen = len(moved) > 4 and max(moved[-2:]) < self.still / 3 * min(apart[-2:])
            if stopped or is_frozen:
                break
        found = None
        if not stopped:
            betas = betas[: len(moved)]
            hot, cold = self._range(betas, np.array(moved), np.array(apart))
            if isinstance(loaded.model, PermutationModel):
                fallen = self._mostly_fallen(betas, np.array(energies))
                hot = fallen if self.least_hidden * fallen <= hot else hot
            found = np.geomspace(hot, cold, KNOTS)
        updates = len(moved) * self.steps_each * _updates(loaded, config)
        return PilotRun(found, loaded.best(look.state), updates)

    def _config(self, loaded: Loaded, betas: np.ndarray, replicas: int) -> Config:
        steps = self.steps_each * self.points
        breaking = schedules.through(np.full(2, self.breaking_share(loaded)), steps)
        schedule = schedules.through(betas, steps)
        return plain_config(schedule, replicas, self._sweeps(loaded), breaking, selection=0.0)

    def _range(
        self, betas: np.ndarray, moved: np.ndarray, apart: np.ndarray
    ) -> tuple[float, float]:
        fine = np.geomspace(betas[0], betas[-1], _FINE_POINTS)
        moved = _interpolated(fine, betas, moved)
        apart = _interpolated(fine, betas, apart)
        stuck = (moved < self.mixed * apart) & (fine > fine[np.argmax(moved)])
        if stuck.any():
            first = int(np.argmax(stuck))
        else:  # A problem that is easy to cool never falls behind; it ends with few differences.
            first = np.flatnonzero(moved >= moved.max() / 4)[-1]
        stoppable = moved[first:] - moved[first:].min()
        last = first + np.argmax(stoppable <= self.still * stoppable[0])
        hot = fine[first]
        return hot, np.clip(fine[last], self.narrowest * hot, self.widest * hot)

    def _mostly_fallen(self, betas: np.ndarray, energies: np.ndarray) -> float:
        """The beta by which the mean energy has made all but the last part of its fall."""
        fine = np.geomspace(betas[0], betas[-1], _FINE_POINTS)
        above = _interpolated(fine, betas, energies - energies.min())
        return fine[np.argmax(above <= self.fall_left * above[0])] if above[0] else math.inf

    def _sweeps(self, loaded: Loaded) -> int:
        """A step's. A sweep of a permutation offers each swap twice, and a hot one is dear."""
        return 1 if isinstance(loaded.model, PermutationModel) else 2

    def _typical_beta(self, loaded: Loaded) -> float:
        assert isinstance(loaded.host.model, ProgramModel)
        return float(loaded.host.model.pricing.betas[0])


@dataclasses.dataclass(frozen=True)
class Pilots:
    """The pilot for each kind of form."""

    graph: GraphPilot = GraphPilot()
    program: ProgramPilot = ProgramPilot()

    def of(self, loaded: Loaded) -> GraphPilot | ProgramPilot:
        """The one for this form."""
        return self.program if isinstance(loaded.form, Program) else self.graph


def _random_fields(variance: np.ndarray) -> tuple[float, float]:
    """In quanta: the typical field among random spins, at a weak vertex and at a strong one."""
    spread = np.sqrt(variance[variance > 0])
    weak, strong = np.quantile(spread, [0.1, 0.99]) if len(spread) else (1.0, 1.0)
    return weak, strong


def _looks(
    loaded: Loaded, config: Config, count: int, steps_each: int, watched: int
) -> Iterator[_Look]:
    """Runs a pilot, and looks at it `count` times, each after some steps."""
    which = np.arange(watched)
    position = loaded.processor.start(0, loaded.model, config, None)
    before = loaded.replicas(position.state, which)
    for look in range(1, count + 1):
        until = (config.sweeps * steps_each, look * steps_each, NO_TARGET)
        position, _ = loaded.processor.advance(position, loaded.model, config, until)
        after = loaded.replicas(position.state, which)
        yield _Look(position.state, after, (before != after).sum(axis=0))
        before = after


def _updates(loaded: Loaded, config: Config) -> int:
    """The spin updates of one step."""
    return config.sweeps * config.replicas * loaded.form.n


def _interpolated(fine: np.ndarray, betas: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values` at other betas, on a logarithmic scale of beta."""
    return np.interp(np.log(fine), np.log(betas), values)
