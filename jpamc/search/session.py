"""One call of `solve` in progress: it runs jobs in short slices, and between them looks around."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jpamc.anneal.state import State
from jpamc.anneal.step import Info
from jpamc.model.graph import Graph
from jpamc.search import checkpoint as saving
from jpamc.search.answers import Archive
from jpamc.search.budget import Budget, Stop
from jpamc.search.engine import NO_TARGET, Position, fetch
from jpamc.search.job import Arena, Job
from jpamc.search.result import Progress
from jpamc.search.space import Space

_SLICE_SECONDS = 0.1
_COLLECT_EVERY = 4  # Steps between looks at the population, when several answers are wanted.


class Session:
    """Holds the best answers, the counters, and whatever the method keeps in `memory`."""

    def __init__(
        self,
        space: Space,
        budget: Budget,
        archive: Archive,
        target: float | None,
        callback: Callable[[Progress], Any] | None,
        checkpoint: saving.Checkpoint | None,
        stops_at_bound: bool,
    ) -> None:
        self.space, self.budget, self.archive, self.engine = space, budget, archive, budget.engine
        self._target, self._callback, self._checkpoint = target, callback, checkpoint
        saved = checkpoint.load() if checkpoint else {}
        self.memory = saving.section(saved, "method")
        self.steps, self.spin_updates = (
            int(saved.get(name, 0)) for name in ("steps", "spin_updates")
        )
        for labels in saved.get("answers", ()):
            archive.offer(labels)
        self._resumed = saving.section(saved, "job")
        self._running: tuple[Job, Position] | None = None
        self._saved_at = -math.inf
        self._rate = 2e8 if self.engine.native else 2e6  # Work a second; measured from then on.
        self._shown = math.inf
        self._side_answer: np.ndarray | None = None
        self._stops_at_bound = stops_at_bound and archive.size == 1

    def offer(self, labels: np.ndarray, energy: float | None = None) -> None:
        """Records an answer."""
        self.archive.offer(labels, energy)

    def check(self) -> None:
        """Between jobs: raises `Stop` if the run is over."""
        self.budget.tick()
        if len(self.archive):
            self._check_answer(self.archive.best, self.archive.lowest)
            self.budget.check(self.steps)

    def run(self, job: Job) -> State:
        """Anneals to the job's last step, unless `Stop` is raised."""
        arena, config, budget = job.arena, job.config, self.budget
        budget.tick()
        position = self.engine.start(job.seed, arena.model, config, job.start)
        fetch(position.state.best_energy)
        # Each call pays again for what the start just cost, so slices are long beside that.
        slice_seconds = min(max(_SLICE_SECONDS, 8 * budget.tick()), 1.5)
        if self._resumed:
            position = saving.unflatten_position(self._resumed, position, arena.site_of)
            position, self._resumed = self.engine.restore(position), {}
        cost, alarm = arena.sweep_cost(config.replicas), self._alarm(job)
        while True:
            self._running = (job, position)
            state, made = position.state, int(fetch(position.state.step))
            if (lowest := int(fetch(state.best_energy))) <= alarm:
                self._check_answer(arena.best(state), float(arena.energy(lowest)), near=True)
                alarm = lowest - 1
            if made >= job.steps:
                self._running = None
                return state
            budget.check(self.steps)
            if self._checkpoint and budget.seconds - self._saved_at >= self._checkpoint.interval:
                self.save()
            sweeps_a_second = self._rate / cost
            if job.elastic and budget.steps is None and fetch(position.swept) < 0:
                affordable = 0.95 * budget.seconds_left * sweeps_a_second / (job.steps - made)
                config = dataclasses.replace(
                    config, sweeps=max(1, int(min(job.config.sweeps, affordable)))
                )
            quota = int(
                min(max(1, sweeps_a_second * min(slice_seconds, budget.seconds_left)), 2**30)
            )
            last = min(
                job.steps, made + (math.inf if budget.steps is None else budget.steps - self.steps)
            )
            if collecting := self.archive.size > 1 and not job.lift:
                last = min(last, made + _COLLECT_EVERY - made % _COLLECT_EVERY)
            budget.tick()
            before = max(0, int(fetch(position.swept)))
            position, info = self.engine.advance(
                position, arena.model, config, (quota, int(last), alarm)
            )
            steps = len(info.beta)
            sweeps = steps * config.sweeps + max(0, int(fetch(position.swept))) - before
            self._rate = math.sqrt(self._rate * max(sweeps, 1) * cost / budget.tick())
            self.steps += steps
            self.spin_updates += sweeps * config.replicas * arena.graph.n
            self._running = (job, position)
            if collecting and steps and (made + steps) % _COLLECT_EVERY == 0:
                self._collect(arena, position.state)
            self._report(job, position.state, info)

    def watch(self, job: Job, position: Position, sweeps: int) -> None:
        """Accounts for a side run, which no checkpoint holds. Raises `Stop` if the run is over."""
        self.spin_updates += sweeps * job.config.replicas * job.arena.graph.n
        self.budget.tick()
        try:
            self.budget.check(self.steps)
        except Stop:
            self._side_answer = job.arena.best(position.state)
            raise

    def save(self) -> None:
        """Writes the checkpoint, if there is one."""
        if not self._checkpoint:
            return
        job = self._resumed
        if self._running:
            job = saving.flatten_position(self._running[1], self._running[0].arena.site_of)
        arrays = {"steps": np.array(self.steps), "spin_updates": np.array(self.spin_updates)}
        arrays["answers"] = self.archive.labels
        arrays |= {f"method.{name}": np.asarray(value) for name, value in self.memory.items()}
        self._checkpoint.save(arrays | {f"job.{name}": value for name, value in job.items()})
        self._saved_at = self.budget.seconds

    def finish(self) -> None:
        """Saves, and only then takes what an unfinished job has: an unbroken run would not."""
        self.save()
        if self._side_answer is not None:
            self.offer(self._side_answer)
        if self._running:
            job, (state, _) = self._running
            leader = job.arena.replicas(state, np.argmin(fetch(state.energy), keepdims=True))[0]
            ahead = fetch(state.energy).min() < fetch(state.best_energy)
            labels = leader if ahead else job.arena.best(state)
            self.offer(job.lift(labels) if job.lift else labels)

    def reached(self, value: float) -> bool:
        """Whether a recounted value meets the target."""
        if self._target is None:
            return False
        slack = 0 if isinstance(value, int) else 1e-12 * abs(self._target)
        return (
            value >= self._target - slack
            if self.space.problem.maximize
            else value <= self._target + slack
        )

    def _alarm(self, job: Job) -> int:
        """The model's energy at which the host should look for the target, or for a proof."""
        graph, built = job.arena.graph, job.arena.built
        if job.lift:
            return NO_TARGET
        goal = -math.inf if self._target is None else self.space.energy_of(self._target)
        if isinstance(graph, Graph) and self._stops_at_bound:
            goal = max(goal, graph.offset - float(np.abs(graph.w).sum()))
        margin = 0.5 if built.exact else 2 * math.sqrt(built.entries)
        return int(
            np.clip(np.floor((goal - graph.offset) / built.quantum + margin), NO_TARGET, 2**31 - 2)
        )

    def _check_answer(self, labels: np.ndarray, energy: float, near: bool = False) -> None:
        space, graph = self.space, self.space.graph
        if self._target is not None:
            goal = space.energy_of(self._target)
            close = near or energy <= goal + 1e-9 * abs(goal) + 10 * graph.tolerance
            if close and self.reached(space.problem._count(space.lift(labels))):
                raise Stop("target")
        if self._stops_at_bound and isinstance(graph, Graph) and graph.at_bound(labels):
            raise Stop("converged")

    def _collect(self, arena: Arena, state: State) -> None:
        energy = fetch(state.energy)
        order = np.argsort(energy, kind="stable")
        order = order[arena.energy(energy[order]) < self.archive.bar][: 8 * self.archive.size]
        for labels in {row.tobytes(): row for row in arena.replicas(state, order)}.values():
            self.offer(labels)

    def _report(self, job: Job, state: State, info: Info) -> None:
        arena = job.arena
        if not job.lift:
            self._shown = min(self._shown, float(arena.energy(fetch(state.best_energy))))
        self._shown = min(self._shown, self.archive.lowest)
        if not self._callback:
            return
        # A part's own energy says nothing about the whole.
        scaled: dict[str, Any] = {
            name: np.nan * info.beta if job.lift else arena.energy(getattr(info, name))
            for name in ("best_energy", "mean_energy")
        }
        beta = info.beta.astype(np.float64) / arena.built.quantum
        info = info._replace(**scaled, beta=beta, log_z=np.nan * beta)
        if self._callback(
            Progress(self.space.value_of(self._shown), self.budget.seconds, self.steps, info)
        ):
            self.budget.interrupted = True
            self.budget.tick()
