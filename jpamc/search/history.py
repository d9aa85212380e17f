"""Which task found what, and when; and what each task cost."""

import collections
import dataclasses
import logging
import math
from collections.abc import Callable
from typing import NamedTuple

from jpamc.presolve.presolved import Presolved

_LOG = logging.getLogger("jpamc")


class Gain(NamedTuple):
    """One entry of `Result.history`: a better value, a better bound, or both.

    Attributes:
        seconds: When it came, on the clock of `Result.search_seconds`.
        value: The best feasible value so far; NaN if there is none.
        bound: No assignment is better than this. It is infinite only if nothing is known.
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

    def __init__(self, presolved: Presolved, bound: Callable[[], float]) -> None:
        """`bound` gives the best bound on the value so far."""
        self.tasks: dict[str, TaskStatistics] = collections.defaultdict(TaskStatistics)
        self.lowest = math.inf  # The best energy that has been noted.
        self.best_task = ""  # The one that found it.
        self._maximize = presolved.problem.maximize
        self._bound = bound
        self._gains: list[Gain] = []

    def note_answer(self, seconds: float, task: str, energy: float, value: float | None) -> None:
        """Adds an entry if an answer is the best so far. An infeasible one has no value."""
        if energy >= self.lowest:
            return
        self.lowest = energy
        self.best_task = task
        self.tasks[task].gains += 1
        if value is None or (self._gains and not self._is_gain(value, self._gains[-1].value)):
            return
        # Until the claims know of this answer's proof, the bound of the last entry stands.
        bound = self._gains[-1].bound if self._gains else self._bound()
        self._gains.append(Gain(seconds, value, bound, task))

    def note_bound(self, seconds: float, task: str) -> None:
        """Adds an entry if the bound has changed. A task that just gave the answer has only one."""
        bound = self._bound()
        last = self._gains[-1] if self._gains else Gain(seconds, math.nan, math.nan, "")
        if bound == last.bound:
            return
        if last.task == task and bound == last.value:
            self._gains.pop()
        self._gains.append(Gain(seconds, last.value, bound, task))

    def seconds_to_proof(self, now: float) -> float:
        """How long the gap would last if it went on closing as in the second half of the run."""
        gaps = [(gain.seconds, abs(gain.value - gain.bound)) for gain in self._gains]
        gaps = [(seconds, gap) for seconds, gap in gaps if math.isfinite(gap)]
        if not gaps:
            return math.inf
        earlier = [gap for seconds, gap in gaps if seconds <= now / 2] or [gaps[0][1]]
        left = gaps[-1][1]
        closed = earlier[-1] - left
        return left / closed * now / 2 if closed > 0 else math.inf

    def gains(self, last: Gain) -> list[Gain]:
        """All entries, given the final value and bound, with the task that gave the answer."""
        # Rounded weights can make a job end on a worse answer than one that it passed through.
        gains: list[Gain] = []
        for gain in self._gains:
            if self._beats(gain.value, last.value):
                gain = gain._replace(value=gains[-1].value if gains else math.nan)
                if not gains or gain.bound == gains[-1].bound:
                    continue
            gains.append(gain)
        if not math.isnan(last.value) and (not gains or gains[-1].value != last.value):
            return [*gains, last]
        if gains:  # The last recount can move a bound that an answer has met by a rounding error.
            gains[-1] = gains[-1]._replace(bound=last.bound)
        return gains

    def log_statistics(self) -> None:
        """Logs a line for each task at the level DEBUG. The record has its `task` and `figures`."""
        for task, figures in self.tasks.items():
            _LOG.debug(
                "task %s: %d runs, %.3f s, %.3g work, %d gains",
                *(task, figures.runs, figures.seconds, figures.work, figures.gains),
                extra={"task": task, "figures": figures},
            )

    def _beats(self, value: float, other: float) -> bool:
        return value > other if self._maximize else value < other

    def _is_gain(self, value: float, before: float) -> bool:
        return math.isnan(before) or self._beats(value, before)
