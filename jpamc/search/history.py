"""Which task found what, and when; and what each task cost."""

import collections
import dataclasses
import logging
import math
from typing import NamedTuple

import numpy as np

from jpamc.presolve.presolved import Presolved

_LOG = logging.getLogger("jpamc")


class Gain(NamedTuple):
    """One entry of `Result.history`: a better value, a better bound, or both.

    Attributes:
        seconds: When it came, on the clock of `Result.search_seconds`.
        value: The best feasible value so far; NaN if there is none.
        bound: No assignment is better than this. It is infinite while nothing is known.
        task: The name of the task that made the gain. docs/method.md lists them.
    """

    seconds: float
    value: int | float
    bound: int | float
    task: str


@dataclasses.dataclass
class TaskStatistics:
    """What one task has cost and gained in a run."""

    runs: int = 0
    seconds: float = 0.0  # without compiling
    work: float = 0.0
    gains: int = 0  # in the best answer, feasible or not, or in the bound


class History:
    """The gains of one run, and the statistics of its tasks."""

    def __init__(self, presolved: Presolved, no_bound: float) -> None:
        self.tasks: dict[str, TaskStatistics] = collections.defaultdict(TaskStatistics)
        self.lowest = math.inf  # The best energy that has been noted.
        self._presolved = presolved
        self._no_bound = no_bound
        self._gains: list[Gain] = []
        self._last_bound: tuple[float, str] | None = None  # When it came, and from which task.

    def note_answer(self, seconds: float, task: str, labels: np.ndarray, energy: float) -> None:
        """Adds an entry if these labels of the presolved form are feasible, and the best so far."""
        if energy >= self.lowest:
            return
        self.lowest = energy
        self.tasks[task].gains += 1
        if energy > self._presolved.form.ceiling:
            return
        value = self._presolved.recount(labels, energy)
        if value is not None and (not self._gains or self._beats(value, self._gains[-1].value)):
            self._gains.append(Gain(seconds, value, self._no_bound, task))

    def note_bound(self, seconds: float, task: str) -> None:
        """Credits a task with the best bound."""
        self._last_bound = (seconds, task)

    def gains(self, last: Gain) -> list[Gain]:
        """All entries, given the final value and bound, with the task that gave the answer."""
        # Rounded weights can make a job end on a worse answer than one that it passed through.
        gains = [gain for gain in self._gains if not self._beats(gain.value, last.value)]
        if not math.isnan(last.value) and (not gains or gains[-1].value != last.value):
            gains.append(last._replace(bound=self._no_bound))
        if last.bound == self._no_bound:
            return gains
        seconds, task = self._last_bound or (last.seconds, last.task)
        if gains:
            seconds = max(seconds, gains[-1].seconds)
        if gains and gains[-1].task == task:  # One task has found the answer and proven it.
            gains.pop()
        return [*gains, Gain(seconds, last.value, last.bound, task)]

    def log_statistics(self) -> None:
        """Logs a line for each task at the level DEBUG. The record has its `task` and `figures`."""
        for task, figures in self.tasks.items():
            _LOG.debug(
                "task %s: %d runs, %.3f s, %.3g work, %d gains",
                *(task, figures.runs, figures.seconds, figures.work, figures.gains),
                extra={"task": task, "figures": figures},
            )

    def _beats(self, value: float, other: float) -> bool:
        return value > other if self._presolved.problem.maximize else value < other
