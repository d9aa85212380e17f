"""The one loop of a search: pick a task, let it plan, run the plan, and book the outcome."""

import time
from collections.abc import Sequence

from jpamc.exact.block import WORK_A_SECOND
from jpamc.runtime.budget import StopReason
from jpamc.search.beside import SideThread
from jpamc.search.driver import Driver
from jpamc.search.formulation import Formulation
from jpamc.search.policies import attempts, formulations, incumbent, library, proving, short_limit
from jpamc.search.policies.fair_share import FairShare
from jpamc.search.restated import Restated
from jpamc.search.search import Search
from jpamc.search.task import (
    Anneal,
    Computation,
    LibraryTask,
    Outcome,
    Priority,
    ProvingTask,
    SharedTask,
    Task,
)
from jpamc.search.turn import Turn

_MOMENT = 0.002  # seconds


class Scheduler:
    """Runs some tasks on a search. Among tasks of one priority, the earlier goes first."""

    def __init__(self, search: Search, tasks: Sequence[Task], driver: Driver) -> None:
        self._search = search
        self._driver = driver
        self._opening = [task for task in tasks if task.priority is Priority.OPENING]
        self._urgent = [task for task in tasks if task.priority is Priority.URGENT]
        self._proving = [task for task in tasks if isinstance(task, ProvingTask)]
        self._library = [task for task in tasks if isinstance(task, LibraryTask)]
        self._beside = [task for task in tasks if task.priority is Priority.BESIDE]
        self._shared = [task for task in tasks if isinstance(task, SharedTask)]
        self._fair_shares: dict[Formulation, FairShare] = {}
        self._side = SideThread()

    def run(self) -> StopReason:
        """Gives out turns until the search is over, and returns why it is."""
        try:
            reason = self._open()
            if reason is None and self._search.is_annealed:
                reason = self._prove_before_annealing()
                if reason is None:
                    reason = self._collect()  # A child starts while the model is laid out.
                if reason is None and self._needs_model():
                    self._search.lay_out()
            while reason is None:
                reason = self._collect() or self._search.reason_to_stop() or self._next_turn()
        finally:
            self._side.stop()
            for course in self._search.proof.courses.values():
                course.close()
            for errand in self._search.library.errands.values():
                errand.close()
        self._collect_side()
        self._driver.finish()
        return reason

    def _open(self) -> StopReason | None:
        """Runs the opening tasks, of which any may settle the problem."""
        search = self._search
        for task in self._opening:
            if task.is_ready(search, search.main):
                reason = self._take(task, Turn(search, search.main))
                if reason:
                    return reason
        return None

    def _needs_model(self) -> bool:
        search = self._search
        without = [task for task in self._urgent if not task.needs_model]
        return not any(task.is_ready(search, search.main) for task in without)

    def _prove_before_annealing(self) -> StopReason | None:
        """Gives the exact methods their turns first. If one succeeds, no model is needed."""
        search = self._search
        while not self._budget_is_spent() and (task := proving.choose(search, self._proving)):
            self._prove(task)
            if search.claims.closed:
                return search.reason_to_stop()
        return None

    def _prove(self, task: ProvingTask) -> None:
        """Gives a proving task one turn, and charges it."""
        search = self._search
        budget = search.budget
        course = task.course(search)
        assert course.next
        work = course.next.work
        began = budget.seconds
        self._take(task, Turn(search, search.main))
        budget.tick()
        seconds = budget.seconds - began
        search.proof.seconds += seconds
        search.proof.work += work
        course.charge(seconds * WORK_A_SECOND if budget.by_the_clock else work)
        self._driver.look_around()

    def _next_turn(self) -> StopReason | None:
        """Picks a formulation and a task, and gives that task its turn."""
        search = self._search
        if not search.is_annealed:
            return self._wait_for_library()
        if prover := proving.choose(search, self._proving):
            self._prove(prover)
            return None
        if search.request.wants_only_the_bound and proving.is_exhausted(search, self._proving):
            return StopReason.CONVERGED
        formulation = formulations.choose(search)
        if formulation is None:
            return StopReason.CONVERGED
        for urgent in self._urgent:
            its_formulation = search.main if urgent.main_only else formulation
            if urgent.is_ready(search, its_formulation):
                return self._take_and_look(urgent, Turn(search, its_formulation))
        fair_share = self._fair_share(formulation)
        task, effort = short_limit.choose(search, formulation, self._shared) or fair_share.choose()
        return self._take_and_look(task, Turn(search, formulation, effort))

    def _take_and_look(self, task: Task, turn: Turn) -> StopReason | None:
        """`_take`; and then the callback and the checkpoint, which a computation never sees to."""
        reason = self._take(task, turn)
        if reason is None:
            self._search.budget.tick()
            self._driver.look_around()
        return reason

    def _wait_for_library(self) -> StopReason | None:
        """With nothing to anneal: waits a moment, or says why the search is over."""
        reason = library.reason_to_end(self._search, self._library)
        if reason is None:
            self._wait_a_moment()
        return reason

    def _serve_library(self) -> StopReason | None:
        """Gives the library's tasks their turns, until the anneals may go on or all is over."""
        search = self._search
        while not self._budget_is_spent():
            if task := library.choose(search, self._library):
                self._take(task, Turn(search, search.main))
                if reason := search.reason_to_stop():
                    return reason
            elif library.holds_up_the_anneals(search, self._library):
                self._wait_a_moment()
            else:
                break
        search.engine.lend_cores(library.cores_taken(search, self._library))
        return None

    def _wait_a_moment(self) -> None:
        self._driver.look_around()
        time.sleep(_MOMENT)

    def _take(self, task: Task, turn: Turn) -> StopReason | None:
        """Plans one turn and runs it. Returns a reason if the search is over."""
        search = self._search
        statistics = search.history.tasks[task.name]
        statistics.runs += 1
        began = search.budget.now
        plan = task.plan(turn)
        if isinstance(plan, Computation) and self._can_run_beside(task, plan):
            self._side.start(task, turn, plan)
            return None
        ending = self._run(task, turn, plan)
        reason = ending if isinstance(ending, StopReason) else self._book(task, turn, ending)
        statistics.seconds += search.budget.now - began
        return reason

    def _run(self, task: Task, turn: Turn, plan: Anneal | Computation) -> Outcome | StopReason:
        """The plan's outcome; or why the search ended in the middle of its job."""
        if isinstance(plan, Computation):
            return plan.finish(plan.compute(self._budget_is_spent))
        ending = self._driver.anneal(task.name, turn.formulation, plan.job, self._collect)
        return ending if isinstance(ending, StopReason) else plan.finish(ending)

    def _book(self, task: Task, turn: Turn, outcome: Outcome) -> StopReason | None:
        """Hands an outcome to those who keep each part of it. Returns a reason to stop, if any."""
        search = self._search
        search.history.tasks[task.name].work += outcome.work
        if outcome.unfinished:
            self._keep_unfinished(task, turn.formulation, outcome)
            return search.budget.reason_to_stop(search.runner.steps)
        if isinstance(task, SharedTask):
            self._book_shared(task, turn, outcome)
        elif task.priority is Priority.BESIDE:
            incumbent.take_in(task.name, turn, outcome)
            return search.reason_to_stop()
        else:
            for labels in outcome.answers:
                search.offer_from(turn.formulation, task.name, labels)
                if isinstance(task, ProvingTask):
                    incumbent.adopt(turn, labels)
                elif isinstance(task, LibraryTask):
                    incumbent.adopt_or_begin(turn, labels)
        if outcome.bound is not None:
            search.offer_bound(turn.formulation, task.name, outcome.bound)
        if outcome.has_ray:
            search.claims.take_ray()
        if outcome.finalists is not None:
            search.finalists = outcome.finalists
        return outcome.stop_reason

    def _book_shared(self, task: SharedTask, turn: Turn, outcome: Outcome) -> None:
        fair_share = self._fair_share(turn.formulation)
        report = incumbent.take_in(task.name, turn, outcome)
        task.learn(turn, report)
        fair_share.settle(task, turn, outcome, report)
        if attempts.is_over(turn.memory, report, self._search.parameters.attempts):
            attempts.start_afresh(turn.memory)
            del self._fair_shares[turn.formulation]

    def _keep_unfinished(self, task: Task, formulation: Formulation, outcome: Outcome) -> None:
        for labels in outcome.answers:
            if isinstance(formulation, Restated):
                labels = formulation.transform.lift(labels)
            self._driver.keep_unfinished(task.name, labels)

    def _fair_share(self, formulation: Formulation) -> FairShare:
        if formulation not in self._fair_shares:
            self._fair_shares[formulation] = FairShare(self._search, formulation, self._shared)
        return self._fair_shares[formulation]

    def _can_run_beside(self, task: Task, plan: Computation) -> bool:
        wants_to = plan.one_core and task.priority in (Priority.URGENT, Priority.BESIDE)
        return wants_to and self._search.has_spare_core and self._side.is_free

    def _collect(self) -> StopReason | None:
        """Books the work that has ended beside the anneals. Returns a reason to stop, if any."""
        search = self._search
        if prover := proving.answered(search, self._proving):
            self._prove(prover)
            if search.claims.closed:
                return search.reason_to_stop()
        if search.library.has_view and (reason := self._serve_library()):
            return reason
        return self._collect_side() or self._start_beside()

    def _start_beside(self) -> StopReason | None:
        """Gives the side thread a new turn, if it is free and a task has use for it."""
        search = self._search
        for task in self._beside:
            if self._side.is_free and task.is_ready(search, search.main):
                return self._take(task, Turn(search, search.main))
        return None

    def _collect_side(self) -> StopReason | None:
        """Books the turn that has ended on the side thread, if one has."""
        finished = self._side.collect()
        if finished is None:
            return None
        self._search.history.tasks[finished.task.name].seconds += finished.seconds
        return self._book(finished.task, finished.turn, finished.outcome)

    def _budget_is_spent(self) -> bool:
        budget = self._search.budget
        budget.tick()
        return budget.reason_to_stop(self._search.runner.steps) is not None
