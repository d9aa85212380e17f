"""When a run stops: its limits and its clock."""

import dataclasses
import enum
import math
import signal
import time

from jpamc.runtime.devices import agree
from jpamc.runtime.engine import Engine

_SIDE_WORK = 1.2e8  # For each second of a time limit, which leaves a side run about a fifth of it.
_GRACE = 0.015  # seconds: enough to finish a small problem's answers under any limit
# A set-up has used a limit up if it took this share of it, and at least so many seconds.
_USED_UP, _SHORT_SET_UP = 0.85, 0.04
# The limit is then at least this multiple of the set-up: under a second, and from a second on.
_BRIEF_STRETCH, _STRETCH = 1.4, 1.1


class StopReason(enum.Enum):
    """Why a search has ended. The values are those of `Result.stop_reason`."""

    TARGET = "target"
    GAP = "gap"
    TIME_LIMIT = "time_limit"
    STEPS = "steps"
    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INTERRUPTED = "interrupted"


@dataclasses.dataclass
class Budget:
    """The clock leaves out compiling. Several processes all read the same time from it."""

    engine: Engine
    time_limit: float | None = None
    steps: int | None = None
    interrupted: bool = False
    by_keyboard: bool = False  # Whether Ctrl-C has interrupted it.
    seconds: float = 0.0  # As of the last `tick`.
    began: float = dataclasses.field(default_factory=time.perf_counter)
    stopping: bool = False  # `interrupted` in any process, as of the last `tick`.
    reserve: float = 0.0  # The end of the time limit, kept for the work after the search.

    @property
    def now(self) -> float:
        """This process's clock."""
        return time.perf_counter() - self.began - self.engine.compiling_seconds

    @property
    def by_the_clock(self) -> bool:
        """Whether time alone limits the run, so that what it does may depend on the time."""
        return self.time_limit is not None and self.steps is None

    @property
    def seconds_left(self) -> float:
        """As of the last `tick`. Infinite with no time limit."""
        if self.time_limit is None:
            return math.inf
        return self.time_limit - self.reserve - self.seconds

    def tick(self) -> float:
        """Reads the clock, and returns the seconds since the last reading."""
        before = self.seconds
        self.seconds, interrupted = agree([self.now, self.interrupted]).tolist()
        self.stopping = bool(interrupted)
        return max(self.seconds - before, 1e-6)

    def interrupt(self, signal_number: int | None = None) -> None:
        """Asks the run to stop, perhaps because of a signal."""
        self.interrupted = True
        self.by_keyboard |= signal_number == signal.SIGINT

    def limit_steps(self, steps: int) -> None:
        """Lowers the step budget to at most `steps`."""
        self.steps = steps if self.steps is None else min(self.steps, steps)

    def allow_for_set_up(self) -> None:
        """Stretches a time limit that laying out a huge problem used up, to leave a short run."""
        self.tick()
        if not self.time_limit:
            return
        if self.seconds > max(_SHORT_SET_UP, _USED_UP * self.time_limit):
            stretch = _BRIEF_STRETCH if self.time_limit < 1 else _STRETCH
            self.time_limit = max(self.time_limit, stretch * self.seconds)

    @property
    def side_work(self) -> float:
        """The work that would take about a fifth of the limit, if time alone limits the run."""
        if not self.time_limit or self.steps is not None:
            return math.inf
        return _SIDE_WORK * self.time_limit

    def side_work_left(self) -> float:
        """The same, but less once a long set-up has taken over half of the limit."""
        self.tick()
        if not self.time_limit or self.steps is not None:
            return math.inf
        return self.side_work * min(1, 2 * self.seconds_left / self.time_limit)

    def overdue(self, spare: float = 0.0) -> bool:
        """After the search: whether at most `spare` seconds are left, give or take a moment."""
        return self.time_limit is not None and self.now + spare > self.time_limit + _GRACE

    def pressed(self, share: float = 0.0) -> bool:
        """Whether time is up but for a share, so that work that can be left out should be."""
        self.tick()
        return self.steps is None and self.seconds_left <= share * (self.time_limit or 0)

    def reason_to_stop(self, steps_made: int) -> StopReason | None:
        """Why the run is to end, as of the last `tick`; None if it is to go on."""
        if self.stopping:
            return StopReason.INTERRUPTED
        if self.steps is not None and steps_made >= self.steps:
            return StopReason.STEPS
        if self.seconds_left <= 0:
            return StopReason.TIME_LIMIT
        return None
