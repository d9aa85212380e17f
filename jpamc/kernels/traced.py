"""Sweeps for two states and weights that were given inside JAX code."""

import jax

from jpamc.kernels.base import Swept
from jpamc.kernels.native.calls import Target
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.sparse import sweep_operands
from jpamc.kernels.weighted import Weighted
from jpamc.kernels.xla import rules
from jpamc.model.arrays import Model, SparseModel
from jpamc.model.layout import Request
from jpamc.model.traced import Arithmetic


class Traced(Weighted):
    """Which kernel suits the weights is known only when it runs, and differs along a `vmap`.

    So the C++ is told at each call, and goes on to `unit2` or `weighted`. A `lax.cond` would run
    both under `vmap`. The XLA version counts in 32 bits, and reads the noise as that kernel does.
    """

    name = "traced"

    def suits(self, request: Request) -> bool:
        return False

    def runs(self, model: Model, rule: str) -> bool:
        return model.arithmetic == "traced" and rule in ("gibbs", "metropolis")

    def native(
        self, target: Target, spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        operands = (*sweep_operands(model, sweeps), model.narrowest)
        return Swept(*target.sweep(self.name, spins, sweeps, noise, *operands, states=2))

    def rule(self, model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int) -> rules.Rule:
        assert model.narrowest is not None
        is_unit = model.narrowest == Arithmetic.UNIT.value
        return rules.with_thresholds(model, sweeps, noise, words, sliced=is_unit)
