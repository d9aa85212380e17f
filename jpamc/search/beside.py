"""Runs one computation on a thread of its own, beside the other tasks."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from jpamc.search.task import Computation, Outcome, Task
from jpamc.search.turn import Turn


class Finished(NamedTuple):
    """A turn that has ended on the side thread."""

    task: Task
    turn: Turn
    outcome: Outcome
    seconds: float


class _Running(NamedTuple):
    task: Task
    turn: Turn
    plan: Computation
    future: Future[tuple[object, float]]  # What `compute` returns, and its seconds.


class SideThread:
    """It gains where a computation spends its time in code that releases Python's lock."""

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None  # Most searches never need one.
        self._stopping = threading.Event()
        self._running: _Running | None = None

    @property
    def is_free(self) -> bool:
        """Whether it can take a computation."""
        return self._running is None

    def start(self, task: Task, turn: Turn, plan: Computation) -> None:
        """Starts a task's computation, and returns at once."""

        def timed() -> tuple[object, float]:
            began = time.perf_counter()
            return plan.compute(self._stopping.is_set), time.perf_counter() - began

        self._pool = self._pool or ThreadPoolExecutor(1, "jpamc")
        self._running = _Running(task, turn, plan, self._pool.submit(timed))

    def collect(self) -> Finished | None:
        """The turn that has ended since the last call, if one has."""
        if self._running is None or not self._running.future.done():
            return None
        task, turn, plan, future = self._running
        self._running = None
        computed, seconds = future.result()
        return Finished(task, turn, plan.finish(computed), seconds)

    def stop(self) -> None:
        """Tells the computation to give up, and waits until it has."""
        self._stopping.set()
        if self._pool:
            self._pool.shutdown()
