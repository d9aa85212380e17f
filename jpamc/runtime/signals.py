"""Ctrl-C and SIGTERM as an orderly stop, with the caller's own handlers put back afterwards."""

import contextlib
import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_ACTION_BYTES = 512  # More than a `struct sigaction` takes on any system.


@contextlib.contextmanager
def handling(number: int, handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Installs a handler for a while, where Python can and the signal is not ignored.

    Python does not see a handler that C++ has set, as `jax.distributed` does, and would put the
    default in its place. So the system's own record is saved as well.
    """
    usual = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or usual in (None, signal.SIG_IGN):
        yield
        return
    sigaction = ctypes.CDLL(None).sigaction if os.name == "posix" else lambda *_: -1
    action = ctypes.create_string_buffer(_ACTION_BYTES)
    saved = sigaction(int(number), None, action) == 0
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, usual)
        if saved:
            sigaction(int(number), action, None)


@contextlib.contextmanager
def catching_signals(interrupt: Callable[[int], None]) -> Iterator[None]:
    """Calls `interrupt` on SIGINT or SIGTERM. A second signal acts as usual.

    SIGTERM is raised again afterwards: it asks the whole process to end, not just this run.
    """
    handlers, caught = contextlib.ExitStack(), []

    def catch(number: int, _: object) -> None:
        interrupt(number)
        caught.append(number)
        if len(caught) > 1:
            handlers.close()
            signal.raise_signal(caught.pop())

    try:
        with handlers:
            for number in (signal.SIGINT, signal.SIGTERM):
                handlers.enter_context(handling(number, catch))
            yield
    finally:
        if signal.SIGTERM in caught:
            signal.raise_signal(signal.SIGTERM)
