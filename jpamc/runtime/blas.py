"""Keeps NumPy's and SciPy's linear algebra on one thread during a search.

Each of the two brings a BLAS with its own threads, which spin for a tenth of a second after a call.
That takes a core from the anneal that comes next. If both are called in turn, they also fight each
other: on two cores, a round of branching has taken fifteen times as long as on one thread.
"""

import contextlib
import threading
from collections.abc import Iterator

import scipy.linalg  # noqa: F401  # Its BLAS has to be loaded before the libraries are listed.
import threadpoolctl


class _SharedLimit:
    """The number of threads belongs to the process, so the last of several searches restores it."""

    def __init__(self) -> None:
        self._libraries = threadpoolctl.ThreadpoolController().select(user_api="blas")
        self._lock = threading.Lock()
        self._holders = 0
        self._restoring = contextlib.ExitStack()

    @contextlib.contextmanager
    def one_thread(self) -> Iterator[None]:
        """While this lasts, each BLAS works on its caller's thread alone."""
        with self._lock:
            if not self._holders:
                self._restoring.enter_context(self._libraries.limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._restoring.close()


one_thread = _SharedLimit().one_thread
