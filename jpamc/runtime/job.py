"""One anneal, as a strategy asks for it."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jpamc.anneal.config import Config
from jpamc.anneal.state import State
from jpamc.forms.base import Form, digest_of
from jpamc.kernels.bits import extract_on_host
from jpamc.kernels.registry import kernel_for
from jpamc.model.arrays import DenseModel, Model
from jpamc.model.layout import HostModel
from jpamc.runtime.devices import to_host
from jpamc.transform.base import Transform


class Loaded(NamedTuple):
    """A form with its model, on the host and on the devices."""

    form: Form
    host: HostModel
    model: Model

    @property
    def quantum(self) -> float:
        """The form's energy for one unit of the model's."""
        return self.host.quantum

    @property
    def site_of(self) -> np.ndarray:
        """Each variable's site."""
        return np.asarray(self.host.model.site_of)[: self.form.n]

    @property
    def dense(self) -> bool:
        """Whether the model is a matrix."""
        return isinstance(self.model, DenseModel)

    def sweep_cost(self, replicas: int) -> float:
        """See `Kernel.sweep_cost`."""
        return kernel_for(self.model).sweep_cost(self.host, replicas)

    def energy(self, integer: np.ndarray | int) -> np.ndarray:
        """The form's energy at an energy of the model, up to the rounding of the weights."""
        return self.form.offset + self.quantum * np.asarray(integer, np.float64)

    def best(self, state: State) -> np.ndarray:
        """The best labels that a run has recorded."""
        return to_host(state.best)[: self.form.n].copy()

    def leader(self, state: State) -> np.ndarray:
        """`best`; or a better replica, which a step that is not over has yet to record."""
        energy = to_host(state.energy)
        if energy.min() >= to_host(state.best_energy):
            return self.best(state)
        return self.replicas(state, np.argmin(energy, keepdims=True))[0]

    def replicas(self, state: State, which: np.ndarray) -> np.ndarray:
        """Labels, uint8[len(which), n]."""
        return extract_on_host(to_host(state.spins), which).take(self.site_of, axis=1)


@dataclasses.dataclass(frozen=True)
class Job:
    """`steps` steps of `config` on a loaded form. Beta is in the model's integer units."""

    loaded: Loaded
    config: Config
    steps: int
    seed: int
    start: np.ndarray | None = None  # uint8[some, n]
    part: Transform | None = None  # What made this form from the search's, if they differ.
    elastic: bool = False  # Whether to make fewer sweeps a step, to finish within the time limit.

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """Labels of the search's form."""
        return self.part.lift(labels) if self.part else labels

    def project(self, labels: np.ndarray) -> np.ndarray:
        """The inverse of `lift`."""
        return self.part.project(labels) if self.part else labels

    def digest(self) -> str:
        """The same for two jobs exactly if they make the same steps, on whatever hardware."""
        config, loaded = self.config, self.loaded
        numbers = (self.steps, self.seed, loaded.quantum, config.replicas)
        shape = repr([*map(float, numbers), config.rule, config.order])
        return digest_of(shape, loaded.form.digest(), loaded.site_of, *jax.tree.leaves(config))
