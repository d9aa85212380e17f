"""For a graph whose penalties were not recognised: whether it has any."""

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums
from jpamc.structure.terms import Couplings, linear_terms
from jpamc.transform.base import Transform
from jpamc.transform.orient import restate

_CANCELLED = 0.1  # A wall is a dear flip of whose cost other flips leave only this share.
RUGGED = 0.25  # Spin glasses and random QUBOs have up to 12% of walls, and penalties over 40%.


def share_of_walls(graph: Graph, labels: np.ndarray) -> float:
    """At a local optimum: how many of the dearer half of the flips their neighbours make up for.

    A penalty shows in this way. Breaking a rule costs much, and mending it pays nearly all back.
    """
    n, inner, costs = graph.n, graph.v < graph.n, graph.label_costs(labels)
    alone = costs[np.arange(n), 1 - labels] - costs[np.arange(n), labels]
    u, v = graph.u[inner], graph.v[inner]
    shared = np.where(labels[u] == labels[v], 2, -2) * graph.w[inner]
    best, together = np.zeros(n), np.zeros(n)
    for first, second in ((u, v), (v, u)):
        gain = np.minimum(alone[second] + shared, 0)
        np.minimum.at(best, first, gain)
        together += np.bincount(first, gain, n)
    left = np.minimum(np.abs(alone + best), np.abs(alone + together))
    return float((left < _CANCELLED * alone)[alone >= np.median(alone)].mean())


def as_program(graph: Graph) -> Transform:
    """The same energy as a program with no sums, whose sweeps flip several bits at once."""
    couplings = Couplings.of(graph)
    linear, _, turned = linear_terms(graph, couplings)
    program = Program(linear, couplings.upper, Sums.none(graph.n))
    return restate(program, turned)
