"""Sweeps over a matrix, for two states."""

from typing import Any

import jax
import jax.numpy as jnp

from jpamc.forms.graph import Graph
from jpamc.forms.packed import PackedGraph, padded_size
from jpamc.kernels import bits
from jpamc.kernels.backend import Backend
from jpamc.kernels.base import Hardware, Kernel, Swept
from jpamc.kernels.native.calls import Target, like
from jpamc.kernels.noise import POOL_SIZE, Sweeps, draw_pool
from jpamc.kernels.unit import MOST_REPEATS
from jpamc.kernels.xla import cluster, dense
from jpamc.model.arrays import DenseModel, Model
from jpamc.model.dense import from_edges, from_packed
from jpamc.model.layout import HostModel, Request

# Cached fields beat neighbour lists beyond this size and density.
_DENSITY, _DENSE_FROM, _DENSE_FROM_IF_WEIGHTED = 0.4, 512, 128
LARGE = 8000  # Beyond so many spins, long runs of few replicas pay best.


def is_dense(graph: Graph, weighted: bool = False) -> bool:
    """Whether a matrix serves a graph better than neighbour lists."""
    n, least = graph.n, _DENSE_FROM_IF_WEIGHTED if weighted else _DENSE_FROM
    return graph.k == 2 and n >= least and len(graph.w) >= _DENSITY * n * (n - 1) / 2


def _has_many_colours(request: Request) -> bool:
    """Whether a GPU would take longer over the colours of a graph's lists than over its matrix."""
    graph = request.graph
    sites_a_round = request.layout.sites_a_round
    if not sites_a_round or graph.k != 2 or not 0 < graph.n <= LARGE:
        return False
    return padded_size(graph.n) <= sites_a_round * (request.colours.max() + 1)


class Dense(Kernel[DenseModel]):
    """Each replica caches its fields, and a block's flips reach them together."""

    def suits(self, request: Request) -> bool:
        if not isinstance(request.form, Graph):
            return isinstance(request.form, PackedGraph)
        if request.layout.dense is not None:
            return request.layout.dense
        if request.fixed.fine is not None:
            return False
        is_weighted = request.typical_weight > MOST_REPEATS
        return is_dense(request.form, is_weighted) or _has_many_colours(request)

    def lay_out(self, request: Request) -> HostModel:
        form = request.form
        return from_packed(form) if isinstance(form, PackedGraph) else from_edges(request)

    def runs(self, model: Model, rule: str) -> bool:
        return isinstance(model, DenseModel) and rule in ("gibbs", "metropolis")

    def sweep_cost(self, host: HostModel, replicas: int) -> float:
        assert isinstance(host.model, DenseModel)
        entry = 0.002 if host.model.packed else 0.02  # As measured; only flips read their rows.
        return replicas * (host.entries * entry + 5 * int(host.model.free))

    def population(self, n: int, hardware: Hardware) -> int:
        if hardware is Hardware.GPU:  # On 100,000 spins, 64 replicas sweep twice as soon as 512.
            return 64 if n > LARGE else 4096
        if hardware is Hardware.XLA_CPU:
            return 32
        return 2 if n > LARGE else 16 if n >= _DENSE_FROM else 64

    def narrowing(self, model: DenseModel) -> int:
        return 1 if model.sites > LARGE else 4

    def working_bytes(
        self, model: DenseModel, replicas: float, hardware: Hardware, threads: int
    ) -> float:
        return model.sites * (4 * threads if hardware is Hardware.NATIVE else 10 * replicas)

    def noise(self, model: DenseModel, sweeps: Sweeps) -> jax.Array:
        # Whole numbers, so that it cannot matter whether XLA fuses the product into the sum.
        return jnp.floor(draw_pool(sweeps)) + jnp.rint(jnp.maximum(sweeps.slack, 0) * model.excess)

    def native(
        self, target: Target, spins: jax.Array, model: DenseModel, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        swept, energy, _ = _call(target, spins, model, sweeps, noise, fields=0)
        return Swept(swept, energy)

    def xla(self, spins: jax.Array, model: DenseModel, sweeps: Sweeps, noise: jax.Array) -> Swept:
        return Swept(*dense.sweep(spins, model, sweeps, noise))

    def cluster(
        self, backend: Backend, labels: jax.Array, model: DenseModel, seeds: jax.Array, trials: int
    ) -> jax.Array:
        fields = backend.call(_native_fields, dense.fields, labels, model)
        return cluster.move_dense(labels, model, fields, seeds, trials)


def _call(
    target: Target, spins: jax.Array, model: DenseModel, sweeps: Sweeps, noise: Any, fields: int
) -> Any:
    """The spins, their energies, and the cached fields of the first `fields` replicas."""
    return target.sweep(
        *("dense", spins, sweeps, noise, model.matrix, model.linear, model.free),
        more_results=(like(spins, (fields, model.sites), jnp.int32),),
        narrow=model.arithmetic == "int16",
    )


def _native_fields(target: Target, labels: jax.Array, model: DenseModel) -> jax.Array:
    """The field at each site of each row of `labels`: what a call with no sweeps caches."""
    spins = bits.pack(jnp.pad(labels.T, ((0, 0), (0, -len(labels) % 32))), 1)
    zero, noise = jnp.int32(0), jnp.zeros((1, POOL_SIZE), jnp.float32)
    none = Sweeps(jnp.uint32(0), zero, zero, zero, zero, zero, len(labels), "gibbs", False)
    return _call(target, spins, model, none, noise, len(labels))[2]
