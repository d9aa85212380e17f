"""The paper's three methods: one run of the core, with parts switched on or off."""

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
# Under a time limit a step makes fewer sweeps. Once it would have less than the work of so many,
# resampling would take much of it, so a cycle has fewer steps instead.
_LEAST_STEP, _SHORTEST_CYCLE = 12, 10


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
        fitted = search.budget.by_the_clock and settings.sweeps is None
        # A checkpoint's run may go on under any limit, so it keeps the whole cycle.
        cycle = self._affordable_cycle() if fitted and not search.has_checkpoint else CYCLE
        config = search.engine.configure(
            schedule=schedules.through(betas, cycle),
            cycle=cycle,
            cooldown=COOLDOWN,
            gamma=float(settings.gamma),
            order=settings.order,
            **METHODS[settings.method],
            **self.defaults(search, settings),
        )
        job = Job(search.loaded, config, ENDLESS, settings.seed, self._start, elastic=fitted)
        return Plan(job, self._absorb)

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        return {}, {}

    def _affordable_cycle(self) -> int:
        search = self._search
        cost = search.loaded.sweep_cost(self.defaults(search, self._settings)["replicas"])
        sweeps = search.runner.rate * search.budget.seconds_left / cost
        return int(np.clip(sweeps / _LEAST_STEP, _SHORTEST_CYCLE, CYCLE))

    def _absorb(self, state: State) -> None:
        self._search.archive.offer(self._search.loaded.leader(state))
        raise Stop("steps")
