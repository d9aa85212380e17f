"""The state of a search: what was asked for, what has been found, and how a checkpoint holds it."""

import functools
from typing import NamedTuple

import numpy as np

from jpamc.checkpoint.snapshot import Population, Snapshot
from jpamc.forms.integer import IntegerProgram
from jpamc.presolve.penalties.ruggedness import with_compound_moves
from jpamc.presolve.pipeline import Prepared
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Transform
from jpamc.runtime import loading
from jpamc.runtime.budget import Budget, StopReason
from jpamc.runtime.job import Loaded
from jpamc.runtime.runner import Runner
from jpamc.search.archive import Archive
from jpamc.search.claims import Bound, Claims
from jpamc.search.formulation import Formulation
from jpamc.search.goal import Goal
from jpamc.search.history import History
from jpamc.search.jumping import Jumping
from jpamc.search.library import Library
from jpamc.search.lone import LoneAnneals
from jpamc.search.parameters import Parameters
from jpamc.search.proof import Proof
from jpamc.search.request import Request, Settings
from jpamc.search.restated import Restated


class SpareGpu(NamedTuple):
    """The main form on a GPU that works beside the host."""

    loaded: Loaded
    sweep_seconds: float
    runner: Runner  # With a budget of its own, since it runs on another thread.


class Search:
    """Tasks read all of it. Their answers and bounds come in through `offer` and `offer_bound`."""

    def __init__(
        self,
        request: Request,
        prepared: Prepared,
        budget: Budget,
        parameters: Parameters,
        saved: Snapshot,
    ) -> None:
        self.request = request
        self.settings = settings = request.settings
        self.prepared = prepared
        self.presolved = presolved = prepared.presolved
        self.parameters = parameters
        self.budget = budget
        self.engine = budget.engine
        self.runner = Runner(budget)

        stops_at_bound = settings.is_auto and settings.answers == 1
        self.goal = Goal(presolved, request.limits.target, request.limits.gap, stops_at_bound)
        self.archive = Archive(presolved, settings.answers)
        self.claims = Claims(presolved, settings.answers)
        self.history = History(presolved, lambda: self.claims.value_bound)
        self.proof = Proof(presolved.form)
        self.library = Library(presolved)
        self.jumping = Jumping(self.library, self.engine)
        self.lone: LoneAnneals | None = None  # If the task of that name runs, no model is made.
        self.finalists: np.ndarray | None = None  # See `Outcome.finalists`.
        self.spare_gpu: SpareGpu | None = None

        load = functools.partial(_load_main, presolved, budget, settings)
        self.main = Formulation(presolved.form, load, parameters, request.has_start)
        self.restated: Restated | None = None
        self.is_rugged: bool | None = None  # None until the ruggedness task has looked.
        self.start: np.ndarray | None = None  # Given or computed labels to begin from.
        self.is_laid_out = False
        self._resume(saved)

    @property
    def patience(self) -> int | None:
        """How many restarts in a row have to tie with the best to end it; None if none do."""
        limits = self.request.limits
        if not limits.until_converged:
            return None
        stopping = self.parameters.stopping
        return stopping.patience if limits.target is None else stopping.patience_with_target

    @property
    def is_annealed(self) -> bool:
        """Whether a kernel takes its form. Otherwise only a library searches it."""
        return not isinstance(self.main.form, IntegerProgram)

    @property
    def has_feasible_answer(self) -> bool:
        """Whether any task has found one."""
        return self.archive.lowest <= self.main.form.ceiling

    @property
    def annealed_lowest(self) -> float:
        """The best energy that anneals have reached without help from other tasks."""
        return self.restated.lowest_lifted if self.restated else self.main.memory.restarts.lowest

    @property
    def has_spare_core(self) -> bool:
        """Whether a task may run beside the others. Only the clock may decide when it is done."""
        engine = self.engine
        return self.budget.by_the_clock and engine.cores > 1 and not engine.in_lockstep

    @property
    def is_in_a_hurry(self) -> bool:
        """Whether a small problem has no limit, and so would otherwise take about a millisecond."""
        is_small = self.main.form.n <= self.parameters.proving.most_hurried_vertices
        return is_small and self.request.limits.until_converged

    @functools.cached_property
    def final_model(self) -> Loaded:
        """After the search: the main model, or an outline of it if no anneal needed it."""
        if self.is_laid_out:
            return self.main.loaded
        return loading.outline(self.presolved, self.engine)

    def has_run(self, task: str) -> bool:
        """Whether a task has had a turn in this process."""
        return task in self.history.tasks and self.history.tasks[task].runs > 0

    def lay_out(self) -> None:
        """Makes the models that anneals need. It comes after the opening tasks."""
        annealed = self.main.loaded
        self.is_laid_out = True
        if self.prepared.guess:
            annealed = self.restate(self.prepared.guess.chain).loaded
        elif self.prepared.conflicts:
            self.restate(self.prepared.conflicts)
        elif self.is_rugged:
            self.restate(with_compound_moves(self.main.graph))
        loading.warn_of_rounding(self.request.problem, annealed)
        self.budget.allow_for_set_up()
        self._hurry_if_infeasible()

    def restate(self, transform: Transform) -> Restated:
        """Adds a second formulation, which `transform` makes of the main one, and returns it."""
        self.restated = Restated(self.main, transform, self.engine)
        self.restated.resume(self._saved_pools, self._saved_notes)
        if self.restated.is_exhausted:
            self.offer_from(self.restated, "presolve", np.zeros(0, np.uint8), -np.inf)
        return self.restated

    def offer(self, task: str, labels: np.ndarray, energy: float | None = None) -> None:
        """Takes in an answer that a task has found, as labels of the main form."""
        conflicts = self.prepared.conflicts
        if conflicts and (mended := conflicts.mended(labels)) is not None:
            labels = mended
            energy = None
        before = self.archive.lowest
        self.archive.offer(labels, energy)
        if self.archive.lowest < before:
            self.credit_best(task)

    def offer_from(
        self, formulation: Formulation, task: str, labels: np.ndarray, energy: float | None = None
    ) -> None:
        """`offer`, for labels of either formulation."""
        if not isinstance(formulation, Restated):
            self.offer(task, labels, energy)
            return
        if energy is None:
            energy = formulation.form.energy(labels)
        for lifted, lifted_energy in formulation.lift_answer(labels, energy, self.budget.pressed):
            self.offer(task, lifted, lifted_energy)

    def credit_best(self, task: str) -> None:
        """Tells the claims and the history of the archive's best answer, which a task has found."""
        best = self.archive.best
        energy = self.archive.lowest
        value = self.presolved.recount(best, energy)
        self.history.note_answer(self.budget.now, task, energy, value)
        was_closed = self.claims.closed
        self.claims.take_answer(best, energy, value)
        if self.claims.closed and not was_closed:
            self.history.note_bound(self.budget.now, task)

    def offer_bound(self, formulation: Formulation, task: str, bound: Bound) -> None:
        """Takes in a bound on a formulation's energy. A restated one rests on a guess."""
        before = self.claims.value_bound
        if formulation is not self.main or not self.claims.take_bound(bound):
            return
        if self.claims.value_bound != before:
            self.history.tasks[task].gains += 1
            self.history.note_bound(self.budget.now, task)
        if self.is_laid_out:
            self._hurry_if_infeasible()

    def reason_to_stop(self) -> StopReason | None:
        """Between jobs: why the search is over, if it is. It is never over without an answer."""
        self.budget.tick()
        if not len(self.archive):
            return None
        if self.goal.is_met_by(self.archive.best, self.archive.lowest):
            return StopReason.TARGET
        if self.claims.unbounded:
            return StopReason.UNBOUNDED
        if self.goal.stops_at_bound and self.claims.closed:
            return StopReason.CONVERGED
        if self.goal.gap is not None and self.claims.gap <= self.goal.gap:
            return StopReason.GAP
        return self.budget.reason_to_stop(self.runner.steps)

    def snapshot(self, population: Population | None) -> Snapshot:
        """All that a checkpoint holds, given the population that is being annealed."""
        pools, notes = self.main.memory.saved()
        notes["rugged"] = self.is_rugged
        notes["bound"] = self.claims.value_bound
        if self.restated:
            more_pools, more_notes = self.restated.saved()
            pools |= more_pools
            notes |= more_notes
        if self.request.mean_field and self.start is not None:
            pools["start"] = self.start
        pools["answers"] = self.archive.labels
        return Snapshot(
            self.runner.steps,
            self.runner.spin_updates,
            {name: self.presolved.lift(rows) for name, rows in pools.items()},
            self.main.temperatures,
            population,
            notes,
        )

    def _hurry_if_infeasible(self) -> None:
        if self.claims.infeasible:
            brief = self.parameters.stopping.steps_if_infeasible
            self.budget.limit_steps(self.runner.steps + brief)

    def _resume(self, saved: Snapshot) -> None:
        """Takes over all of a snapshot but its population, which the driver has."""
        self.runner.steps = saved.steps
        self.runner.spin_updates = saved.spin_updates
        self._saved_notes = saved.notes
        if isinstance(saved.notes.get("bound"), int | float):
            self.claims.resume(saved.notes["bound"])
        self._saved_pools = {
            name: self.presolved.project(rows) for name, rows in saved.pools.items()
        }
        for labels in self._saved_pools.pop("answers", ()):
            self.offer("checkpoint", labels)
        self.main.memory.resume(self._saved_pools, saved.notes)
        self.main.temperatures = saved.temperatures
        self.is_rugged = saved.notes.get("rugged")
        self.start = self._saved_pools.get("start")


def _load_main(presolved: Presolved, budget: Budget, settings: Settings) -> Loaded:
    """Against the clock it stays at home, until the task `placement` has timed the processors."""
    loaded = loading.load(presolved, budget.engine, settings.rule)
    if budget.by_the_clock:
        return loaded
    return budget.engine.placed_by_rule(loaded, settings.usual_replicas(loaded), settings.order)
