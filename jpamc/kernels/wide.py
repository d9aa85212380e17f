"""Sweeps with two words a weight, for weights whose detail 32 bits would round away."""

import jax
import jax.numpy as jnp

from jpamc.forms.graph import Graph
from jpamc.kernels.backend import Backend
from jpamc.kernels.base import Swept
from jpamc.kernels.native.calls import Target, like
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.potts import Potts
from jpamc.kernels.sparse import sweep_operands
from jpamc.model.arrays import Model, SparseModel
from jpamc.model.layout import HostModel, Request
from jpamc.model.sparse import neighbour_lists


class Wide(Potts):
    """The Potts kernel with a second set of sums. It needs no 64-bit type in JAX."""

    name = "wide"

    def suits(self, request: Request) -> bool:
        return isinstance(request.form, Graph) and request.fixed.fine is not None

    def lay_out(self, request: Request) -> HostModel:
        return neighbour_lists(request, "wide")

    def runs(self, model: Model, rule: str) -> bool:
        return model.arithmetic == "wide"

    def lanes(self, model: SparseModel) -> float:
        return super().lanes(model) / 2

    def native(
        self, target: Target, spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        operands = (*sweep_operands(model, sweeps), model.fine_weights, model.fine_bits)
        more = (like(spins, (32 * len(spins),), jnp.int32),)
        return Swept(
            *target.sweep(
                self.name, spins, sweeps, noise, *operands, more_results=more, states=model.states
            )
        )

    def sweep(
        self, backend: Backend, spins: jax.Array, model: SparseModel, sweeps: Sweeps
    ) -> Swept:
        spins, whole, fine, _ = super().sweep(backend, spins, model, sweeps)
        assert fine is not None and model.fine_bits is not None
        carry = fine >> model.fine_bits
        return Swept(spins, whole + carry, fine - (carry << model.fine_bits))
