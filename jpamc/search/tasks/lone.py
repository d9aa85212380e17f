"""Gives all of the time to one replica, where a graph is too large for a population to pay."""

import dataclasses

from jpamc.forms.graph import Graph
from jpamc.kernels.dense import is_dense
from jpamc.runtime.budget import StopReason
from jpamc.search.formulation import Formulation
from jpamc.search.lone import LoneAnneals, LoneParameters
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Lone(Task):
    """A turn is one slice of its anneals. The clock paces them, so a step budget has none."""

    name = "lone"
    priority = Priority.URGENT
    needs_model = False

    fewest_vertices: int = 10_000  # Below them, a population's sweep is hardly slower.
    most_sweeps_a_vertex: float = 0.2  # With time for more, a population's selection pays again.
    # On a graph with local structure, merging replicas pays as soon as there is time for so many.
    most_sweeps_if_local: float = 500
    closing_seconds_an_edge: float = 9e-8  # It leaves these for polishing and counting the answer.
    anneals: LoneParameters = LoneParameters()

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return search.lone is not None or (not search.is_laid_out and self._suits(search))

    def plan(self, turn: Turn) -> Computation:
        search = turn.search

        def advance() -> Outcome:
            anneals = search.lone = search.lone or self._anneals(search)
            before = anneals.sweeps
            answer = anneals.advance()
            search.runner.spin_updates += (anneals.sweeps - before) * search.main.form.n
            if answer is None:
                return Outcome()
            search.runner.steps += 1
            return Outcome([answer], stop_reason=StopReason.TIME_LIMIT if anneals.is_over else None)

        return Computation.at_once(advance)

    def _anneals(self, search: Search) -> LoneAnneals:
        budget = search.budget
        budget.allow_for_set_up()
        source = search.presolved.chain.source
        edges = len(source.w if isinstance(source, Graph) else search.main.graph.w)
        deadline = budget.seconds + budget.seconds_left - self.closing_seconds_an_edge * edges
        pilot = search.parameters.pilots.graph
        seed = search.settings.seed
        return LoneAnneals(search.main.graph, budget, deadline, seed, self.anneals, pilot)

    def _suits(self, search: Search) -> bool:
        graph = search.main.form
        if not isinstance(graph, Graph) or graph.n < self.fewest_vertices or is_dense(graph):
            return False
        if not len(graph.w) or search.prepared.guess or not _is_free_to_choose(search):
            return False
        sweep_seconds = self.anneals.sweep_seconds(graph, search.engine.cores)
        affordable_sweeps = search.budget.seconds_left / sweep_seconds
        if affordable_sweeps >= self.most_sweeps_a_vertex * graph.n:
            return False
        return affordable_sweeps < self.most_sweeps_if_local or not search.main.is_local


def _is_free_to_choose(search: Search) -> bool:
    """Whether the clock alone limits the run, and nothing that was asked for needs a population."""
    request = search.request
    engine = search.engine
    if not search.budget.by_the_clock or not engine.native or engine.in_lockstep:
        return False
    if request.has_start or request.checkpoint is not None or request.wants_only_the_bound:
        return False
    return search.settings.leaves_anneals_open and search.settings.answers == 1
