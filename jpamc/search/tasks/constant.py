"""Ends the search of a graph that has no edges."""

import dataclasses

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.forms.packed import PackedGraph
from jpamc.runtime.budget import StopReason
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Constant(Task):
    """All assignments have one energy, so there is no temperature at which to anneal."""

    name = "constant"
    priority = Priority.OPENING

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        form = formulation.form
        if isinstance(form, Graph):
            return not len(form.w)
        return isinstance(form, PackedGraph) and form.n <= 1

    def plan(self, turn: Turn) -> Computation:
        any_labels = np.zeros(turn.formulation.form.n, np.uint8)
        reason = StopReason.STEPS if turn.search.budget.steps == 0 else StopReason.CONVERGED
        return Computation.at_once(lambda: Outcome([any_labels], stop_reason=reason))
