"""Population annealing from random spins."""

import numpy as np

from jpamc.forms.program import Program
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.cooling import measure_hub_margin
from jpamc.strategies.auto.moves.base import Anneal, Move, Outcome
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.state import AutoState, Restarts
from jpamc.strategies.auto.traits import Structure, Traits

_FIRST_SWEEPS = 160.0  # Half the usual length, for an early first answer.
_LOCAL_SHARE, _LOCAL_SHARE_POTTS = 0.15, 0.1  # With locality, moves on regions gain far more.
# Like runs fall into like traps, so they differ in where they start and in how hard they select.
MOST_SKIPPED, _SELECTIONS = 0.26, (0.6, 1)
# Once more length has stopped paying, every other run trades some for a larger population:
# (sweeps a vertex, times the replicas). Small graphs count as `_LEAST_SIZE` vertices.
_WIDENINGS, _LEAST_SIZE = ((30, 16), (1.5, 4)), 2000
_LARGEST_WIDENED = 20_000  # Beyond so many vertices a run is never long enough to spare any.
# While longer runs pay, they lengthen fast. After that, small graphs want many tries.
_GROWTH_SMALL, _GROWTH_LARGE, _LARGE = (2, 1.12), (3, 1.3), 3000
_REPEATS, _SHORTENING = 3, 4  # Runs that keep ending alike share a trap. Shorter ones stray more.


class Restart(Move):
    """It runs on every form, and its results tell when the search has converged."""

    name, first_sweeps = "restart", _FIRST_SWEEPS

    def share(self, traits: Traits) -> float:
        if traits.structure is not Structure.LOCAL:
            return 1
        return _LOCAL_SHARE if traits.k == 2 else _LOCAL_SHARE_POTTS

    def ready(self, state: AutoState) -> bool:
        return True

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        whole, settings, random, wider = planner.whole, planner.settings, planner.random, 1
        settled = not (settings.replicas or planner.state.restarts.improving)
        if settled and whole.form.n <= _LARGEST_WIDENED and random.rand() < 0.5:
            length = sweeps / max(whole.form.n, _LEAST_SIZE)
            wider = next((times for least, times in _WIDENINGS if length > least), 1)
        skipped = (
            0
            if settings.beta_range or whole.dense or isinstance(whole.form, Program)
            else random.uniform(0, MOST_SKIPPED)
        )
        cooling, selection = planner.cooling(skipped), random.choice(_SELECTIONS)
        job = planner.job(whole, cooling, sweeps / wider, wider=wider, selection=selection)
        return Anneal(
            job, lambda state: planner.admit(planner.harvest(whole, state, tuning.DONORS))
        )

    def review(self, planner: Planner, energy: float, merged: np.ndarray) -> None:
        state, tolerance = planner.state, planner.whole.form.tolerance
        if state.hub_margin is None:
            state.hub_margin = measure_hub_margin(planner.whole, merged)
        before = state.restarts
        improving = bool(energy < before.lowest - tolerance)
        state.restarts = Restarts(
            last=energy,
            lowest=min(energy, before.lowest),
            improving=improving,
            repeats=before.repeats + 1 if abs(energy - before.last) <= tolerance else 0,
            confirmations=before.confirmations + 1
            if energy <= state.best.energy + tolerance
            else 0,
            failures=0 if improving else before.failures + 1,
        )

    def next_sweeps(self, state: AutoState, outcome: Outcome) -> float:
        sweeps, restarts = state.accounts[self.name].sweeps, state.restarts
        if outcome.move is not self:
            return sweeps
        fast, slow = _GROWTH_SMALL if outcome.n <= _LARGE else _GROWTH_LARGE
        sweeps *= fast if restarts.improving else slow
        trapped = (restarts.repeats + 1) % _REPEATS == 0 and sweeps > _SHORTENING * _FIRST_SWEEPS
        return sweeps / _SHORTENING if trapped else sweeps
