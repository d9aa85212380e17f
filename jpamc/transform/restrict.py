"""Freezes some of a form's variables."""

import dataclasses

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.graph import Graph


@dataclasses.dataclass(frozen=True)
class Restriction:
    """A form on the variables `kept`, with the others held at their labels in `frozen`."""

    form: Form
    kept: np.ndarray
    frozen: np.ndarray

    def lift(self, labels: np.ndarray) -> np.ndarray:
        whole = np.tile(self.frozen, (*labels.shape[:-1], 1))
        whole[..., self.kept] = labels
        return whole

    def project(self, labels: np.ndarray) -> np.ndarray:
        return labels[..., self.kept]


def restrict(graph: Graph, kept: np.ndarray, frozen: np.ndarray) -> Restriction:
    """Its energy differs from the graph's by a constant, and only the kept rows are read."""
    return Restriction(graph.restrict(kept, frozen), kept, frozen)


def restrict_by_products(graph: Graph, kept: np.ndarray, frozen: np.ndarray) -> Restriction:
    """`restrict` for two states and a large, sorted `kept`. Its `error` is not a safe bound."""
    spins = 1.0 - 2 * graph.with_anchors(frozen)
    spins[kept] = 0
    inner = graph.upper()[kept][:, kept].tocoo()
    form = Graph.from_ising(
        (inner.row, inner.col, inner.data), graph.fields(spins)[kept], len(kept), 0.0, graph.error
    )
    return Restriction(form, kept, frozen)


def fix(graph: Graph, kept: np.ndarray, frozen: np.ndarray) -> Restriction:
    """`restrict`, with the offset that makes up for that constant."""
    part = graph.restrict(kept, frozen)
    offset = graph.offset + (graph.energy(frozen) - part.energy(frozen[kept]))
    return Restriction(dataclasses.replace(part, offset=offset), kept, frozen)
