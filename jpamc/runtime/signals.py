"""Ctrl-C and SIGTERM as an orderly stop."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def catching_signals(interrupt: Callable[[], None]) -> Iterator[None]:
    """Calls `interrupt` on SIGINT or SIGTERM. A second signal acts as usual.

    SIGTERM is raised again afterwards: it asks the whole process to end, not just this run.
    """
    usual: dict[int, Any] = {}
    caught: list[int] = []

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def catch(number: int, _: object) -> None:
        interrupt()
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
