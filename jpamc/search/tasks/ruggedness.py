"""Gives compound moves to a graph that turns out to hold penalties which were not recognised."""

import dataclasses

from jpamc.forms.graph import Graph
from jpamc.presolve.penalties.ruggedness import is_rugged, with_compound_moves
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Ruggedness(Task):
    """It looks once, at the best answer of the first few jobs."""

    name = "ruggedness"
    priority = Priority.URGENT

    most_edges: int = 1_000_000  # With more, compound moves are too slow to finish a job.

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        if search.is_rugged is not None or search.restated or not search.settings.allows_restating:
            return False
        if formulation.memory.jobs < search.parameters.restated.fewest_jobs:
            return False
        form = formulation.form
        if not isinstance(form, Graph) or form.k != 2 or len(form.w) > self.most_edges:
            return False
        # Weights of 1 and -1 leave no room for a penalty.
        return formulation.loaded.host.model.arithmetic != "unit"

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        graph = turn.formulation.graph

        def look() -> Outcome:
            penalties = turn.parameters.presolve.penalties
            search.is_rugged = is_rugged(graph, search.archive.best, penalties)
            if search.is_rugged:
                search.restate(with_compound_moves(graph))
            return Outcome()

        return Computation.at_once(look)
