"""Compiled programs, one for each shape of arguments, and the time that compiling takes."""

import contextlib
import functools
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding

from jpamc.kernels.native import library
from jpamc.limits import available_cores
from jpamc.runtime import cache
from jpamc.runtime.devices import Devices

# Each takes some hundreds of memory mappings on a CPU, and Linux allows a process 65,530.
_MOST_PROGRAMS = 128
PROGRAMS: dict[Any, Any] = {}  # Like jit's own cache, but a miss can be timed.


class Compiler:
    """Compiles for some devices. It counts the seconds that this takes, which are not search."""

    def __init__(self, backend: str, devices: Devices) -> None:
        self._backend = backend
        self._devices = devices
        self.seconds = 0.0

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
        specs: tuple[Any, Any] | None = None,
    ) -> Any:
        """`function` compiled for arguments like these.

        On a mesh, `specs` say how its arguments and results are split. With none it runs on the
        first device.
        """
        mesh = self._devices.mesh if specs else None
        leaves, structure = jax.tree.flatten(arguments)
        types = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        key = (function, mesh or self._devices.first, structure, types)
        if (program := PROGRAMS.get(key)) is not None:
            return program
        with self.compiling(), jax.default_device(self._devices.first):
            if len(PROGRAMS) >= _MOST_PROGRAMS:  # Freeing one takes milliseconds.
                PROGRAMS.pop(next(iter(PROGRAMS)), None)
            compile_it = functools.partial(self._compile, function, arguments, mesh, specs)
            if "<" in function.__qualname__:  # Its name does not tell what a closure holds.
                program = compile_it()
            else:
                program = self._recall(compile_it, function, mesh, key[2:])
        PROGRAMS[key] = program
        return program

    def _recall(
        self, compile_it: Callable[[], Any], function: Any, mesh: Mesh | None, types: Any
    ) -> Any:
        build = None if self._backend == "xla" else library.load(self._backend).name
        name = f"{function.__module__}.{function.__qualname__}"
        description = re.sub(r" at 0x\w+", "", repr((name, types, build, available_cores())))
        devices = list(mesh.devices.flat) if mesh else [self._devices.first]
        if (program := cache.load(description, devices)) is None:
            cache.store(description, devices, program := compile_it())
        return program

    def _compile(
        self, function: Any, arguments: tuple[Any, ...], mesh: Mesh | None, specs: Any
    ) -> Any:
        # JAX keeps a program for as long as its function lives, so each gets one of its own.
        @functools.wraps(function)
        def once(*inputs: Any) -> Any:
            return function(*inputs)

        jitted = _jit_on_mesh(once, mesh, specs) if mesh else jax.jit(once)
        return jitted.lower(*_shapes(arguments)).compile(compile_options(self._backend))


def _jit_on_mesh(function: Callable[..., Any], mesh: Mesh, specs: tuple[Any, Any]) -> Any:
    sharded = jax.shard_map(function, mesh=mesh, in_specs=specs[0], out_specs=specs[1])
    taken, given = jax.tree.map(lambda spec: NamedSharding(mesh, spec), specs)
    return jax.jit(sharded, in_shardings=taken, out_shardings=given)


def _shapes(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """All that compiling needs of arrays.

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
