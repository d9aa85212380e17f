"""What the kernels that read neighbour lists share."""

import abc

import jax
import jax.numpy as jnp

from jpamc.kernels.backend import Backend
from jpamc.kernels.base import Hardware, Kernel, Swept
from jpamc.kernels.native.calls import Target, like
from jpamc.kernels.noise import Sweeps, site_slack
from jpamc.kernels.xla import cluster, sparse
from jpamc.kernels.xla.rules import Rule
from jpamc.model.arrays import SparseModel
from jpamc.model.layout import HostModel


class SparseKernel(Kernel[SparseModel]):
    """Replicas lie across the lanes of a vector, and all of them update one site at a time."""

    name: str  # Of the C++ kernel.

    @abc.abstractmethod
    def lanes(self, model: SparseModel) -> float:
        """The replicas for which one entry of a list takes a unit of work, as measured."""

    @abc.abstractmethod
    def native_population(self, n: int) -> int:
        """The replicas that fill two cores."""

    @abc.abstractmethod
    def rule(self, model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int) -> Rule:
        """The update for the XLA version, which reads the noise just as the C++ does."""

    def sweep_cost(self, host: HostModel, replicas: int) -> float:
        assert isinstance(host.model, SparseModel)
        # Updating a site costs as much as four entries.
        work = max(replicas, 32) * (host.entries + 4 * int(host.model.free) + 1)
        return work / self.lanes(host.model)

    def population(self, n: int, hardware: Hardware) -> int:
        if hardware is Hardware.GPU:
            return 512 if n > 100_000 else 4096
        return self.native_population(n) if hardware is Hardware.NATIVE else 64

    def working_bytes(
        self, model: SparseModel, replicas: float, hardware: Hardware, threads: int
    ) -> float:
        if hardware is not Hardware.NATIVE:  # Bytes for labels, and a tile's cost for each label.
            rows = model.tiles.entry.shape[1] if model.tiles else 0
            return replicas * (3 * model.sites + 16 * rows * model.states)
        return min(threads, replicas / 32) * (
            self.site_bytes(model) * model.sites + 12 * len(model.neighbours)
        )

    def site_bytes(self, model: SparseModel) -> int:
        """What a thread of the C++ holds for each site: at most a vector for each plane, twice."""
        return 64 * (model.planes + 1)

    def native(
        self, target: Target, spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        operands, narrow = sweep_operands(model, sweeps), model.arithmetic == "int16"
        return Swept(
            *target.sweep(
                self.name, spins, sweeps, noise, *operands, states=model.states, narrow=narrow
            )
        )

    def xla(self, spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array) -> Swept:
        rule = self.rule(model, sweeps, noise, len(spins))
        swept = sparse.sweep(spins, model, sweeps, rule)
        energy, *fine = sparse.energies(swept, model)
        return Swept(swept, energy, fine[0] if fine else None)

    def cluster(
        self, backend: Backend, labels: jax.Array, model: SparseModel, seeds: jax.Array, trials: int
    ) -> jax.Array:
        return backend.call(_native_cluster, cluster.move_sparse, labels, model, seeds, trials)


def sweep_operands(model: SparseModel, sweeps: Sweeps) -> tuple[jax.Array, ...]:
    """The operands that src/sparse.h reads."""
    reals = jnp.stack([sweeps.beta, sweeps.gamma])
    return *_graph(model), model.leading, site_slack(model, sweeps), reals


def _graph(model: SparseModel) -> tuple[jax.Array, ...]:
    """The operands that src/graph.h reads."""
    return model.start, model.neighbours, model.weights, model.free


def _native_cluster(
    target: Target, labels: jax.Array, model: SparseModel, seeds: jax.Array, trials: int
) -> jax.Array:
    operands = (labels, *_graph(model), seeds)
    return target.call(
        "cluster", like(labels), *operands, in_place=1, states=model.states, trials=trials
    )
