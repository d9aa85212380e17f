"""Anneals a ball of the incumbent again, with the rest frozen."""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.presolve.restrict import neighbourhood
from jpamc.search.balls import ball
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.search import Search
from jpamc.search.task import Anneal, Report, SharedTask
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Window(SharedTask):
    """It never makes the incumbent worse, and often moves it over a plateau."""

    name = "window"

    usual_share: float = 0.2
    share_if_many_labels: float = 1  # Then there is no recombining, and windows do the work.
    fewest_balls: float = 1.5  # A two-state graph smaller than this is better annealed whole.
    smallest: float = 0.3  # Windows vary from this share of a ball up, so that their borders vary.
    size_power: float = 0.3  # Their size goes with this power of their length...
    largest: float = 2  # ...up to so many balls.
    selections: tuple[float, ...] = (0.3, 1)  # Weak selection leaves more regions to merge.
    donors: int = 24  # A window is small, so it can afford more than usual.
    growth_a_pass: float = 0.2  # They lengthen by this for each fruitless pass over the graph.
    success_weight: float = 0.1  # One window says little of the next.

    def share(self, search: Search, formulation: Formulation) -> float:
        form = formulation.form
        if formulation.structure is not Structure.LOCAL:
            return 0
        if form.k > 2:
            return self.share_if_many_labels
        is_large = form.n > self.fewest_balls * search.parameters.structure.ball_size
        return self.usual_share if is_large else 0

    def plan(self, turn: Turn) -> Anneal:
        best = turn.memory.best.labels
        inside = self._draw_window(turn)
        part = neighbourhood(turn.formulation.graph, inside, best)
        loaded = turn.load(part)
        selection = turn.random.choice(self.selections)
        job = turn.job(loaded, turn.cooling(), turn.effort.sweeps, selection=selection, part=part)

        def answer(state: State) -> np.ndarray:
            return part.lift(turn.merger.harvest(loaded, state, best[inside], self.donors))

        return Anneal.for_answer(job, answer)

    def next_sweeps(self, formulation: Formulation, report: Report) -> float:
        sweeps = formulation.memory.accounts[self.name].sweeps
        if report.task != self.name or report.gained:
            return sweeps
        covered = min(1, formulation.parameters.structure.ball_size / formulation.form.n)
        return sweeps * (1 + self.growth_a_pass * covered)

    def _draw_window(self, turn: Turn) -> np.ndarray:
        """The vertices of a ball of random size, around a random centre."""
        graph = turn.formulation.graph
        random = turn.random
        size = turn.parameters.structure.ball_size * random.uniform(self.smallest, 1)
        size *= min(self.largest, (turn.effort.sweeps / self.first_sweeps) ** self.size_power)
        return ball(graph, random.randint(graph.n), int(min(size, graph.n / 2)), random)
