"""When a run stops: its limits and its clock."""

import dataclasses
import math
import time

from jpamc.runtime.engine import Engine

_SIDE_WORK = 1.2e8  # For each second of a time limit, which leaves a side run about a fifth of it.
_GRACE = 0.015  # seconds: enough to finish a small problem's answers under any limit
# A limit is at least this multiple of a set-up that took over a second, or this share of the limit
# and over so many seconds.
_STRETCH, _USED_UP, _SHORT_SET_UP = 1.4, 0.85, 0.04


class Stop(Exception):
    """Ends a search. Its argument is the stop reason."""


@dataclasses.dataclass
class Budget:
    """The clock leaves out compiling. With several processes, `check` gives all the same answer."""

    engine: Engine
    time_limit: float | None = None
    steps: int | None = None
    interrupted: bool = False
    seconds: float = 0.0  # As of the last `tick`.
    began: float = dataclasses.field(default_factory=time.perf_counter)
    stopping: bool = False  # `interrupted` in any process, as of the last `tick`.
    reserve: float = 0.0  # The end of the time limit, kept for the work after the search.

    @property
    def now(self) -> float:
        """This process's clock."""
        return time.perf_counter() - self.began - self.engine.compiler.seconds

    @property
    def by_the_clock(self) -> bool:
        """Whether time alone limits the run, so that what it does may depend on the time."""
        return self.time_limit is not None and self.steps is None

    def tick(self) -> float:
        """Reads the clock, and returns the seconds since the last reading."""
        before, now = self.seconds, self.now
        self.seconds, interrupted = self.engine.devices.agree([now, self.interrupted]).tolist()
        self.stopping = bool(interrupted)
        return max(self.seconds - before, 1e-6)

    def interrupt(self) -> None:
        """Asks the run to stop."""
        self.interrupted = True

    @property
    def seconds_left(self) -> float:
        """Infinite with no time limit."""
        return (
            math.inf if self.time_limit is None else self.time_limit - self.reserve - self.seconds
        )

    def allow_for_set_up(self) -> None:
        """Stretches a time limit that laying out a huge problem used up, to leave a short run."""
        self.tick()
        if self.time_limit and self.seconds > min(
            1, max(_SHORT_SET_UP, _USED_UP * self.time_limit)
        ):
            self.time_limit = max(self.time_limit, _STRETCH * self.seconds)

    @property
    def side_work(self) -> float:
        """The work that would take about a fifth of the limit."""
        return _SIDE_WORK * (
            self.time_limit if self.time_limit and self.steps is None else math.inf
        )

    def side_work_left(self) -> float:
        """The same, but less once a long set-up has taken over half of the limit."""
        self.tick()
        left = self.seconds_left / self.time_limit if self.time_limit else 1
        return self.side_work * (min(1, 2 * left) if self.steps is None else 1)

    def overdue(self, spare: float = 0.0) -> bool:
        """After the search: whether at most `spare` seconds are left, give or take a moment."""
        return self.time_limit is not None and self.now + spare > self.time_limit + _GRACE

    def pressed(self, share: float = 0.0) -> bool:
        """Whether time is up but for a share, so that work that can be left out should be."""
        self.tick()
        return self.steps is None and self.seconds_left <= share * (self.time_limit or 0)

    def check(self, steps_made: int) -> None:
        """Raises `Stop` if the run is to end."""
        if self.stopping:
            raise Stop("interrupted")
        if self.steps is not None and steps_made >= self.steps:
            raise Stop("steps")
        if self.seconds_left <= 0:
            raise Stop("time_limit")
