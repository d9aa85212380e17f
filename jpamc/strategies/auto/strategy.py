"""The default method as a strategy: it plans a move's job, and takes in its answer."""

import math
from typing import Any

import numpy as np

from jpamc.checkpoint.snapshot import Arrays
from jpamc.runtime.budget import Stop
from jpamc.runtime.job import Job
from jpamc.search.search import Plan, Search
from jpamc.strategies.auto import afresh, scheduler, sprint, tuning
from jpamc.strategies.auto.elite import Member
from jpamc.strategies.auto.moves.base import Move, Outcome
from jpamc.strategies.auto.planner import RULE, Planner
from jpamc.strategies.auto.state import AutoState
from jpamc.strategies.auto.subject import Subject
from jpamc.strategies.settings import Settings

_KEPT_FROM_EXAMINING = 0.5  # With only this share of a time limit left, annealing comes first.


class Auto:
    """Runs until the budget ends, or until `patience` restarts in a row tie with the best."""

    def __init__(
        self,
        search: Search,
        settings: Settings,
        start: np.ndarray | None,
        patience: float,
        subject: Subject | None = None,
    ) -> None:
        self._search, self._settings, self._patience = search, settings, patience
        self._subject = subject = subject or Subject.of(search, settings)
        form = subject.loaded.form
        # The first job from nothing is always a restart, and it may well be the only one.
        self._unexamined = (
            start is None and not subject.notes.get("jobs") and "incumbent" not in subject.pools
        )
        self._traits = scheduler.traits_of(
            subject.loaded, settings, start is not None, not self._unexamined
        )
        accounts = scheduler.open_accounts(self._traits)
        self._state = state = AutoState(accounts).resume(form, subject.pools, subject.notes)
        if start is not None and not (state.incumbent or state.veteran):
            for labels in start[: tuning.ELITE_SIZE]:
                state.elite.admit(labels, form.energy(labels))
            state.incumbent = state.elite.members[0]

    @property
    def jobs(self) -> int:
        """How many are finished."""
        return self._state.jobs

    @property
    def work(self) -> float:
        """That of the finished jobs."""
        return self._state.work

    @property
    def lowest(self) -> float:
        """The best energy so far."""
        best = self._state.veteran or self._state.incumbent
        return best.energy if best else math.inf

    def converged(self, patience: float) -> bool:
        """Whether so many restarts in a row have tied with the best, or it can get no better."""
        single = patience < math.inf and self._search.archive.size == 1
        bounded = single and self.lowest <= self._subject.loaded.form.bound
        return bounded or self._state.restarts.confirmations >= patience

    @staticmethod
    def defaults(search: Search, settings: Settings) -> dict[str, Any]:
        """The settings that it fills in."""
        replicas = settings.replicas or search.engine.population(search.loaded)
        return {"replicas": replicas, "rule": settings.rule or RULE}

    def plan(self) -> Plan:
        if self._state.restarts.confirmations >= self._patience:
            raise Stop("converged")
        planner = Planner(self._search, self._settings, self._state, self._subject, self._traits)
        if self._unexamined and sprint.is_due(planner):
            if not self._search.budget.pressed(_KEPT_FROM_EXAMINING):
                self._examine()
            move, (job, answer) = sprint.plan(planner)
        else:
            move = scheduler.choose(self._state)
            job, answer = move.plan(planner, self._state.accounts[move.name].sweeps)
        return Plan(job, lambda last: self._absorb(move, planner, job, answer(last)))

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        return self._state.saved()

    def _examine(self) -> None:
        self._traits = scheduler.traits_of(self._subject.loaded, self._settings, warm=False)
        self._state.accounts = scheduler.open_accounts(self._traits)
        self._unexamined = False

    def _absorb(self, move: Move, planner: Planner, job: Job, found: np.ndarray) -> None:
        state, whole, form = self._state, planner.whole, planner.whole.form
        before = state.incumbent.energy if state.incumbent else math.inf
        energy = own = form.energy(found)
        if state.incumbent and not job.part and whole.regional:
            found = planner.combine(whole, found, state.incumbent.labels)
            energy = form.energy(found)
        if energy <= before + form.tolerance:  # Ties too: drifting over a plateau opens new doors.
            state.incumbent = Member(found, min(energy, before))
        self._subject.offer(found, energy)

        if gained := energy < before - form.tolerance:
            state.restarts = state.restarts._replace(confirmations=0)
            state.recipe = planner.recipe
            if state.veteran:
                state.veteran = afresh.merged_with_veteran(planner, state.veteran)
                self._subject.offer(state.veteran.labels, state.veteran.energy)
        if self._unexamined:
            self._examine()
        move.review(planner, own, found)
        scheduler.settle(state, Outcome(move, gained, form.n), work := _work(planner, job))
        state.jobs, state.work = state.jobs + 1, state.work + work
        if gained:
            state.attempt = state.attempt._replace(gained=state.work)
        elif afresh.is_due(state):
            afresh.begin(state, scheduler.open_accounts(self._traits._replace(warm=False)))


def _work(planner: Planner, job: Job) -> float:
    step = job.config.sweeps * job.sweep_cost + job.step_cost
    merged = planner.couplings_merged + tuning.RECOUNT_PASSES * planner.whole.host.entries
    return job.steps * step + tuning.JOB_WORK + tuning.MERGE_WORK * merged
