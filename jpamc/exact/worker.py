"""Calls libraries that cannot be stopped. A long call is made in a child process, which can."""

import collections
import contextlib
import importlib
import math
import os
import pickle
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
Loading = Callable[[], contextlib.AbstractContextManager[None]]
_WAIT = 0.05  # seconds
_OVERDUE_SHARE = 1 / 3  # A call that is overdue is expected to need this much more of its time.
_SERVING = "import sys; from jpamc.exact.worker import serve; serve(int(sys.argv[1]))"


class ChildDiedError(Exception):
    """A library has crashed, or run out of memory. The same call must not be made at home."""

    def __init__(self) -> None:
        super().__init__("a library has crashed or run out of memory")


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


class _Outbox:
    """Sends from a thread of its own, so that a busy reader holds nobody up."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._deliver, name="jpamc", daemon=True)
        self._thread.start()

    def send(self, message: Any) -> None:
        """Returns at once."""
        self._waiting.put(pickle.dumps(message))

    def close(self) -> None:
        """Ends the thread, once the reader is gone."""
        self._waiting.put(None)
        self._thread.join()

    def _deliver(self) -> None:
        with contextlib.suppress(OSError):  # The side that reads notices a broken connection.
            while (message := self._waiting.get()) is not None:
                self._connection.send_bytes(message)


class _Child(NamedTuple):
    process: subprocess.Popen[bytes]
    connection: Connection
    outbox: _Outbox


class Worker:
    """Where no child can be had, it makes the calls itself.

    It waits within `loading` for a child to start. With None for that, the caller has other work:
    it is never kept waiting for the start, nor by a call that was meant for a child.
    """

    def __init__(self, libraries: Sequence[str], loading: Loading | None, is_apart: bool) -> None:
        self._libraries = libraries
        self._loading = loading
        self._is_apart = is_apart and os.name == "posix"
        self._is_loaded = False
        self._child: _Child | None = None

    def call(
        self, function: Callable[..., _Result], arguments: tuple[Any, ...], cost: Next
    ) -> Working[_Result]:
        """Yields the cost, then yields waits until the child answers, and returns the result."""
        yield cost
        child = yield from self._hand_over(_Call(function, arguments), cost.work_to_proof)
        if child is None:
            return self._call_at_home(function, arguments)
        connection = child.connection
        with _noticing_death():
            waited = 0.0
            while not connection.poll(_WAIT if self._loading else 0):
                waited += _WAIT * WORK_A_SECOND
                left = expected_work_left(cost.work_to_proof, waited)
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
        child = yield from self._hand_over(_Call(function, arguments, has_line=True), math.inf)
        if child is None:
            return self._call_at_home(function, (*arguments, Line(listen, lambda: None)))
        connection = child.connection
        with _noticing_death():
            while True:
                yield Next(0, has_answered=connection.poll)
                message = connection.recv()
                if not isinstance(message, _Note):
                    result: _Result = message
                    return result
                listen(message.content)
                if (content := news()) is not None:
                    child.outbox.send(_Note(content))

    def close(self) -> None:
        """Ends the child, whatever it is doing."""
        self._is_apart = False
        if self._child:
            process, connection, outbox = self._child
            process.kill()
            process.wait()
            outbox.close()
            connection.close()
            self._child = None

    def _call_at_home(
        self, function: Callable[..., _Result], arguments: tuple[Any, ...]
    ) -> _Result:
        if self._loading is None:
            raise ChildDiedError
        if not self._is_loaded:
            with self._loading():
                _load(self._libraries)
            self._is_loaded = True
        return function(*arguments)

    def _hand_over(self, call: _Call, work_to_proof: float) -> Working[_Child | None]:
        """Gives a call to the child, which it starts if need be. None if no child can be had."""
        if self._child:
            self._child.outbox.send(call)
        elif self._is_apart:
            try:
                self._child = self._start()
                self._child.outbox.send(call)
                yield from self._wait_until_loaded(self._child.connection, work_to_proof)
            except (OSError, EOFError):
                self.close()
        return self._child

    def _start(self) -> _Child:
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
        outbox = _Outbox(own_end)
        outbox.send(self._libraries)
        return _Child(process, own_end, outbox)

    def _wait_until_loaded(self, connection: Connection, work_to_proof: float) -> Working[None]:
        while True:
            if self._loading is None:
                yield Next(0, work_to_proof, has_answered=connection.poll)
                break
            with self._loading():
                if connection.poll(_WAIT):
                    break
            yield Next(0, work_to_proof, has_answered=lambda: True)  # It is always waited for.
        connection.recv()


def expected_work_left(expected: float, spent: float) -> float:
    """The work that is likely to be left of some that was expected, even once it is overdue."""
    return max(expected - spent, _OVERDUE_SHARE * spent)


@contextlib.contextmanager
def _noticing_death() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError) as error:
        raise ChildDiedError from error


def serve(descriptor: int) -> None:
    """The child's loop. A thread does all the reading, so that notes arrive during a call."""
    connection = Connection(descriptor)
    _load(connection.recv())
    connection.send(None)  # Before any call, whose crash would pass for a failure to start.
    outbox = _Outbox(connection)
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
        tell=lambda content: outbox.send(_Note(content)),
        latest=lambda: notes.pop() if notes else None,
    )
    while True:
        function, arguments, has_line = calls.get()
        outbox.send(function(*arguments, line) if has_line else function(*arguments))


def _load(libraries: Sequence[str]) -> None:
    for name in libraries:
        importlib.import_module(name)
