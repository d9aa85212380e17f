"""One anneal, as a method asks for it and gets it back."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.anneal.config import Config
from jpamc.anneal.state import State
from jpamc.kernels.bits import extract_on_host
from jpamc.model.arrays import DenseModel, Model
from jpamc.model.build import Built, build
from jpamc.model.graph import Graph
from jpamc.model.packed import PackedGraph
from jpamc.search.engine import Engine, fetch


class Arena(NamedTuple):
    """A graph with its model, on the host and on the devices."""

    graph: Graph | PackedGraph
    built: Built
    model: Model

    @classmethod
    def of(cls, graph: Graph | PackedGraph, engine: Engine, **layout: int | bool | None) -> "Arena":
        """Builds and places the model."""
        built = build(graph, engine.layout(**layout))
        engine.require_memory(built.model, 1)
        return cls(graph, built, engine.place(built.model))

    @property
    def site_of(self) -> np.ndarray:
        """Each vertex's site."""
        return np.asarray(self.built.model.site_of)[: self.graph.n]

    @property
    def dense(self) -> bool:
        """Whether the model is a matrix."""
        return isinstance(self.model, DenseModel)

    def sweep_cost(self, replicas: int) -> float:
        """The work of one sweep, in a unit that is about a nanosecond of one core."""
        n, model = self.graph.n, self.model
        if isinstance(model, DenseModel):
            return replicas * (self.built.entries * (0.002 if model.packed else 0.02) + 5 * n)
        k = model.states
        unit = 200 / (k - 1 if k <= 3 else k)
        lanes = {"unit": unit, "int16": 25, "int32": 12, "potts": 10 / k}
        return max(replicas, 32) * (self.built.entries + 4 * n + 1) / lanes[model.arithmetic]

    def energy(self, integer: np.ndarray | int) -> np.ndarray:
        """The graph's energy at an energy of the model, up to the rounding of the weights."""
        return self.graph.offset + self.built.quantum * np.asarray(integer, np.float64)

    def best(self, state: State) -> np.ndarray:
        """The best labels that a run has seen."""
        return fetch(state.best)[: self.graph.n].copy()

    def replicas(self, state: State, which: np.ndarray) -> np.ndarray:
        """Labels, uint8[len(which), n]."""
        return extract_on_host(fetch(state.spins), which).take(self.site_of, axis=1)


@dataclasses.dataclass(frozen=True)
class Job:
    """`steps` steps of `config` in `arena`. Beta is in the model's integer units."""

    arena: Arena
    config: Config
    steps: int
    seed: int
    start: np.ndarray | None = None  # uint8[some, n]
    lift: Callable[[np.ndarray], np.ndarray] | None = None  # For a part of the graph: to the whole.
    elastic: bool = False  # Whether to make fewer sweeps a step, to finish within the time limit.
