"""What a method of bounding is lent by the search that runs it."""

import contextlib
import dataclasses
import importlib
import math
from collections.abc import Callable
from typing import Any

from jpamc.exact.worker import Loading, Worker


def _jit(function: Callable[..., Any], _: tuple[Any, ...]) -> Any:
    return importlib.import_module("jax").jit(function)  # A worker has no use for JAX.


@dataclasses.dataclass(frozen=True)
class Tools:
    """The defaults serve a method that is run on its own."""

    # Compiles a JAX function for arguments like some given ones.
    compile: Callable[[Callable[..., Any], tuple[Any, ...]], Any] = _jit
    place: Callable[[Any], Any] = lambda arrays: arrays  # Puts them where such a function runs.
    # The time within it, which goes into importing a library, does not count as search.
    loading: Loading = contextlib.nullcontext
    # How much more work the bounds will be allowed, if no proof is in sight.
    work_left: Callable[[], float] = lambda: math.inf
    seconds_left: Callable[[], float] = lambda: math.inf  # of the whole run
    may_start_processes: bool = False
    has_other_work: bool = False  # Whether the search goes on while a child process starts.
    # Whether the search has a better use for the core of a child whose tree has so many nodes.
    is_outdone: Callable[[int], bool] = lambda nodes: False
    note_rest: Callable[[float], None] = lambda seconds: None  # That child has begun to rest.

    def worker(self, may_take_long: bool, *libraries: str) -> contextlib.closing[Worker]:
        """What makes calls of libraries: a process of their own, if one could take long."""
        is_apart = may_take_long and self.may_start_processes
        loading = None if self.has_other_work and is_apart else self.loading
        return contextlib.closing(Worker(libraries, loading, is_apart))
