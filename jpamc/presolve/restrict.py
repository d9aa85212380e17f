"""Freezes some of a form's variables."""

import dataclasses

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.presolve.transform import Exactness


@dataclasses.dataclass(frozen=True)
class Restriction:
    """A form on the variables `kept`, with the others held at their labels in `frozen`."""

    form: Form
    kept: np.ndarray
    frozen: np.ndarray
    exactness: Exactness  # It depends on why those labels were chosen.

    def lift(self, labels: np.ndarray) -> np.ndarray:
        whole = np.tile(self.frozen, (*labels.shape[:-1], 1))
        whole[..., self.kept] = labels
        return whole

    def project(self, labels: np.ndarray) -> np.ndarray:
        return labels[..., self.kept]


def fix(graph: Graph, kept: np.ndarray, frozen: np.ndarray, exactness: Exactness) -> Restriction:
    """The graph on the vertices `kept`, with the offset that keeps every energy."""
    part = graph.restrict(kept, frozen)
    offset = graph.offset + (graph.energy(frozen) - part.energy(frozen[kept]))
    return Restriction(dataclasses.replace(part, offset=offset), kept, frozen, exactness)


def neighbourhood(graph: Graph, kept: np.ndarray, answer: np.ndarray) -> Restriction:
    """The assignments that differ from `answer` only on `kept`. It reads the kept rows alone.

    Their energies differ from the graph's by a constant.
    """
    return Restriction(graph.restrict(kept, answer), kept, answer, Exactness.HEURISTIC)


def large_neighbourhood(graph: Graph, kept: np.ndarray, answer: np.ndarray) -> Restriction:
    """`neighbourhood` by matrix products, for two states and a large, sorted `kept`."""
    spins = 1.0 - 2 * graph.with_anchors(answer)
    spins[kept] = 0
    fields = graph.fields(spins)[kept]
    inner = graph.upper()[kept][:, kept].tocoo()
    form = Graph.from_ising((inner.row, inner.col, inner.data), fields, len(kept), 0.0, graph.error)
    return Restriction(form, kept, answer, Exactness.HEURISTIC)
