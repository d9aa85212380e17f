"""What a sweep kernel says of itself."""

import abc
import enum
from typing import Generic, NamedTuple, TypeVar

import jax

from jpamc.kernels.backend import Backend
from jpamc.kernels.native.calls import Target
from jpamc.kernels.noise import Sweeps, draw_pool
from jpamc.model.arrays import Model
from jpamc.model.layout import HostModel, Request

M = TypeVar("M", bound=Model)  # The models that a kernel runs.


class Records(NamedTuple):
    """The best assignment that each replica of a program has passed through in some sweeps."""

    spins: jax.Array
    rank: jax.Array  # int32[3, 32 * words]: its violation, and the two words of its objective
    # int32[margins]: how many replicas break each at the end; or how often jumps raised its price
    broken: jax.Array


class Swept(NamedTuple):
    """A population after some sweeps."""

    spins: jax.Array
    energy: jax.Array  # int32[32 * words]
    fine: jax.Array | None = None  # The energies' second word, from 0 up, if they have two.
    records: Records | None = None


class Hardware(enum.Enum):
    """Where a kernel runs."""

    NATIVE = enum.auto()
    XLA_CPU = enum.auto()
    GPU = enum.auto()


class Kernel(abc.ABC, Generic[M]):
    """One way to sweep a population: which problems it takes, their layout, and its cost."""

    @abc.abstractmethod
    def suits(self, request: Request) -> bool:
        """Whether a form should be laid out for this kernel, unless for one listed earlier."""

    @abc.abstractmethod
    def lay_out(self, request: Request) -> HostModel:
        """The model of a form that suits it."""

    @abc.abstractmethod
    def runs(self, model: Model, rule: str) -> bool:
        """Whether it can apply an update rule to a model."""

    @abc.abstractmethod
    def sweep_cost(self, host: HostModel, replicas: int) -> float:
        """The work of one sweep. A unit of work is about a nanosecond of one core."""

    @abc.abstractmethod
    def population(self, n: int, hardware: Hardware) -> int:
        """The fewest replicas of `n` variables that keep the hardware busy.

        On GPUs it is that of each. On a CPU it depends on neither threads nor devices, so that they
        never change a result.
        """

    def narrowing(self, model: M) -> int:
        """By what factor the native population can shrink, with sweeps about as much faster."""
        return 1

    @abc.abstractmethod
    def working_bytes(self, model: M, replicas: float, hardware: Hardware, threads: int) -> float:
        """The memory that a sweep takes on one device, beside the model and the packed spins."""

    def noise(self, model: M, sweeps: Sweeps) -> jax.Array:
        """The step's pool of random numbers."""
        return draw_pool(sweeps)

    @abc.abstractmethod
    def native(
        self, target: Target, spins: jax.Array, model: M, sweeps: Sweeps, noise: jax.Array
    ) -> Swept:
        """Makes the sweeps in C++."""

    @abc.abstractmethod
    def xla(self, spins: jax.Array, model: M, sweeps: Sweeps, noise: jax.Array) -> Swept:
        """Makes the same sweeps in plain JAX."""

    def sweep(self, backend: Backend, spins: jax.Array, model: M, sweeps: Sweeps) -> Swept:
        """Makes the sweeps on a back end."""
        return backend.call(self.native, self.xla, spins, model, sweeps, self.noise(model, sweeps))

    @abc.abstractmethod
    def cluster(
        self, backend: Backend, labels: jax.Array, model: M, seeds: jax.Array, trials: int
    ) -> jax.Array:
        """Applies the iso-site cluster move to each row of `labels`, uint8[rows, sites]."""
