"""The choice between a kernel's two versions."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax

from jpamc.kernels.native import library
from jpamc.kernels.native.calls import Target

# A build's name selects the native back end with that instruction set.
BACKENDS = ("auto", "native", "xla", *library.BUILDS)


def resolve(backend: str) -> str:
    """The back end that `backend` means on a CPU."""
    if backend == "auto":
        return "native" if library.available_or_warn() else "xla"
    if backend != "xla":
        library.load(backend)
    return backend


@dataclasses.dataclass(frozen=True)
class Backend:
    """Back end `auto` is chosen when the program is lowered: native on a CPU, else XLA."""

    name: str
    threads: int | None = None
    # Whether the C++ takes a whole `vmap` in one call, and spreads its members over the threads. It
    # then cannot work in place, since an operand may be shared by the members.
    batches: bool = False

    def call(self, native: Callable[..., Any], xla: Callable[..., Any], *arguments: Any) -> Any:
        """Calls one of two functions that agree. The native one gets a `Target` first."""
        if self.name == "xla" or (self.name == "auto" and not library.available_or_warn()):
            return xla(*arguments)
        target = Target(library.load(self.name).name, self.threads, self.batches)
        if self.name != "auto":
            return native(target, *arguments)
        return jax.lax.platform_dependent(
            cpu=functools.partial(native, target, *arguments),
            default=functools.partial(xla, *arguments),
        )
