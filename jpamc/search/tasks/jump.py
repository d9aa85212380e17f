"""Walks in which integers jump to their best values. They look for a feasible answer first."""

import dataclasses
import math

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.forms.program import Program
from jpamc.runtime.devices import to_host
from jpamc.runtime.job import Job, plain_config
from jpamc.search.formulation import Formulation
from jpamc.search.policies import incumbent, library
from jpamc.search.search import Search
from jpamc.search.task import Anneal, Outcome, Priority, Task
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Jump(Task):
    """Its jobs take turns to go on from its own best answer, and from the search's.

    Its own answers show whether it suits the program better than the anneals do. Whichever does
    gets most of the time. Only the native back end has its kernel, so to keep the back ends in
    agreement it never runs under a step budget.
    """

    name = "jump"
    priority = Priority.URGENT

    # Its time as a multiple of the anneals': while it is ahead of them and still gains; while it
    # has stalled there; and while it is behind. While nothing is feasible, it gets the first
    # if it is ahead, and the second if it is behind.
    leading: float = 6
    stalled: float = 1
    trailing: float = 1 / 8
    patience: float = 1.5  # It has stalled at this multiple of the jobs that its last gain took.
    opening_share: float = 0.05  # The anneals count as having had this share of the limit.
    first_steps: int = 3  # of about a fiftieth of a second each
    most_steps: int = 20  # Longer jobs stray too far from the best answer.

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return self._suits(search) and self._is_due(search) and bool(search.jumping.to_digits)

    def plan(self, turn: Turn) -> Anneal:
        search = turn.search
        jumping = search.jumping
        to_digits = jumping.to_digits
        assert to_digits
        jobs = jumping.jobs + 1
        is_behind = search.has_feasible_answer and search.archive.lowest < jumping.own_lowest
        builds_on_others = is_behind and jobs % 2 == 0
        start = (
            to_digits.project(search.archive.best) if builds_on_others else self._own_start(search)
        )
        before = search.archive.lowest if builds_on_others else jumping.own_lowest

        def finish(state: State) -> Outcome:
            assert state.price_state
            digits = jumping.loaded.best(state)
            labels = to_digits.lift(digits)
            energy = search.main.form.energy(labels)
            jumping.prices = to_host(state.price_state.prices)
            jumping.jobs = jobs
            if energy < before:
                jumping.last_gain = jobs
            if not builds_on_others:
                jumping.own_best = digits
                jumping.own_lowest = min(energy, before)
            if energy <= search.main.form.ceiling:
                incumbent.adopt_or_begin(turn, labels)
            return Outcome([labels], work=job.work)

        job = self._job(search, start, jobs)
        return Anneal(job, finish)

    def _suits(self, search: Search) -> bool:
        """A walk could leave a one-hot variable with no value, so a form with one does not."""
        form = search.main.form
        if not isinstance(form, Program) or form.sums.required.any() or not search.library.has_view:
            return False
        if not search.settings.leaves_anneals_open:
            return False
        is_wanted = search.engine.home.is_native and not search.request.wants_only_the_bound
        return is_wanted and library.is_open(search)

    def _is_due(self, search: Search) -> bool:
        jumping = search.jumping
        tasks = search.history.tasks
        annealed = (search.restated or search.main).memory
        annealing = sum(tasks[name].seconds for name in annealed.accounts if name in tasks)
        spent = tasks[self.name].seconds if self.name in tasks else 0
        is_ahead = not annealed.jobs or jumping.own_lowest < search.annealed_lowest
        still_gains = jumping.jobs <= self.patience * jumping.last_gain
        is_urgent = not search.has_feasible_answer
        if is_ahead and (still_gains or is_urgent):
            opening = self.opening_share * (search.budget.time_limit or 0)
            return spent <= self.leading * (annealing + opening)
        share = self.stalled if is_ahead or is_urgent else self.trailing
        return not jumping.jobs or spent <= share * annealing

    def _own_start(self, search: Search) -> np.ndarray:
        """Its own best. At first that is the better of the lowest and the cheapest corner."""
        jumping = search.jumping
        if jumping.own_best is not None:
            return jumping.own_best
        assert jumping.to_digits
        digits = jumping.to_digits.form
        program = digits.program
        cheapest = np.where(program.costs < 0, program.high, program.low)
        return digits.labels(min(cheapest, program.nearest(0 * cheapest), key=program.energy))

    def _job(self, search: Search, start: np.ndarray, number: int) -> Job:
        """One walk on each core. They share their prices, which the last job has passed on."""
        jumping = search.jumping
        loaded = jumping.loaded
        if jumping.prices is not None:
            model = dataclasses.replace(loaded.model, first_prices=jumping.prices)  # type: ignore[call-arg]
            loaded = loaded._replace(model=model)
        steps = min(math.ceil(self.first_steps * math.sqrt(number)), self.most_steps)
        no_beta = schedules.through(np.zeros(2), steps)
        config = plain_config(no_beta, search.engine.free_cores, sweeps=1, resample=False)
        seed = search.settings.seed + 2**32 * number
        return Job(loaded, config, steps, seed, start[None], jumping.to_digits)
