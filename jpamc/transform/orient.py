"""Picks one of a two-state graph's two sign conventions.

Ising and QUBO statements of one problem can differ by the sign of every field. Making the first
field positive gives both the same graph, and so the same run.
"""

import dataclasses

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.transform.base import Restatement, Transform


@dataclasses.dataclass(frozen=True)
class Reversal:
    """Every spin is turned over."""

    form: Form

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return labels ^ np.uint8(1)

    project = lift


def restate(form: Form, turned: bool) -> Transform:
    """Another form of the same bits, or with `turned` of their opposites."""
    return Reversal(form) if turned else Restatement(form)


def orient(graph: Graph) -> Reversal | None:
    """None if the graph follows the convention already."""
    fields = graph.v >= graph.n
    if graph.k != 2 or not (graph.w[fields][:1] < 0).any():
        return None
    return Reversal(dataclasses.replace(graph, w=np.where(fields, -graph.w, graph.w)))
