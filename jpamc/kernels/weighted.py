"""Sweeps for two states and any weights, in 16 or 32 bits."""

import jax

from jpamc.forms.graph import Graph
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.sparse import SparseKernel
from jpamc.kernels.xla import rules
from jpamc.model.arrays import Model, SparseModel
from jpamc.model.layout import HostModel, Request
from jpamc.model.sparse import neighbour_lists


class Weighted(SparseKernel):
    """The bits of the packed spins steer vector additions."""

    name = "weighted"

    def suits(self, request: Request) -> bool:
        return isinstance(request.form, Graph) and request.form.k == 2

    def lay_out(self, request: Request) -> HostModel:
        return neighbour_lists(request, "int16" if request.fixed.narrow else "int32")

    def runs(self, model: Model, rule: str) -> bool:
        fits = isinstance(model, SparseModel) and model.arithmetic in ("int16", "int32")
        return fits and rule in ("gibbs", "metropolis")

    def lanes(self, model: SparseModel) -> float:
        return 25 if model.arithmetic == "int16" else 12

    def native_population(self, n: int) -> int:
        return 512

    def narrowing(self, model: SparseModel) -> int:
        return 2 if model.arithmetic == "int16" else 4

    def rule(self, model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int) -> rules.Rule:
        return rules.with_thresholds(model, sweeps, noise, words, sliced=False)
