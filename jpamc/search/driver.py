"""Runs the jobs that tasks plan, and looks around between their slices."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from jpamc.anneal.state import State
from jpamc.checkpoint.file import Checkpoint
from jpamc.checkpoint.snapshot import Population
from jpamc.presolve.transform import Chain
from jpamc.runtime.budget import StopReason
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Run
from jpamc.search import population
from jpamc.search.formulation import Formulation
from jpamc.search.progress import Reporter, Standing
from jpamc.search.restated import Restated
from jpamc.search.search import Search

# When several answers are wanted: the steps between looks at the population, and the replicas that
# a look takes for each answer.
_COLLECT_EVERY, _COLLECTED = 4, 8
_BATCH = 32  # replicas that are unpacked at once
# The history gets a long job's gains at most this often, and for at most this share of the time.
_NOTING_SECONDS, _NOTING_SHARE = 0.1, 0.02


class Driver:
    """Holds the running job, and writes the checkpoint, which has to hold that job too."""

    def __init__(
        self, search: Search, checkpoint: Checkpoint | None, saved: Population | None
    ) -> None:
        self._search = search
        self._checkpoint = checkpoint
        self._saved_at = -math.inf
        self._waiting = saved  # A resumed population, until the next job takes it over.
        self._running: tuple[str, Run] | None = None  # With its task's name.
        self._unfinished: list[tuple[str, np.ndarray]] = []
        self._next_note = _NOTING_SECONDS
        callback = search.request.callback
        self._reporter = Reporter(callback, search.presolved, search.budget) if callback else None

    def anneal(
        self,
        task: str,
        formulation: Formulation,
        job: Job,
        between_slices: Callable[[], StopReason | None],
    ) -> State | StopReason:
        """Runs a job, and returns its last state; or the reason why the search ended first."""
        search = self._search
        if not isinstance(formulation, Restated):
            return self._run(task, job, between_slices)
        from_main = Chain(search.main.form, (formulation.transform,)).then(job.part)
        ending = self._run(task, dataclasses.replace(job, part=from_main), between_slices)
        if isinstance(ending, State) and search.archive.size > 1 and not job.part:
            for labels in formulation.runners_up(ending, search.archive.size):
                search.offer(task, labels)
        return ending

    def look_around(self) -> None:
        """Between the turns of other tasks: calls the callback and saves, if either is due."""
        if self._reporter:
            self._reporter.report_if_due(self._standing())
        self._save_if_due()

    def keep_unfinished(self, task: str, labels: np.ndarray) -> None:
        """Keeps for `finish` the main form's labels from a task that was stopped midway."""
        self._unfinished.append((task, labels))

    def finish(self) -> None:
        """Saves, and only then takes what unfinished tasks have: an unbroken run would not."""
        search = self._search
        self._save()
        for task, labels in self._unfinished:
            search.offer(task, labels)
        if self._waiting:
            search.offer("checkpoint", search.presolved.project(self._waiting.best))
        if search.lone and (cut_short := search.lone.end_now()) is not None:
            search.offer("lone", cut_short)
        if self._running:
            task, run = self._running
            search.offer(task, run.job.lift(run.job.loaded.leader(run.state)))

    def _run(
        self, task: str, job: Job, between_slices: Callable[[], StopReason | None]
    ) -> State | StopReason:
        search = self._search
        run = self._start(job)
        watched = search.goal.watched_energy(job, search.claims)
        while True:
            self._running = (task, run)
            if run.best_energy <= watched:
                if reason := search.goal.reason_to_stop_at(
                    job.loaded.best(run.state), search.claims
                ):
                    return reason
                watched = run.best_energy - 1
            if run.made >= job.steps:
                self._running = None
                return run.state
            if reason := search.budget.reason_to_stop(search.runner.steps) or between_slices():
                return reason
            self._note_progress(task, run)
            self._save_if_due()
            run = self._advance(task, run, watched)

    def _start(self, job: Job) -> Run:
        """The job's first population, which is the resumed one if there is any."""
        search = self._search
        run = search.runner.start(job)
        if self._waiting:
            run, is_same_job = population.restore(self._waiting, run, search.presolved)
            if not is_same_job:
                search.offer("checkpoint", search.presolved.project(self._waiting.best))
            self._waiting = None
        return run

    def _advance(self, task: str, run: Run, watched: int) -> Run:
        """Makes one slice, collects runners-up if they are wanted, and calls the callback."""
        search = self._search
        last_step = run.job.steps
        is_collecting = search.archive.size > 1 and not run.job.part
        if is_collecting:
            last_step = (run.made // _COLLECT_EVERY + 1) * _COLLECT_EVERY
        run, info = search.runner.advance(run, last_step, watched)
        if is_collecting and run.made == last_step:
            self._collect(task, run)
        if self._reporter:
            self._reporter.report_slice(self._standing(), run, info)
        return run

    def _standing(self) -> Standing:
        search = self._search
        return Standing(search.runner.steps, search.archive.lowest, search.claims.value_bound)

    def _collect(self, task: str, run: Run) -> None:
        """Offers the population's best replicas as answers."""
        search = self._search
        loaded = run.job.loaded
        energies = loaded.energies(run.state)
        order = np.argsort(energies, kind="stable")
        order = order[loaded.energy(energies[order]) < search.archive.bar]
        order = order[: _COLLECTED * search.archive.size]
        for first in range(0, len(order), _BATCH):
            for labels in loaded.replicas(run.state, order[first : first + _BATCH]):
                search.offer(task, labels)
            if search.budget.pressed():
                break

    def _note_progress(self, task: str, run: Run) -> None:
        """Puts a long job's best into the history before the job ends. The search never sees it."""
        history = self._search.history
        budget = self._search.budget
        if budget.seconds < self._next_note or run.lowest_energy >= history.lowest:
            return
        began = budget.now
        labels = run.job.loaded.best(run.state)
        energy = run.job.loaded.form.energy(labels)
        history.note_answer(began, task, energy, self._search.presolved.recount(labels, energy))
        self._next_note = began + max(_NOTING_SECONDS, (budget.now - began) / _NOTING_SHARE)

    def _save_if_due(self) -> None:
        seconds = self._search.budget.seconds
        if self._checkpoint and seconds - self._saved_at >= self._checkpoint.interval:
            self._save()

    def _save(self) -> None:
        if not self._checkpoint:
            return
        search = self._search
        annealed = self._waiting
        if self._running:
            annealed = population.capture(self._running[1], search.presolved)
        self._checkpoint.save(search.snapshot(annealed))
        self._saved_at = search.budget.seconds
