"""Picks one of a two-state graph's two sign conventions.

Ising and QUBO statements of one problem can differ by the sign of every field. Making the first
field positive gives both the same graph, and so the same run.
"""

import dataclasses

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.presolve.transform import Exactness, Reversal


def orient(graph: Graph) -> Reversal | None:
    """The graph with its fields negated; None if it follows the convention already."""
    is_field = graph.v >= graph.n
    if graph.k != 2 or not (graph.w[is_field][:1] < 0).any():
        return None
    negated = np.where(is_field, -graph.w, graph.w)
    return Reversal(dataclasses.replace(graph, w=negated), Exactness.EXACT)
