"""The hot loops, behind one interface with two back ends: `xla` and `native`."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax

from jpamc.errors import InputError
from jpamc.kernels.native import library
from jpamc.kernels.native import ops as native
from jpamc.kernels.noise import Sweeps, draw_pool
from jpamc.kernels.xla import cluster as xla_cluster
from jpamc.kernels.xla import dense as xla_dense
from jpamc.kernels.xla import gather as xla_gather
from jpamc.kernels.xla import sparse as xla_sparse
from jpamc.model.arrays import DenseModel, Model

# A build's name selects the native back end with that instruction set.
BACKENDS = ("auto", "native", "xla", *library.BUILDS)


def resolve(backend: str) -> str:
    """The back end that `backend` means on the default device."""
    on_cpu = jax.default_backend() == "cpu"
    if backend == "auto":
        return "native" if on_cpu and library.available_or_warn() else "xla"
    if backend != "xla" and not on_cpu:
        raise InputError(f"the native back end needs a CPU, not {jax.default_backend()}; use xla")
    if backend != "xla":
        library.load(backend)
    return backend


@dataclasses.dataclass(frozen=True)
class Kernels:
    """Back end `auto` is chosen when the program is lowered: native on a CPU, else XLA."""

    backend: str
    threads: int | None = None

    def sweep(self, spins: jax.Array, model: Model, sweeps: Sweeps) -> tuple[jax.Array, jax.Array]:
        """Makes the sweeps. Returns the spins and their energies, int32[32 * words]."""
        if isinstance(model, DenseModel):
            if sweeps.rule not in ("gibbs", "metropolis"):
                raise InputError(f"rule {sweeps.rule} needs a sparse model")
            pair: Any = (native.sweep_dense, xla_dense.sweep)
        else:
            pair = (native.sweep_sparse, xla_sparse.sweep)
        return self._call(*pair, spins, model, sweeps, draw_pool(model, sweeps))

    def gather(self, spins: jax.Array, parents: jax.Array) -> jax.Array:
        """A population in which replica i is replica `parents[i]` of `spins`."""
        return self._call(native.gather, xla_gather.gather, spins, parents)

    def cluster(self, labels: jax.Array, model: Model, seeds: jax.Array, trials: int) -> jax.Array:
        """Applies the iso-site cluster move to each row of `labels`, uint8[rows, sites]."""
        if isinstance(model, DenseModel):
            fields = self._call(native.dense_fields, xla_dense.fields, labels, model)
            return xla_cluster.move_dense(labels, model, fields, seeds, trials)
        return self._call(native.cluster, xla_cluster.move_sparse, labels, model, seeds, trials)

    def _call(self, fast: Callable[..., Any], plain: Callable[..., Any], *arguments: Any) -> Any:
        if self.backend == "xla" or (self.backend == "auto" and not library.available_or_warn()):
            return plain(*arguments)
        target = native.Target(library.load(self.backend).name, self.threads)
        if self.backend != "auto":
            return fast(target, *arguments)
        return jax.lax.platform_dependent(
            cpu=functools.partial(fast, target, *arguments),
            default=functools.partial(plain, *arguments),
        )
