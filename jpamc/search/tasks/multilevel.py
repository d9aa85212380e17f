"""Cycles through coarser versions of a graph that is to be cut into balanced parts."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.search.formulation import Formulation
from jpamc.search.levels import Cycle, LevelParameters
from jpamc.search.merging import draw_seed
from jpamc.search.policies import balanced_cuts
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Report, SharedTask
from jpamc.search.turn import Turn


class _End(NamedTuple):
    """A cycle that is over, with its answer as labels of the formulation."""

    cycle: Cycle
    labels: np.ndarray


@dataclasses.dataclass(frozen=True)
class Multilevel(SharedTask):
    """A turn is one step, with a cycle for each core. Each starts afresh, or crosses answers."""

    name = "multilevel"

    first_sweeps: float = 100.0  # on each level
    growth: float = 1.1  # Slowly, since crossing needs many answers first.
    most_sweeps: float = 1000  # Beyond them, more cycles gain more than longer ones.
    trailing_share: float = 0.25  # While it leads, policies/balanced_cuts.py gives it far more.
    fewest_answers: int = 6  # before any are crossed
    crossed_share: float = 0.6  # of the cycles from then on
    levels: LevelParameters = LevelParameters()

    def share(self, search: Search, formulation: Formulation) -> float:
        return self.trailing_share if balanced_cuts.has_levels(search, formulation) else 0

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return balanced_cuts.has_levels(search, formulation)

    def plan(self, turn: Turn) -> Computation:
        view = turn.formulation.cut_view
        assert view
        engine = turn.search.engine
        count = 2 * turn.whole.spread
        seeds = [draw_seed(turn.random) for _ in range(count)]
        parents = [self._parents(turn) for _ in range(count)]

        def compute(should_stop: Callable[[], bool]) -> list[_End]:
            def run(number: int) -> _End:
                cycle = Cycle(view.cut, turn.effort.sweeps, seeds[number], self.levels, should_stop)
                parts = cycle.run([view.project(labels) for labels in parents[number]])
                return _End(cycle, view.lift(parts))

            if engine.in_lockstep:  # Several processes must ask `should_stop` in step.
                return [run(number) for number in range(count)]
            return engine.each(run, count)

        def finish(ends: list[_End]) -> Outcome:
            answers = [end.labels for end in ends]
            if any(end.cycle.was_stopped for end in ends):
                return Outcome(answers, unfinished=True)
            turn.search.runner.steps += 1
            for labels in answers:
                turn.memory.admit(labels)
            work = sum(end.cycle.work for end in ends) / turn.whole.spread
            return Outcome(answers, work=work)

        return Computation(compute, finish)

    def next_sweeps(self, formulation: Formulation, report: Report) -> float:
        return min(super().next_sweeps(formulation, report), self.most_sweeps)

    def _parents(self, turn: Turn) -> list[np.ndarray]:
        """No answers, or the better two of three from the elite set, with the best first."""
        members = turn.memory.elite.members
        if len(members) < self.fewest_answers or turn.random.rand() >= self.crossed_share:
            return []
        places = np.sort(turn.random.choice(len(members), 3, replace=False))
        return [members[place].labels for place in places[:2]]
