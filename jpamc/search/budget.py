"""When a run stops: its limits, its clock, and signals."""

import contextlib
import dataclasses
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from jpamc.search.engine import Engine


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
        now = time.perf_counter() - self._began - self.engine.compile_seconds
        self.seconds, interrupted = self.engine.agree([now, self.interrupted]).tolist()
        self.stopping = bool(interrupted)
        return max(self.seconds - before, 1e-6)

    @property
    def seconds_left(self) -> float:
        """Infinite with no time limit."""
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    def allow_for_set_up(self) -> None:
        """Stretches a time limit that laying out a huge problem used up, to leave a short run."""
        self.tick()
        if self.time_limit and self.seconds > 1:
            self.time_limit = max(self.time_limit, 1.4 * self.seconds)

    def affords(self, work: float) -> bool:
        """Whether a side run of this much work would take at most about a fifth of the limit."""
        return self.steps is not None or work < 1.2e8 * (self.time_limit or math.inf)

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

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turns SIGINT and SIGTERM into an orderly stop. A second signal acts as usual.

        SIGTERM is raised again afterwards: it asks the whole process to end, not just this run.
        """
        usual: dict[int, Any] = {}
        caught: list[int] = []

        def restore() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def catch(number: int, _: object) -> None:
            self.interrupted = True
            caught.append(number)
            if len(caught) > 1:
                restore()
                signal.raise_signal(caught.pop())

        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                    usual[number] = handler
                    signal.signal(number, catch)
        try:
            yield
        finally:
            restore()
            if signal.SIGTERM in caught:
                signal.raise_signal(signal.SIGTERM)
