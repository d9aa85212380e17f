"""The one driver: it runs the jobs that a strategy plans, and looks around between their slices."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np

from jpamc.anneal.state import State
from jpamc.checkpoint.file import Checkpoint
from jpamc.checkpoint.snapshot import Arrays, Snapshot, Temperatures
from jpamc.runtime.budget import Budget, Stop
from jpamc.runtime.devices import to_host
from jpamc.runtime.job import Job, Loaded
from jpamc.runtime.runner import Run, Runner
from jpamc.search import population
from jpamc.search.archive import Archive
from jpamc.search.goal import Goal
from jpamc.search.progress import Reporter

# When several answers are wanted: the steps between looks at the population, and the replicas that
# a look takes for each answer.
_COLLECT_EVERY, _COLLECTED = 4, 8


class Plan(NamedTuple):
    """A job, and what to do with its last state."""

    job: Job
    absorb: Callable[[State], None]


class Strategy(Protocol):
    """A method of `solve`. It starts from the search's `pools` and `notes`, if they hold any."""

    def plan(self) -> Plan:
        """The next job. Planning changes nothing, so that a resumed run plans the same one."""

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        """Its pools of labels, and its notes as JSON."""


class Search:
    """Holds the best answers and all else that a checkpoint saves."""

    def __init__(
        self,
        loaded: Loaded,
        budget: Budget,
        goal: Goal,
        archive: Archive,
        reporter: Reporter | None,
        checkpoint: Checkpoint | None,
        saved: Snapshot,
    ) -> None:
        self.loaded, self.budget, self.goal, self.archive = loaded, budget, goal, archive
        self.route, self.engine, self.runner = goal.route, budget.engine, Runner(budget)
        self._reporter, self._checkpoint, self._saved_at = reporter, checkpoint, -math.inf
        self.runner.steps, self.runner.spin_updates = saved.steps, saved.spin_updates
        self.pools = {name: self.route.project(rows) for name, rows in saved.pools.items()}
        self.notes, self._waiting = saved.notes, saved.population
        for labels in self.pools.pop("answers", ()):
            archive.offer(labels)
        self.betas: np.ndarray | None = None  # Where the form freezes, in the model's units.
        if saved.temperatures:
            self.betas = saved.temperatures.betas * (loaded.quantum / saved.temperatures.quantum)
        self._strategy: Strategy | None = None
        self._running: Run | None = None
        self._side_answer: np.ndarray | None = None

    @property
    def has_checkpoint(self) -> bool:
        """Whether the search is saved, and may have been resumed."""
        return self._checkpoint is not None

    def follow(self, strategy: Strategy) -> NoReturn:
        """Runs a strategy's jobs until `Stop` is raised."""
        self._strategy = strategy
        while True:
            self.check()
            job, absorb = strategy.plan()
            absorb(self.anneal(job))

    def check(self) -> None:
        """Between jobs: raises `Stop` if the run is over."""
        self.budget.tick()
        if len(self.archive):
            self.goal.check(self.archive.best, self.archive.lowest)
            self.budget.check(self.runner.steps)

    def watch(self, job: Job, state: State, sweeps: int) -> None:
        """Accounts for a side run, which no checkpoint holds. Raises `Stop` if the run is over."""
        self.runner.count(job, sweeps)
        self.budget.tick()
        try:
            self.budget.check(self.runner.steps)
        except Stop:
            self._side_answer = job.lift(job.loaded.best(state))
            raise

    def finish(self) -> None:
        """Saves, and only then takes what an unfinished job has: an unbroken run would not."""
        self._save()
        if self._side_answer is not None:
            self.archive.offer(self._side_answer)
        if self._waiting:
            self.archive.offer(self.route.project(self._waiting.best))
        if run := self._running:
            self.archive.offer(run.job.lift(run.job.loaded.leader(run.state)))

    def anneal(self, job: Job) -> State:
        """Runs one job to its end, unless `Stop` is raised."""
        run, watched = self._start(job), self.goal.watched_energy(job)
        collecting = self.archive.size > 1 and not job.part
        while True:
            self._running, made = run, run.made
            if (lowest := int(to_host(run.state.best_energy))) <= watched:
                self.goal.check(job.loaded.best(run.state))
                watched = lowest - 1
            if made >= job.steps:
                self._running = None
                return run.state
            self.budget.check(self.runner.steps)
            if (
                self._checkpoint
                and self.budget.seconds - self._saved_at >= self._checkpoint.interval
            ):
                self._save()
            look = made + _COLLECT_EVERY - made % _COLLECT_EVERY if collecting else job.steps
            run, info = self.runner.advance(run, look, watched)
            self._running = run
            if collecting and run.made == look:
                self._collect(run.state)
            if self._reporter:
                self._reporter.report(self.runner, run, info, self.archive.lowest)

    def _start(self, job: Job) -> Run:
        run, waiting = self.runner.start(job), self._waiting
        if waiting:
            run, own = population.restore(waiting, run, self.route, self.engine)
            self._waiting = None
            if not own:
                self.archive.offer(self.route.project(waiting.best))
        return run

    def _collect(self, state: State) -> None:
        energy, archive = self.loaded.energies(state), self.archive
        order = np.argsort(energy, kind="stable")
        order = order[self.loaded.energy(energy[order]) < archive.bar][: _COLLECTED * archive.size]
        for first in range(0, len(order), 32):
            for labels in self.loaded.replicas(state, order[first : first + 32]):
                archive.offer(labels)
            if self.budget.pressed():
                break

    def _save(self) -> None:
        if not self._checkpoint:
            return
        pools, notes = self._strategy.saved() if self._strategy else ({}, self.notes)
        pools = self.pools | pools | {"answers": self.archive.labels}
        snapshot = Snapshot(
            self.runner.steps,
            self.runner.spin_updates,
            {name: self.route.lift(rows) for name, rows in pools.items()},
            None if self.betas is None else Temperatures(self.betas, self.loaded.quantum),
            population.capture(self._running, self.route) if self._running else self._waiting,
            notes,
        )
        self._checkpoint.save(snapshot)
        self._saved_at = self.budget.seconds
