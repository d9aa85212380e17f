"""Tabu walks from a good assignment, for a permutation whose couplings have no shape."""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.kernels.noise import TABU
from jpamc.kernels.tabu import can_walk
from jpamc.model.arrays import Model
from jpamc.model.program import PermutationModel
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.moves.base import Anneal, Move
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.traits import Traits

_SHARE = 12  # Where walks run at all, they find nearly every improvement.
_COLUMNS = (20, 150)  # An anneal solves fewer at once. With more, one walk takes too long.
# Where a few flows or distances dominate, or they have a geometry, anneals do better. So both have
# a standard deviation below this share of their mean...
_EVEN = 0.75
# ...and no singular value whose square is so many times the mean square. Random numbers reach 4.
_FLAT = 8


def suits(model: Model) -> bool:
    """Whether the flows and the distances of a model on the host both look like even noise."""
    if not (isinstance(model, PermutationModel) and can_walk(model)):
        return False
    n, (fewest, most) = int(model.shape[0]), _COLUMNS
    factors = (np.asarray(terms[0], float)[:n, :n] for terms in (model.left, model.right))
    return fewest <= n <= most and all(map(_is_shapeless, factors))


def _is_shapeless(factor: np.ndarray) -> bool:
    apart = ~np.eye(len(factor), dtype=bool)
    mean, deviation = factor[apart].mean(), factor[apart].std()
    centred = (factor - mean) * apart
    centred -= centred.mean(axis=0)
    squares = np.linalg.svd(centred - centred.mean(axis=1)[:, None], compute_uv=False) ** 2
    return bool(deviation <= _EVEN * abs(mean) and squares[0] <= _FLAT * squares.mean())


class Walk(Move):
    """Such a model has countless narrow valleys, and a walk looks into more than an anneal does."""

    name, first_sweeps = "walk", 10.0

    def share(self, traits: Traits) -> float:
        return _SHARE * traits.walks

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        whole, start = planner.whole, planner.state.best.labels[None]
        job = planner.job(whole, planner.cooling(), sweeps, selection=0, start=start)

        def answer(state: State) -> np.ndarray:
            return planner.admit(planner.harvest(whole, state, tuning.DONORS))

        config = dataclasses.replace(job.config, rule=TABU, slack=None)
        return Anneal(dataclasses.replace(job, config=config), answer)
