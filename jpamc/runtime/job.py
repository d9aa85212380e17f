"""One anneal, as a task asks for it."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np

from jpamc.anneal.config import ENDLESS, METHODS, Config
from jpamc.anneal.schedules import Schedule, through
from jpamc.anneal.state import State
from jpamc.forms.base import Form, digest_of
from jpamc.kernels.bits import extract_on_host
from jpamc.kernels.noise import TABU
from jpamc.kernels.registry import kernel_for
from jpamc.model.arrays import DenseModel, Model, SparseModel
from jpamc.model.layout import HostModel, Layout
from jpamc.model.program import ProgramModel
from jpamc.presolve.transform import Transform
from jpamc.runtime import gpu_costs
from jpamc.runtime.devices import to_host
from jpamc.runtime.processor import Processor

# Replicas that the rounded weights cannot tell from the best are counted again: those within so
# many times the noise, of which so many are looked at, and so many distinct ones counted.
_DOUBT, _LOOKED_AT, _RECOUNTED = 12, 128, 12
_STEP_WORK = 3e5  # drawing a step's noise, from profiles
_STEP_SWEEPS = 4  # Resampling and measuring cost a step as much as so many sweeps.
_NO_SLACK = through(np.zeros(2), 1)  # Unlike None, it shares a program with runs that have some.


class Loaded(NamedTuple):
    """A form with its model, on the host and on a processor's devices."""

    form: Form
    layout: Layout  # As it was asked for, whatever the processor.
    host: HostModel
    model: Model
    processor: Processor
    spread: int = 1  # The pairs of cores, or the GPUs, that its default population is to fill.

    @property
    def population(self) -> int:
        """The fewest replicas that keep the processor busy."""
        return self.spread * kernel_for(self.model).population(self.form.n, self.processor.hardware)

    @property
    def least_population(self) -> int:
        """The replicas with which a sweep is soonest done, though each costs more."""
        if not self.processor.is_native:
            return self.population
        return self.population // kernel_for(self.model).narrowing(self.model)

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

    @property
    def regional(self) -> bool:
        """Whether two answers can differ in separate regions, which can then be merged."""
        return isinstance(self.model, SparseModel)

    @property
    def hard_margins(self) -> int:
        """The bounds of constraints that prices enforce, because the moves do not keep them."""
        model = self.host.model
        return int(model.margins.used[0]) if isinstance(model, ProgramModel) else 0

    def sweep_cost(self, replicas: int, rule: str = "metropolis") -> float:
        """See `Kernel.sweep_cost`. It counts what falls to one pair of cores, or one GPU."""
        cost = kernel_for(self.model, rule).sweep_cost(self.host, -(-replicas // self.spread))
        return gpu_costs.sweep_cost(self.host.model, cost) if self.processor.is_gpu else cost

    def energy(self, integer: np.ndarray | int) -> np.ndarray:
        """The form's energy at an energy of the model, up to the rounding of the weights."""
        return self.quantum * np.asarray(integer, np.float64)

    def best(self, state: State) -> np.ndarray:
        """The best labels that a run has recorded."""
        return to_host(state.best)[: self.form.n].copy()

    def in_quanta(self, whole: Any, fine: Any) -> np.ndarray:
        """Energies of the model as float64, from their words."""
        model, energy = self.host.model, to_host(whole).astype(np.float64)
        if model.fine_bits is not None:
            return energy + to_host(fine) * 2.0 ** -int(model.fine_bits)
        return energy

    def energies(self, state: State) -> np.ndarray:
        """The replicas' energies, in quanta."""
        return self.in_quanta(state.energy, state.fine)

    def lowest(self, state: State) -> float:
        """The lowest energy that a run has recorded, in quanta."""
        return float(self.in_quanta(state.best_energy, state.best_fine))

    def leader(self, state: State) -> np.ndarray:
        """The best labels of a run by the true weights, even in the middle of a step."""
        energies, rounding = self.energies(state), self.host.rounding
        found, lowest = self.best(state), self.lowest(state)
        # A program's sweeps record every move, so there the best is never behind.
        if energies.min() < lowest and not state.price_state:
            found = self.replicas(state, np.argmin(energies, keepdims=True))[0]
        if rounding.exact:
            return found
        doubt = _DOUBT * rounding.noise / self.quantum
        near = np.flatnonzero(energies <= energies.min() + doubt)
        distinct = self.distinct(state, near[:: 1 + len(near) // _LOOKED_AT])
        return min([found, *distinct[:_RECOUNTED]], key=self.form.energy)

    def distinct(self, state: State, which: np.ndarray) -> list[np.ndarray]:
        """The labels of some replicas, without their repeats."""
        return list({row.tobytes(): row for row in self.replicas(state, which)}.values())

    def replicas(self, state: State, which: np.ndarray) -> np.ndarray:
        """Labels, uint8[len(which), n]."""
        return self.unpack(to_host(state.spins), which)

    def unpack(self, spins: np.ndarray, which: np.ndarray) -> np.ndarray:
        """The same from spins on the host, which any thread may do."""
        return extract_on_host(spins, which).take(self.site_of, axis=1)


def plain_config(
    schedule: Schedule, replicas: int, sweeps: int, slack: Schedule = _NO_SLACK, **changes: Any
) -> Config:
    """One pass through a schedule, with resampling but no controller."""
    settings = {**METHODS["pamc"], "cycle": ENDLESS, "rule": "metropolis", **changes}
    if settings["rule"] == "metropolis":
        settings["slack"] = slack
    return Config(schedule=schedule, replicas=replicas, sweeps=sweeps, **settings)


@dataclasses.dataclass(frozen=True)
class Job:
    """`steps` steps of `config` on a loaded form. Beta is in the model's integer units."""

    loaded: Loaded
    config: Config
    steps: int
    seed: int
    start: np.ndarray | None = None  # uint8[some, n]
    part: Transform | None = None  # What made this form from the search's, if they differ.
    elastic: bool = False  # Whether to make fewer sweeps a step, to end a cycle within the limit.
    spared: float = 0.0  # The seconds that an elastic job leaves for making its answer.

    @property
    def sweep_cost(self) -> float:
        """The work of one of its sweeps."""
        rule = TABU if self.config.rule == TABU else "metropolis"
        return self.loaded.sweep_cost(self.config.replicas, rule)

    @property
    def step_cost(self) -> float:
        """The work of a step beside its sweeps."""
        return _STEP_SWEEPS * self.loaded.sweep_cost(self.config.replicas) + _STEP_WORK

    @property
    def work(self) -> float:
        """The work of all its steps."""
        return self.steps * (self.config.sweeps * self.sweep_cost + self.step_cost)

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
