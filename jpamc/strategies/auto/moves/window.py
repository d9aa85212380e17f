"""Anneals a ball of the incumbent again, with the rest frozen."""

from jpamc.forms.balls import ball
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.moves.base import Anneal, Move, Outcome
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.state import AutoState
from jpamc.strategies.auto.traits import Structure, Traits
from jpamc.transform.restrict import restrict

_SHARE, _SHARE_POTTS = 0.2, 1  # Beyond two labels there is no recombining, and windows do the work.
_FEWEST_BALLS = 1.5  # A two-state graph smaller than so many balls is better annealed whole.
_SMALLEST = 0.3  # Windows vary from this share of a ball up, so that their borders vary.
_SIZE_POWER, _LARGEST = 0.3, 2  # Longer anneals solve somewhat larger ones.
_SELECTIONS = (0.3, 1)  # Weak selection leaves more regions to merge.
_DONORS = 24  # A window is small, so it can afford more than usual.
_GROWTH_A_PASS = 0.2  # They lengthen by this for each fruitless pass over the graph.
_SUCCESS_WEIGHT = 0.1  # One window says little of the next.


class Window(Move):
    """It never makes the incumbent worse, and often moves it over a plateau."""

    name, success_weight = "window", _SUCCESS_WEIGHT

    def share(self, traits: Traits) -> float:
        large = traits.n > _FEWEST_BALLS * tuning.BALL_SIZE
        return (_SHARE * large if traits.k == 2 else _SHARE_POTTS) * (
            traits.structure is Structure.LOCAL
        )

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        graph, best, random = planner.graph, planner.state.best.labels, planner.random
        size = tuning.BALL_SIZE * random.uniform(_SMALLEST, 1)
        size *= min(_LARGEST, (sweeps / self.first_sweeps) ** _SIZE_POWER)
        inside = ball(graph, random.randint(graph.n), int(min(size, graph.n / 2)), random)
        part = restrict(graph, inside, best)
        loaded, selection = planner.load(part), random.choice(_SELECTIONS)
        job = planner.job(loaded, planner.cooling(), sweeps, selection=selection, part=part)
        return Anneal(
            job, lambda state: part.lift(planner.harvest(loaded, state, _DONORS, best[inside]))
        )

    def next_sweeps(self, state: AutoState, outcome: Outcome) -> float:
        fruitless = outcome.move is self and not outcome.gained
        covered = min(1, tuning.BALL_SIZE / outcome.n)
        return state.accounts[self.name].sweeps * (1 + _GROWTH_A_PASS * fruitless * covered)
