"""When a run stops: its limits and its clock."""

import dataclasses
import math
import time

from jpamc.runtime.engine import Engine

_SIDE_WORK = 1.2e8  # For each second of a time limit, which leaves a side run about a fifth of it.
_STRETCH = 1.4  # A limit is at least this multiple of a set-up that took over a second.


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
    _began: float = dataclasses.field(default_factory=time.perf_counter)
    stopping: bool = False  # `interrupted` in any process, as of the last `tick`.

    def tick(self) -> float:
        """Reads the clock, and returns the seconds since the last reading."""
        before = self.seconds
        now = time.perf_counter() - self._began - self.engine.compiler.seconds
        self.seconds, interrupted = self.engine.devices.agree([now, self.interrupted]).tolist()
        self.stopping = bool(interrupted)
        return max(self.seconds - before, 1e-6)

    def interrupt(self) -> None:
        """Asks the run to stop."""
        self.interrupted = True

    @property
    def seconds_left(self) -> float:
        """Infinite with no time limit."""
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    def allow_for_set_up(self) -> None:
        """Stretches a time limit that laying out a huge problem used up, to leave a short run."""
        self.tick()
        if self.time_limit and self.seconds > 1:
            self.time_limit = max(self.time_limit, _STRETCH * self.seconds)

    def affords(self, work: float) -> bool:
        """Whether a side run of this much work would take at most about a fifth of the limit."""
        return self.steps is not None or work < _SIDE_WORK * (self.time_limit or math.inf)

    def pressed(self) -> bool:
        """Whether time is up, so that work that can be left out should be."""
        self.tick()
        return self.steps is None and self.seconds_left <= 0

    def check(self, steps_made: int) -> None:
        """Raises `Stop` if the run is to end."""
        if self.stopping:
            raise Stop("interrupted")
        if self.steps is not None and steps_made >= self.steps:
            raise Stop("steps")
        if self.seconds_left <= 0:
            raise Stop("time_limit")
