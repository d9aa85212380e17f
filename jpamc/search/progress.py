"""What a callback is told."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jpamc.anneal.step import Info
from jpamc.presolve.presolved import Presolved
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Run, Runner


@dataclasses.dataclass(frozen=True)
class Progress:
    """What a callback is told, about ten times a second.

    Attributes:
        value: The best so far. Unlike a result's, it is not recounted. NaN until one is feasible.
        search_seconds: The time so far, without compiling.
        steps: The steps so far.
        info: Arrays over the steps since the last call, in the problem's units.
    """

    value: float
    search_seconds: float
    steps: int
    info: Info


class Reporter:
    """Calls a callback after each slice, and interrupts the run if it returns a true value."""

    def __init__(self, callback: Callable[[Progress], Any], presolved: Presolved) -> None:
        self._callback = callback
        self._presolved = presolved
        self._lowest = math.inf

    def report(self, runner: Runner, run: Run, info: Info, lowest: float) -> None:
        """`lowest` is the best energy that finished jobs have found."""
        self._lowest = min(self._lowest, lowest, run.lowest_energy)
        value = self._presolved.value_of(self._lowest) if self._lowest < math.inf else math.nan
        budget = runner.budget
        progress = Progress(value, budget.seconds, runner.steps, _in_problem_units(info, run.job))
        if self._callback(progress):
            budget.interrupt()
            budget.tick()


def _in_problem_units(info: Info, job: Job) -> Info:
    loaded = job.loaded
    beta: Any = info.beta.astype(np.float64) / loaded.quantum

    def energy(integers: Any) -> Any:
        if job.part:  # A part's own energy says nothing about the whole.
            return np.nan * info.beta
        return loaded.form.offset + loaded.energy(integers)

    return info._replace(
        beta=beta,
        best_energy=energy(info.best_energy),
        mean_energy=energy(info.mean_energy),
        log_z=np.nan * beta,
    )
