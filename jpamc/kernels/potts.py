"""Sweeps for any number of states, any weights and every update rule."""

import jax

from jpamc.forms.graph import Graph
from jpamc.kernels.noise import Sweeps, draw_pool
from jpamc.kernels.sparse import SparseKernel
from jpamc.kernels.xla import rules
from jpamc.model.arrays import Model, SparseModel
from jpamc.model.layout import HostModel, Request
from jpamc.model.sparse import neighbour_lists


class Potts(SparseKernel):
    """A byte holds a label. It is the slowest sparse kernel, and takes what no other does."""

    name = "potts"

    def suits(self, request: Request) -> bool:
        return isinstance(request.form, Graph)

    def lay_out(self, request: Request) -> HostModel:
        return neighbour_lists(request, "potts")

    def runs(self, model: Model, rule: str) -> bool:
        return isinstance(model, SparseModel)

    def lanes(self, model: SparseModel) -> float:
        return 10 / model.states

    def native_population(self, n: int) -> int:
        return 128 if n < 20_000 else 64

    def noise(self, model: SparseModel, sweeps: Sweeps) -> jax.Array:
        return draw_pool(sweeps, gumbel=True)

    def rule(self, model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int) -> rules.Rule:
        return rules.with_real_noise(model, sweeps, noise, words)
