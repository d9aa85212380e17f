"""What the kernels for programs share."""

import abc
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from jpamc.kernels.backend import Backend
from jpamc.kernels.base import Hardware, Kernel, Records, Swept
from jpamc.kernels.native.calls import Target, like
from jpamc.kernels.noise import Sweeps, draw_pool
from jpamc.model.arrays import Model
from jpamc.model.program import ProgramModel

P = TypeVar("P", bound=ProgramModel)
_HOTTEST = 1e-20  # As good as a beta of 0, and the noise stays finite.


class ProgramKernel(Kernel[P]):
    """An energy is the objective, plus each hard margin's price times its shortfall."""

    name: str  # Of the C++ kernel, and of its models' arithmetic.

    @abc.abstractmethod
    def operands(self, model: P) -> tuple[jax.Array, ...]:
        """What its C++ reads after the operands of src/program.h."""

    def runs(self, model: Model, rule: str) -> bool:
        return model.arithmetic == self.name and rule in ("gibbs", "metropolis")

    def working_bytes(self, model: P, replicas: float, hardware: Hardware, threads: int) -> float:
        held = 32 * threads if hardware is Hardware.NATIVE else 4 * replicas
        return 4 * held * (model.sites + len(model.margins.base)) + replicas * model.sites / 8

    def noise(self, model: P, sweeps: Sweeps) -> jax.Array:
        """Thresholds for flips and swaps, and Gumbel variates for the choice within a group."""
        assert model.fine_bits is not None
        sweeps = sweeps._replace(beta=jnp.maximum(sweeps.beta, _HOTTEST))
        pools = draw_pool(sweeps), draw_pool(sweeps._replace(rule="gibbs"), gumbel=True)
        # A cost here is a whole change of energy, in units of its second word.
        factor = (jnp.int32(2) << model.fine_bits).astype(jnp.float32)
        limits, gumbels = (pool * factor for pool in pools)
        # No cost reaches a clipped threshold. The Gumbel variates have to keep their order.
        return jnp.concatenate([jnp.clip(limits, -(2.0**29), 2.0**29), gumbels])

    def native(
        self, target: Target, spins: jax.Array, model: P, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        lanes = 32 * len(spins)
        shapes = ((lanes,), (3, lanes), model.margins.base.shape)
        more = (like(spins), *(like(spins, shape, jnp.int32) for shape in shapes))
        shared: tuple[Any, ...] = (
            *model.couplings,
            *model.margins,
            sweeps.prices,
            model.loose,
            model.fine_bits,
        )
        swept, energy, kept, fine, rank, broken = target.sweep(
            self.name, spins, sweeps, noise, *shared, *self.operands(model), more_results=more
        )
        return Swept(swept, energy, fine, Records(kept, rank, broken))

    def cluster(
        self, backend: Backend, labels: jax.Array, model: P, seeds: jax.Array, trials: int
    ) -> jax.Array:
        """Flips at no cost are part of every sweep here, and two of them can share a sum."""
        return labels
