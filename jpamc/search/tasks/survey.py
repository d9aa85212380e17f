"""A first anneal of a small graph, which settles most such problems at once.

Its replicas are independent, so they are hundreds of restarts in one job. If many of them end at
the same lowest energy, that is as good a sign of convergence as restarts that tie, and it needs
neither a pilot nor a second job.
"""

import dataclasses

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.forms.graph import Graph
from jpamc.presolve.penalties.ruggedness import is_rugged
from jpamc.runtime.budget import StopReason
from jpamc.runtime.job import Job, plain_config
from jpamc.search import temperatures
from jpamc.search.formulation import Formulation
from jpamc.search.request import AUTO_RULE
from jpamc.search.search import Search
from jpamc.search.task import Anneal, Outcome, Priority, Task
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Survey(Task):
    """It runs only where convergence alone is to end the search, and nothing else is asked for."""

    name = "survey"
    priority = Priority.URGENT

    most_vertices: int = 150  # With more, so short an anneal seldom brings replicas together.
    # A step costs as much as dozens of such sweeps, so there are few.
    sweeps: int = 8
    vertices_a_step: int = 7
    fewest_steps: int = 4
    # With fewer in agreement, a narrow optimum too often hides beside a wide trap.
    agreeing_share: float = 1 / 10
    fewest_agreeing: int = 12

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        request = search.request
        if not request.limits.until_converged or request.limits.target is not None:
            return False
        if search.has_run(self.name) or search.restated:
            return False
        if request.has_start or request.checkpoint is not None:
            return False
        settings = request.settings
        if settings.replicas or settings.sweeps or settings.beta_range or settings.rule:
            return False
        form = formulation.form
        return isinstance(form, Graph) and form.k == 2 and form.n <= self.most_vertices

    def plan(self, turn: Turn) -> Anneal:
        loaded = turn.whole
        steps = max(self.fewest_steps, loaded.form.n // self.vertices_a_step)
        betas = temperatures.quenched(turn.formulation.estimate)
        config = plain_config(
            schedules.through(betas, steps),
            turn.population(loaded),
            self.sweeps,
            selection=0.0,
            rule=AUTO_RULE,
            order=turn.settings.order,
        )
        job = Job(loaded, config, steps, turn.settings.seed)

        def finish(state: State) -> Outcome:
            best = loaded.leader(state)
            reason = StopReason.CONVERGED if self._is_convincing(turn, state, best) else None
            return Outcome([best], work=job.work, stop_reason=reason)

        return Anneal(job, finish)

    def _is_convincing(self, turn: Turn, state: State, best: np.ndarray) -> bool:
        energies = turn.whole.energies(state)
        agreeing = np.count_nonzero(energies <= turn.whole.lowest(state))
        if agreeing < max(self.agreeing_share * len(energies), self.fewest_agreeing):
            return False
        # Behind the walls of a penalty, the optimum can be a place that no replica is drawn to.
        return not is_rugged(turn.formulation.graph, best, turn.parameters.presolve.penalties)
