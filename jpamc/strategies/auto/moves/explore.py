"""Many short anneals, which look for deeper valleys once longer ones have stopped paying."""

import abc

import numpy as np

from jpamc.anneal.state import State
from jpamc.strategies.auto import tuning, valleys
from jpamc.strategies.auto.cooling import Cooling
from jpamc.strategies.auto.moves.base import Anneal, Move, Outcome
from jpamc.strategies.auto.moves.restart import MOST_SKIPPED, Restart
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.state import AutoState
from jpamc.strategies.auto.traits import Structure, Traits

_LEAST_WORK = 1e9  # Most graphs are solved in less, by restarts alone.
_FAILURES = 2  # restarts in a row with no gain: on a graph that needs length, one can be bad luck
_SHORTEST = 600.0  # sweeps: a shorter anneal ends too far above its valley's floor to rank it
_SELECTIONS = (0.4, 1)  # Weak selection keeps narrow valleys alive, and full reaches their floors.
_FEWEST_VALLEYS = 12  # With fewer to start from, the search would stay among them.
_LONGEST_SHARE = 0.25  # of a restart's length; restarts themselves cover the longer ones
_BLENDS = 32  # different starts in one population
# The share of a blend's labels that come from the second valley. With few it returns to the first,
# and often finds a deeper place there. With many it ends in another.
_FOREIGN = (0.2, 0.8)
_SKIPPED = (0.1, 0.65)  # The share of the schedule that a blend leaves out. Heat would undo it.


class Explore(Move):
    """Its jobs vary in length, and each doubling of the length gets the same work."""

    weight: float  # its share, where it has one

    @abc.abstractmethod
    def opening(self, planner: Planner) -> tuple[np.ndarray | None, Cooling]:
        """The labels that a job starts from, and how it cools."""

    def share(self, traits: Traits) -> float:
        return self.weight * (traits.structure is Structure.SPARSE)

    def ready(self, state: AutoState) -> bool:
        return _is_stalled(state) and len(state.valleys.members) >= _FEWEST_VALLEYS

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        whole = planner.whole
        planner.population = planner.search.engine.least_population
        start, cooling = self.opening(planner)
        length = _SHORTEST / max(planner.random.rand(), _SHORTEST / max(sweeps, _SHORTEST))

        def answer(state: State) -> np.ndarray:
            valleys.admit_elite(planner)
            return valleys.admit(planner, planner.harvest(whole, state, tuning.DONORS))

        selection = planner.random.uniform(*_SELECTIONS)
        return Anneal(planner.job(whole, cooling, length, selection=selection, start=start), answer)

    def next_sweeps(self, state: AutoState, outcome: Outcome) -> float:
        """That of its longest jobs."""
        return _LONGEST_SHARE * state.accounts[Restart.name].sweeps


class Scout(Explore):
    """From random labels."""

    name, weight = "scout", 1.0

    def ready(self, state: AutoState) -> bool:
        return _is_stalled(state)

    def opening(self, planner: Planner) -> tuple[None, Cooling]:
        return None, planner.cooling(planner.random.uniform(0, MOST_SKIPPED))


class Blend(Explore):
    """From one valley's answer, mixed with those of others."""

    name, weight = "blend", 2.0

    def opening(self, planner: Planner) -> tuple[np.ndarray, Cooling]:
        random, form = planner.random, planner.whole.form
        base, foreign = valleys.draw(planner), random.uniform(*_FOREIGN)
        others = [random.permutation(form.k)[valleys.draw(planner)] for _ in range(_BLENDS)]
        blends = np.where(random.rand(_BLENDS, form.n) < foreign, others, base)
        return blends.astype(np.uint8), planner.cooling().after(random.uniform(*_SKIPPED))


def _is_stalled(state: AutoState) -> bool:
    return state.work > _LEAST_WORK and state.restarts.failures >= _FAILURES
