"""What a callback is told."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TextIO

import numpy as np

from jpamc.anneal.step import Info
from jpamc.presolve.presolved import Presolved
from jpamc.runtime.budget import Budget
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Run

_SECONDS_BETWEEN_CALLS = 0.1


class Standing(NamedTuple):
    """Where a search stands between two turns."""

    steps: int
    lowest: float  # The best energy that finished turns have found.
    bound: float


@dataclasses.dataclass(frozen=True)
class Progress:
    """What a callback is told, about ten times a second.

    Attributes:
        value: The best so far. Unlike a result's, it is not recounted. NaN until one is feasible.
        search_seconds: The time so far, without compiling.
        steps: The steps so far.
        info: Arrays over the steps since the last call, in the problem's units.
        bound: No assignment has a better value than this.
    """

    value: float
    search_seconds: float
    steps: int
    info: Info
    bound: float = math.nan


class GainLog:
    """A callback that writes a line whenever the value or the bound has changed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._last = ""

    def __call__(self, progress: Progress) -> None:
        value = "none" if math.isnan(progress.value) else f"{progress.value:.12g}"
        standing = f"best {value}, bound {progress.bound:.12g}"
        if standing != self._last:
            self._last = standing
            line = f"jpamc: {progress.search_seconds:.2f} s: {standing}"
            print(line, file=self._stream, flush=True)


class Reporter:
    """Calls a callback after each slice, and interrupts the run if it returns a true value."""

    def __init__(
        self, callback: Callable[[Progress], Any], presolved: Presolved, budget: Budget
    ) -> None:
        self._callback = callback
        self._presolved = presolved
        self._budget = budget
        self._lowest = math.inf
        self._called_at = 0.0

    def report_slice(self, standing: Standing, run: Run, info: Info) -> None:
        """After a slice of a job."""
        self._lowest = min(self._lowest, run.lowest_energy)
        self._report(standing, _in_problem_units(info, run.job))

    def report_if_due(self, standing: Standing) -> None:
        """After other work, which makes no steps."""
        if self._budget.seconds - self._called_at >= _SECONDS_BETWEEN_CALLS:
            no_steps: Any = np.zeros((len(Info._fields), 0), np.float32)
            self._report(standing, Info(*no_steps))

    def _report(self, standing: Standing, info: Info) -> None:
        budget = self._budget
        self._lowest = min(self._lowest, standing.lowest)
        self._called_at = budget.seconds
        value = self._presolved.value_of(self._lowest) if self._lowest < math.inf else math.nan
        if self._callback(Progress(value, budget.seconds, standing.steps, info, standing.bound)):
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
