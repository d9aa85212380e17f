"""Fixes the vertices of a two-state graph whose labels roof duality settles."""

import dataclasses

import numpy as np

from jpamc.exact import flow
from jpamc.forms.graph import Graph
from jpamc.presolve.restrict import Restriction, fix
from jpamc.presolve.transform import Exactness

_FEWEST_VERTICES = 200  # An anneal of fewer is over before a flow is.
_MOST_EDGES = 100_000  # A flow cannot be stopped, and one through more can take over a second.


def fix_persistent(graph: Graph, most_work: float) -> Restriction | None:
    """The graph on the vertices that are left; None if roof duality fixes none, or is not tried.

    A ferromagnet is left to the task that solves it by a flow of half the size.
    """
    if graph.k > 2 or graph.n < _FEWEST_VERTICES or len(graph.w) > _MOST_EDGES:
        return None
    if 2 * flow.work(graph) > most_work or not flow.has_strong_fields(graph):
        return None
    if flow.ferromagnetic_gauge(graph) is not None:
        return None
    roof = flow.roof_dual(graph)
    if not roof.is_fixed.any():
        return None
    graph = dataclasses.replace(graph, error=graph.error + roof.error)
    return fix(graph, np.flatnonzero(~roof.is_fixed), roof.labels, Exactness.DROPS_ASSIGNMENTS)
