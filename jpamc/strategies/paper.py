"""The paper's three methods: one run of the core, with parts switched on or off."""

import dataclasses
from typing import Any

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.config import METHODS
from jpamc.anneal.state import State
from jpamc.checkpoint.snapshot import Arrays
from jpamc.kernels.dense import LARGE
from jpamc.runtime.budget import Stop
from jpamc.runtime.engine import ENDLESS
from jpamc.runtime.job import Job
from jpamc.search.search import Plan, Search
from jpamc.strategies import temperature, thermometer
from jpamc.strategies.settings import Settings

REPLICAS, SWEEPS, CYCLE, STEPS = 512, 100, 400, 2000
STEPS_WITH_TARGET, COOLDOWN = 20_000, 25
# Under a time limit a step makes fewer sweeps. Once the steps' own work would take more than this
# share of the time, a cycle has fewer steps as well.
_STEPS_SHARE, _SHORTEST_CYCLE = 0.3, 10
# Short of time, `augmented` leaves out the end of its cycle, but never the cooling. To cool in more
# steps would not do: at a slower pace, reheating can keep a run hot.
_COOLING_SHARE = 0.35


class Paper:
    """Cools through the search's temperatures in every cycle, until the budget ends.

    Under a time limit alone, and unless the sweeps are given, a cycle is fitted to the time left.
    """

    def __init__(
        self, search: Search, settings: Settings, start: np.ndarray | None, patience: float
    ) -> None:
        del patience  # These methods never call themselves converged.
        self._search, self._settings, self._start = search, settings, start

    @staticmethod
    def defaults(search: Search, settings: Settings) -> dict[str, Any]:
        """The paper's population and sweeps; but fewer replicas where each is dear."""
        dear = search.loaded.dense and search.loaded.form.n > LARGE
        replicas = search.engine.population(search.loaded) if dear else REPLICAS
        return {
            "replicas": settings.replicas or replicas,
            "sweeps": settings.sweeps or SWEEPS,
            "rule": settings.rule or "gibbs",
        }

    def plan(self) -> Plan:
        search, settings = self._search, self._settings
        betas = thermometer.of_search(search, settings)
        if settings.method == "augmented":
            # Under lasting stagnation beta settles near 4 * COOLDOWN * its increment. So the
            # schedule crosses the range in a quarter of a cycle, then keeps the pace that settles
            # inside it.
            beyond = 1 + np.arange(1, 3 * len(betas)) * (0.8 / len(betas))
            betas = np.append(betas, betas[-1] * beyond)
        elif settings.beta_range is None:
            betas = temperature.quenched(betas)
        config = search.engine.configure(
            schedule=schedules.through(betas, CYCLE),
            cycle=CYCLE,
            cooldown=COOLDOWN,
            gamma=float(settings.gamma),
            order=settings.order,
            **METHODS[settings.method],
            **self.defaults(search, settings),
        )
        fitted = search.budget.by_the_clock and settings.sweeps is None
        job = Job(search.loaded, config, ENDLESS, settings.seed, self._start, elastic=fitted)
        if fitted and not search.has_checkpoint:  # A saved run may go on under any limit.
            job = self._with_affordable_cycle(job, betas)
        return Plan(job, self._absorb)

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        return {}, {}

    def _with_affordable_cycle(self, job: Job, betas: np.ndarray) -> Job:
        work = self._search.runner.rate * self._search.budget.seconds_left
        share = 1.0  # of the schedule, which a cycle goes through
        if job.config.control:
            whole = CYCLE * (SWEEPS * job.sweep_cost + job.step_cost)
            share = float(np.clip(work / whole, _COOLING_SHARE, 1))
        cycle = int(np.clip(_STEPS_SHARE * work / job.step_cost, _SHORTEST_CYCLE, share * CYCLE))
        schedule = schedules.through(betas, round(cycle / share))
        config = dataclasses.replace(job.config, schedule=schedule, cycle=cycle)
        return dataclasses.replace(job, config=config)

    def _absorb(self, state: State) -> None:
        self._search.archive.offer(self._search.loaded.leader(state))
        raise Stop("steps")
