"""Compiled programs, one for each shape of arguments, and the time that compiling takes."""

import contextlib
import functools
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jpamc.kernels.native import library
from jpamc.limits import available_cores
from jpamc.runtime import cache

# Each takes some hundreds of memory mappings on a CPU, and Linux allows a process 65,530.
_MOST_PROGRAMS = 128
PROGRAMS: dict[Any, Any] = {}  # Like jit's own cache, but a miss can be timed.


class Compiler:
    """Counts the seconds spent compiling, which are not search."""

    def __init__(self, backend: str) -> None:
        self.backend, self.seconds = backend, 0.0

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """Counts all the time inside it as compiling."""
        began = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - began

    def program(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        mesh: Mesh | None = None,
        specs: tuple[Any, Any] = (None, None),
    ) -> Any:
        """`function` compiled for arguments like these. On a mesh, `specs` are its in and out."""
        leaves, structure = jax.tree.flatten(arguments)
        key = (function, mesh, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
        if key not in PROGRAMS:
            with self.compiling():
                if len(PROGRAMS) >= _MOST_PROGRAMS:  # Freeing one takes milliseconds.
                    del PROGRAMS[next(iter(PROGRAMS))]
                if mesh:
                    sharded = jax.shard_map(
                        function, mesh=mesh, in_specs=specs[0], out_specs=specs[1]
                    )
                    PROGRAMS[key] = self._compile(sharded, arguments)
                elif "<" in function.__qualname__:  # Its name does not tell what a closure holds.
                    PROGRAMS[key] = self._compile(function, _shapes(arguments))
                else:
                    PROGRAMS[key] = self._recall(function, _shapes(arguments), key[2:])
        return PROGRAMS[key]

    def _recall(self, function: Callable[..., Any], arguments: tuple[Any, ...], shapes: Any) -> Any:
        build = None if self.backend == "xla" else library.load(self.backend).name
        name = f"{function.__module__}.{function.__qualname__}"
        description = re.sub(r" at 0x\w+", "", repr((name, shapes, build, available_cores())))
        if (program := cache.load(description)) is None:
            cache.store(description, program := self._compile(function, arguments))
        return program

    def _compile(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        # JAX keeps a program for as long as its function lives, so each gets one of its own.
        @functools.wraps(function)
        def once(*inputs: Any) -> Any:
            return function(*inputs)

        return jax.jit(once).lower(*arguments).compile(compile_options(self.backend))


def _shapes(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """All that compiling needs of arrays on one device.

    From JAX 0.12.2 on, the results of a program from the cache have types that equal no others.
    """
    return jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), arguments)


@functools.cache
def compile_options(backend: str) -> dict[str, Any]:
    """XLA's older CPU emitters, where they exist, compile the core's glue in half the time.

    They are for the native back end only: they make XLA's own sweeps many times slower.
    """
    if backend == "xla":
        return {}
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda x: x).lower(np.int32(0)).compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options
