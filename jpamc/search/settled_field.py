"""The field that holds a spin at a local optimum, where that is far weaker than among random spins.

In an independent set written as a QUBO, a random state breaks nearly every penalty, and so has huge
fields. In any state worth having they cancel, and a move costs about as much as one vertex is
worth. The temperatures have to follow that cost.
"""

from typing import NamedTuple

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.kernels.native import host, library

# Only strong fields can be cancelled so. A random QUBO's have two thirds of the squared weights.
_LEAST_FIELD_SHARE = 0.8
_QUANTILES = (0.5, 0.999)  # for a weak field, and for a strong one, whose vertex must still melt


class Settled(NamedTuple):
    """What two local optima show of the *loose* vertices, which are those on which they differ."""

    weak: float  # A typical one of their fields, in quanta...
    strong: float  # ...and one that few exceed.
    loose: int  # How many there are.


def measure(graph: Form, quantum: float) -> Settled | None:
    """None if the graph has no strong fields, the optima agree, or there is no native descent."""
    if not isinstance(graph, Graph) or not _has_strong_fields(graph) or not library.survey()[0]:
        return None
    starts = np.random.RandomState(0).randint(graph.k, size=(2, graph.n), dtype=np.uint8)
    first, second = (host.descend(graph, labels, np.ones(graph.n, bool)) for labels in starts)
    # In one of the two a penalty holds the vertex, and in the other only its own worth does.
    fields = np.minimum(_fields(graph, first), _fields(graph, second))[first != second]
    fields = fields[fields > graph.tolerance]
    if not len(fields):
        return None
    weak, strong = np.quantile(fields, _QUANTILES, method="lower") / quantum
    return Settled(float(weak), float(strong), int((first != second).sum()))


def _has_strong_fields(graph: Graph) -> bool:
    fields = graph.w[graph.v >= graph.n]
    if not len(fields):
        return False
    largest = np.abs(graph.w).max()  # The squares must not overflow.
    share = np.square(fields / largest).sum() / np.square(graph.w / largest).sum()
    return bool(share >= _LEAST_FIELD_SHARE)


def _fields(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """For each vertex: half of what its cheapest move adds to the energy."""
    if graph.k == 2:  # This needs no neighbour lists, which a dense graph would have to build.
        return np.abs(graph.fields(1.0 - 2 * graph.with_anchors(labels)))
    cheapest, second = np.partition(graph.label_costs(labels), 1, axis=1).T[:2]
    return second - cheapest
