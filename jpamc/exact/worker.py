"""Calls libraries that cannot be stopped. A long call is made in a child process, which can."""

import collections
import contextlib
import importlib
import math
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, TypeVar

from jpamc.exact.block import WORK_A_SECOND, Next, Working

_Result = TypeVar("_Result")
_WAIT = 0.05  # seconds
_OVERDUE_SHARE = 1 / 3  # A call that is overdue is expected to need this much more of its time.
_SERVING = "import sys; from jpamc.exact.worker import serve; serve(int(sys.argv[1]))"


class ChildDiedError(Exception):
    """A library has crashed, or run out of memory. The same call must not be made at home."""


class Line(NamedTuple):
    """How a function talks to its caller while it runs."""

    tell: Callable[[Any], None]
    latest: Callable[[], Any]  # The last thing that it was sent; None if it has seen that.


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    has_line: bool = False


class _Note(NamedTuple):
    """A message in the middle of a call."""

    content: Any


class Worker:
    """Where no child can be had, it makes the calls itself."""

    def __init__(
        self,
        libraries: Sequence[str],
        loading: Callable[[], contextlib.AbstractContextManager[None]],
        is_apart: bool,
    ) -> None:
        self._libraries = libraries
        self._loading = loading
        self._is_apart = is_apart and os.name == "posix"
        self._is_loaded = False
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None

    def call(
        self, function: Callable[..., _Result], arguments: tuple[Any, ...], cost: Next
    ) -> Working[_Result]:
        """Yields the cost, then yields waits until the child answers, and returns the result."""
        yield cost
        connection = yield from self._connection(cost.work_to_proof)
        if connection is None:
            return self._call_at_home(function, arguments)
        with _noticing_death():
            connection.send(_Call(function, arguments))
            waited = 0.0
            while not connection.poll(_WAIT):
                waited += _WAIT * WORK_A_SECOND
                left = max(cost.work_to_proof - waited, _OVERDUE_SHARE * waited)
                yield Next(0, left, has_answered=connection.poll)
            result: _Result = connection.recv()
            return result

    def converse(
        self,
        function: Callable[..., _Result],
        arguments: tuple[Any, ...],
        listen: Callable[[Any], None],
        news: Callable[[], Any],
    ) -> Working[_Result]:
        """`call` for a function whose last argument is a `Line`.

        `listen` gets what it tells. Whatever `news` gives, unless that is None, is sent to it.
        """
        yield Next(0)
        connection = yield from self._connection(math.inf)
        if connection is None:
            return self._call_at_home(function, (*arguments, Line(listen, lambda: None)))
        with _noticing_death():
            connection.send(_Call(function, arguments, has_line=True))
            while True:
                yield Next(0, has_answered=connection.poll)
                message = connection.recv()
                if not isinstance(message, _Note):
                    result: _Result = message
                    return result
                listen(message.content)
                if (content := news()) is not None:
                    connection.send(_Note(content))

    def close(self) -> None:
        """Ends the child, whatever it is doing."""
        self._is_apart = False
        if self._child:
            process, connection = self._child
            process.kill()
            process.wait()
            connection.close()
            self._child = None

    def _call_at_home(
        self, function: Callable[..., _Result], arguments: tuple[Any, ...]
    ) -> _Result:
        if not self._is_loaded:
            with self._loading():
                _load(self._libraries)
            self._is_loaded = True
        return function(*arguments)

    def _connection(self, work_to_proof: float) -> Working[Connection | None]:
        """The line to the child, which has loaded its libraries; None if none can be had."""
        if self._is_apart and not self._child:
            try:
                yield from self._start(work_to_proof)
            except (OSError, EOFError):
                self.close()
        return self._child[1] if self._child else None

    def _start(self, work_to_proof: float) -> Working[None]:
        own_end, other_end = Pipe()
        with other_end:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVING, str(other_end.fileno())],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                pass_fds=[other_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the search to answer.
            )
        self._child = (process, own_end)
        own_end.send(_Call(_load, (self._libraries,)))
        while True:
            with self._loading():
                if own_end.poll(_WAIT):
                    own_end.recv()
                    return
            yield Next(0, work_to_proof, has_answered=lambda: True)  # It is always waited for.


@contextlib.contextmanager
def _noticing_death() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError) as error:
        raise ChildDiedError from error


def serve(descriptor: int) -> None:
    """The child's loop. A thread does all the reading, so that the parent never has to wait."""
    connection = Connection(descriptor)
    calls: queue.SimpleQueue[_Call] = queue.SimpleQueue()
    notes: collections.deque[Any] = collections.deque(maxlen=1)

    def read() -> None:
        try:
            while True:
                message = connection.recv()
                if isinstance(message, _Note):
                    notes.append(message.content)
                else:
                    calls.put(message)
        finally:
            os.kill(os.getpid(), signal.SIGKILL)  # The parent has hung up.

    threading.Thread(target=read, daemon=True).start()
    line = Line(
        tell=lambda content: connection.send(_Note(content)),
        latest=lambda: notes.pop() if notes else None,
    )
    while True:
        function, arguments, has_line = calls.get()
        connection.send(function(*arguments, line) if has_line else function(*arguments))


def _load(libraries: Sequence[str]) -> None:
    for name in libraries:
        importlib.import_module(name)
