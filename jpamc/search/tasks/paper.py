"""The paper's three methods: one run of the core, with parts switched on or off."""

import dataclasses
from typing import Any

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.config import ENDLESS, METHODS, Config
from jpamc.anneal.state import State
from jpamc.runtime.budget import StopReason
from jpamc.runtime.job import Job, Loaded
from jpamc.search import temperatures
from jpamc.search.formulation import Formulation
from jpamc.search.request import Settings
from jpamc.search.search import Search
from jpamc.search.task import Anneal, Outcome, Priority, Task
from jpamc.search.turn import Turn

# The paper's settings, which the manual promises.
SWEEPS, CYCLE, COOLDOWN, RULE = 100, 400, 25, "gibbs"
STEPS, STEPS_WITH_TARGET = 2000, 20_000


def defaults(settings: Settings, loaded: Loaded) -> dict[str, Any]:
    """The paper's population, sweeps and rule, unless the user has given others."""
    return {
        "replicas": settings.usual_replicas(loaded),
        "sweeps": settings.sweeps or SWEEPS,
        "rule": settings.rule or RULE,
    }


@dataclasses.dataclass(frozen=True)
class PaperAnneal(Task):
    """Cools through the search's temperatures in every cycle, until the budget ends.

    Under a time limit alone, and unless the sweeps are given, a cycle is fitted to the time left.
    """

    name = "anneal"
    priority = Priority.URGENT

    # Under a time limit a step makes fewer sweeps. Once the steps' own work would take more than
    # this share of the time, a cycle has fewer steps as well.
    steps_share: float = 0.3
    shortest_cycle: int = 10
    # Short of time, `augmented` leaves out the end of its cycle, but never this first share, in
    # which it cools. To cool in more steps would not do: reheating can keep a slower run hot.
    cooling_share: float = 0.35
    # Under lasting stagnation its beta settles near 4 * COOLDOWN * its increment. So it crosses the
    # range in a quarter of a cycle, and then keeps a pace that settles at this share of the end.
    settling: float = 0.8

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return formulation.temperatures is not None

    def plan(self, turn: Turn) -> Anneal:
        search = turn.search
        settings = turn.settings
        betas = self._betas(turn)
        config = Config(
            schedule=schedules.through(betas, CYCLE),
            cycle=CYCLE,
            cooldown=COOLDOWN,
            gamma=float(settings.gamma),
            order=settings.order,
            **METHODS[settings.method],
            **defaults(settings, turn.whole),
        )
        is_fitted = search.budget.by_the_clock and settings.sweeps is None
        job = Job(turn.whole, config, ENDLESS, settings.seed, search.start, elastic=is_fitted)
        if is_fitted and search.request.checkpoint is None:  # A saved run may go on for any time.
            job = self._with_affordable_cycle(search, job, betas)

        def finish(state: State) -> Outcome:
            return Outcome([turn.whole.leader(state)], stop_reason=StopReason.STEPS)

        return Anneal(job, finish)

    def _betas(self, turn: Turn) -> np.ndarray:
        """A whole cycle's schedule, in the model's units."""
        known = turn.formulation.temperatures
        assert known
        betas = known.in_units_of(turn.whole.quantum)
        if turn.settings.method == "augmented":
            beyond = 1 + np.arange(1, 3 * len(betas)) * (self.settling / len(betas))
            return np.append(betas, betas[-1] * beyond)
        return betas if turn.settings.beta_range else temperatures.quenched(betas)

    def _with_affordable_cycle(self, search: Search, job: Job, betas: np.ndarray) -> Job:
        work = search.runner.rate * search.budget.seconds_left
        share = 1.0  # of the schedule, which a cycle goes through
        if job.config.control:
            whole_cycle = CYCLE * (SWEEPS * job.sweep_cost + job.step_cost)
            share = float(np.clip(work / whole_cycle, self.cooling_share, 1))
        affordable_steps = self.steps_share * work / job.step_cost
        cycle = int(np.clip(affordable_steps, self.shortest_cycle, share * CYCLE))
        schedule = schedules.through(betas, round(cycle / share))
        config = dataclasses.replace(job.config, schedule=schedule, cycle=cycle)
        return dataclasses.replace(job, config=config)
