"""Bit-sliced sweeps, for weights of +1 and -1 and for small integers. One bit is one replica."""

import jax
import numpy as np

from jpamc.forms.graph import Graph
from jpamc.kernels.base import Swept
from jpamc.kernels.noise import Sweeps, draw_pool
from jpamc.kernels.sparse import SparseKernel
from jpamc.kernels.xla import packed, rounds, rules, sparse
from jpamc.model.arrays import Model, SparseModel
from jpamc.model.fixed_point import LARGEST_UNIT_DEGREE, row_sums
from jpamc.model.layout import HostModel, Request
from jpamc.model.sparse import neighbour_lists

# A bit-sliced entry costs about a quarter as much as a 16-bit one, so small integer weights are
# worth spelling out as repeated entries.
MOST_REPEATS = 3.5
_MOST_LABEL_PLANES = 2**21  # Beyond three states a thread holds 64 bytes for each site and label.


class Unit2(SparseKernel):
    """Two states."""

    name = "unit2"

    def takes(self, k: int, n: int, rule: str = "metropolis") -> bool:
        """Whether it has code for so many states and sites, and for this rule."""
        return k == 2 and rule in ("gibbs", "metropolis")

    def suits(self, request: Request) -> bool:
        graph = request.form
        if not (
            isinstance(graph, Graph)
            and self.takes(graph.k, graph.n)
            and request.fixed.rounding.exact
        ):
            return False
        degrees = row_sums(graph, np.abs(request.fixed.weights))
        entries = len(graph.w) + np.count_nonzero(graph.v < graph.n)
        short = degrees.max(initial=0) <= LARGEST_UNIT_DEGREE
        return bool(short and degrees.sum() <= MOST_REPEATS * entries)

    def lay_out(self, request: Request) -> HostModel:
        return neighbour_lists(request, "unit")

    def runs(self, model: Model, rule: str) -> bool:
        return model.arithmetic == "unit" and self.takes(model.states, 0, rule)

    def lanes(self, model: SparseModel) -> float:
        return 200 / (model.states - 1)

    def native_population(self, n: int) -> int:
        return 1024 if n <= 200_000 else 512

    def narrowing(self, model: SparseModel) -> int:
        return 2 if self.native_population(model.sites) > 512 else 1

    def rule(self, model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int) -> rules.Rule:
        return rules.with_thresholds(model, sweeps, noise, words, sliced=True)

    def xla(self, spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array) -> Swept:
        if model.bands is None or sweeps.random_order:
            return super().xla(spins, model, sweeps, noise)
        sweep = rounds.sweep if model.bands[0].bounds is None else packed.sweep
        swept = sweep(spins, model, sweeps, noise)
        return Swept(swept, sparse.energies(swept, model)[0])


class Unit3(Unit2):
    """Three states."""

    name = "unit3"

    def takes(self, k: int, n: int, rule: str = "metropolis") -> bool:
        return k == 3 and rule in ("gibbs", "metropolis")

    def noise(self, model: SparseModel, sweeps: Sweeps) -> jax.Array:
        return draw_pool(sweeps, rows=3 if sweeps.rule == "gibbs" else 1, gumbel=True)


class UnitPotts(Unit2):
    """More than three states, with a bit plane for each."""

    name = "unit_potts"

    def takes(self, k: int, n: int, rule: str = "metropolis") -> bool:
        return k > 3 and n * k <= _MOST_LABEL_PLANES and rule == "metropolis"

    def lanes(self, model: SparseModel) -> float:
        return 200 / model.states

    def site_bytes(self, model: SparseModel) -> int:
        return 64 * (model.planes + model.states)
