"""Anneals copies of a good answer again, from part of the way down the schedule."""

import numpy as np

from jpamc.anneal.state import State
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.moves.base import Anneal, Move, Outcome
from jpamc.strategies.auto.moves.restart import Restart
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.state import AutoState
from jpamc.strategies.auto.traits import Structure, Traits

_SPARSE_SHARE = 0.35  # Without locality it is the only way to build on an answer.
_LOCAL_SHARE, _LOCAL_SHARE_POTTS = 0.05, 0.1  # With locality, windows do the same for less.
_PERMUTATION_SHARE = 2  # A restart spends most of its time hot, where swaps are dear.
_WARM_SHARE = 0.1  # A given start is worth some work on any form.
_SKIPPED = (0.15, 0.6)  # Hotter forgets the origin, and colder cannot leave it.
_INCUMBENT_CHANCE = 0.3  # The incumbent is a merge, and so is often better than any of the elite.
_LENGTHS = (1 / 8, 2)  # Beside a restart's. One much shorter than its origin's only spoils it.


class Reanneal(Move):
    """Its result replaces its origin in the elite set."""

    name, takes_start = "reanneal", True

    def share(self, traits: Traits) -> float:
        local = _LOCAL_SHARE if traits.k == 2 else _LOCAL_SHARE_POTTS
        usual = {
            Structure.SPARSE: _SPARSE_SHARE,
            Structure.LOCAL: local,
            Structure.PERMUTATION: _PERMUTATION_SHARE,
        }.get(traits.structure, 0)
        return max(usual, _WARM_SHARE * traits.warm)

    def ready(self, state: AutoState) -> bool:
        return bool(state.elite.members)

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        elite, best, random = planner.state.elite, planner.state.best, planner.random
        origin = elite.members[place := elite.most_promising()]
        if origin.energy > best.energy and random.rand() < _INCUMBENT_CHANCE:
            origin = best
        of_elite = origin is elite.members[place]
        cooling = planner.cooling().after(random.uniform(*_SKIPPED))

        def answer(state: State) -> np.ndarray:
            found = planner.harvest(planner.whole, state, tuning.DONORS, origin.labels)
            return planner.admit(found, place) if of_elite else found

        return Anneal(
            planner.job(planner.whole, cooling, sweeps, start=origin.labels[None]), answer
        )

    def next_sweeps(self, state: AutoState, outcome: Outcome) -> float:
        shortest, longest = (times * state.accounts[Restart.name].sweeps for times in _LENGTHS)
        return min(max(super().next_sweeps(state, outcome), shortest), longest)
