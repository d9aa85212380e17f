"""What a callback is told."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jpamc.anneal.pricing import NONE
from jpamc.anneal.step import Info
from jpamc.runtime.devices import to_host
from jpamc.runtime.runner import Run, Runner
from jpamc.transform.route import Route


@dataclasses.dataclass(frozen=True)
class Progress:
    """What a callback is told, about ten times a second."""

    value: (
        float  # The best so far. Unlike a result's, it is not recounted. NaN until one is feasible.
    )
    search_seconds: float
    steps: int
    info: Info  # Arrays over the steps since the last call, in the problem's units.


class Reporter:
    """Calls a callback after each slice, and interrupts the run if it returns a true value."""

    def __init__(self, callback: Callable[[Progress], Any], route: Route) -> None:
        self._callback, self._route, self._lowest = callback, route, math.inf

    def report(self, runner: Runner, run: Run, info: Info, lowest: float) -> None:
        """`lowest` is the best energy that finished jobs have found."""
        loaded, part, budget = run.job.loaded, run.job.part, runner.budget
        if not part and to_host(run.state.best_energy) < NONE:
            lowest = min(
                lowest,
                loaded.quantum
                * float(loaded.in_quanta(run.state.best_energy, run.state.best_fine)),
            )
        self._lowest = min(self._lowest, lowest)
        # A part's own energy says nothing about the whole.
        scaled: dict[str, Any] = {
            name: np.nan * info.beta
            if part
            else loaded.form.offset + loaded.energy(getattr(info, name))
            for name in ("best_energy", "mean_energy")
        }
        beta = info.beta.astype(np.float64) / loaded.quantum
        info = info._replace(**scaled, beta=beta, log_z=np.nan * beta)
        value = self._route.value_of(self._lowest) if self._lowest < math.inf else math.nan
        if self._callback(Progress(value, budget.seconds, runner.steps, info)):
            budget.interrupt()
            budget.tick()
