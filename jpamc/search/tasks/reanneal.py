"""Anneals copies of a good answer again, from part of the way down the schedule."""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.search import Search
from jpamc.search.task import Anneal, Report, SharedTask
from jpamc.search.tasks.restart import Restart
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Reanneal(SharedTask):
    """Its result replaces its origin in the elite set."""

    name = "reanneal"
    takes_start = True

    sparse_share: float = 0.35  # Without locality it is the only way to build on an answer.
    local_share: float = 0.05  # With locality, windows do the same for less.
    local_share_if_many_labels: float = 0.1
    permutation_share: float = 2  # A restart spends most of its time hot, where swaps are dear.
    share_with_start: float = 0.1  # A given start is worth some work on any form.
    skipped: tuple[float, float] = (0.15, 0.6)  # Hotter forgets the origin; colder cannot leave it.
    incumbent_chance: float = 0.3  # The incumbent is a merge, and often beats all of the elite.
    # Its length beside a restart's. One much shorter than its origin's only spoils that answer.
    shortest: float = 1 / 8
    longest: float = 2

    def share(self, search: Search, formulation: Formulation) -> float:
        two_states = formulation.form.k == 2
        usual = {
            Structure.COMPACT: 0,
            Structure.SPARSE: self.sparse_share,
            Structure.LOCAL: self.local_share if two_states else self.local_share_if_many_labels,
            Structure.PERMUTATION: self.permutation_share,
        }[formulation.structure]
        return max(usual, self.share_with_start) if formulation.builds_on_start else usual

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return bool(formulation.memory.elite.members)

    def plan(self, turn: Turn) -> Anneal:
        memory = turn.memory
        place = memory.elite.most_promising()
        origin = memory.elite.members[place]
        from_elite = (
            origin.energy <= memory.best.energy or turn.random.rand() >= self.incumbent_chance
        )
        start = origin.labels if from_elite else memory.best.labels
        cooling = turn.cooling().after(turn.random.uniform(*self.skipped))
        job = turn.job(turn.whole, cooling, turn.effort.sweeps, start=start[None])

        def answer(state: State) -> np.ndarray:
            found = turn.merger.harvest(turn.whole, state, start)
            return memory.admit(found, replacing=place) if from_elite else found

        return Anneal.for_answer(job, answer)

    def next_sweeps(self, formulation: Formulation, report: Report) -> float:
        restart = formulation.memory.accounts[Restart.name].sweeps
        grown = super().next_sweeps(formulation, report)
        return min(max(grown, self.shortest * restart), self.longest * restart)
