"""Calls libraries that cannot be stopped. A long call is made in a child process, which can."""

import contextlib
import importlib
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from jpamc.exact.block import WORK_A_SECOND, Next, Working

_Result = TypeVar("_Result")
_WAIT = 0.05  # seconds
_OVERDUE_SHARE = 1 / 3  # A call that is overdue is expected to need this much more of its time.
_SERVING = "import sys; from jpamc.exact.worker import serve; serve(int(sys.argv[1]))"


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
        if self._is_apart:
            try:
                connection = yield from self._connection(cost.work_to_proof)
                connection.send((function, arguments))
                waited = 0.0
                while not connection.poll(_WAIT):
                    waited += _WAIT * WORK_A_SECOND
                    left = max(cost.work_to_proof - waited, _OVERDUE_SHARE * waited)
                    yield Next(0, left, has_answered=connection.poll)
                result: _Result = connection.recv()
                return result
            except (OSError, EOFError):
                self.close()
        if not self._is_loaded:
            with self._loading():
                _load(self._libraries)
            self._is_loaded = True
        return function(*arguments)

    def close(self) -> None:
        """Ends the child, whatever it is doing."""
        self._is_apart = False
        if self._child:
            process, connection = self._child
            process.kill()
            process.wait()
            connection.close()
            self._child = None

    def _connection(self, work_to_proof: float) -> Working[Connection]:
        """The line to the child, which is started and has loaded its libraries."""
        if self._child:
            return self._child[1]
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
        own_end.send((_load, (self._libraries,)))
        while True:
            with self._loading():
                if own_end.poll(_WAIT):
                    own_end.recv()
                    return own_end
            yield Next(0, work_to_proof, has_answered=own_end.poll)


def serve(descriptor: int) -> None:
    """The child's loop. It ends when the parent hangs up."""
    connection = Connection(descriptor)
    with contextlib.suppress(EOFError):
        while True:
            function, arguments = connection.recv()
            connection.send(function(*arguments))


def _load(libraries: Sequence[str]) -> None:
    for name in libraries:
        importlib.import_module(name)
