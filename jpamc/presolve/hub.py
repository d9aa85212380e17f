"""Makes an anchor of the one vertex whose edges stand for fields.

A problem with fields becomes a Max-Cut by way of one more vertex, which is joined to all the rest.
Flipping every label changes no energy, so that vertex may as well stay at label 0. The kernels then
need no room for its huge field, and the search meets the problem as if it had been given directly.
"""

import dataclasses

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.presolve.transform import Exactness

_LEAST_LEAD = 4  # The hub's edges weigh at least so many times those of any other vertex.
_FEWEST_VERTICES = 32  # Fewer are enumerated, and have a heavy vertex by chance.


@dataclasses.dataclass(frozen=True)
class Anchoring:
    """A graph without its hub, whose label is 0."""

    form: Graph
    hub: int
    exactness = Exactness.DROPS_ASSIGNMENTS

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return np.insert(labels, self.hub, 0, axis=-1)

    def project(self, labels: np.ndarray) -> np.ndarray:
        return np.delete(labels ^ labels[..., self.hub, None], self.hub, axis=-1)


def anchor_hub(graph: Graph) -> Anchoring | None:
    """None unless the graph has two states, no field and such a vertex."""
    n = graph.n
    if graph.k != 2 or n < _FEWEST_VERTICES or not len(graph.w) or graph.anchored:
        return None
    size = np.abs(graph.w)
    mean_weight = 2 * size.sum() / n
    if n * size.max() < _LEAST_LEAD * mean_weight:  # This spares a dense graph the counting.
        return None
    weight = np.bincount(graph.u, size, n) + np.bincount(graph.v, size, n)
    second, hub = np.argpartition(weight, -2)[-2:].tolist()
    if weight[hub] < _LEAST_LEAD * weight[second]:
        return None
    renamed = np.insert(np.arange(n - 1, dtype=np.int32), hub, n - 1)
    u = renamed[graph.u]
    v = renamed[graph.v]
    return Anchoring(Graph.from_edges(n - 1, 2, u, v, graph.w, graph.offset, graph.error), hub)
