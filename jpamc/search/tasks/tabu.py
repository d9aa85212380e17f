"""Tabu walks from a good assignment, for a permutation whose couplings have no shape."""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.kernels.noise import TABU
from jpamc.kernels.tabu import can_walk
from jpamc.model.program import PermutationModel
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import Anneal, SharedTask
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class TabuWalk(SharedTask):
    """Such a model has countless narrow valleys, and a walk looks into more than an anneal does."""

    name = "tabu"

    usual_share: float = 12  # Where walks run at all, they find nearly every improvement.
    first_sweeps: float = 10.0
    fewest_columns: int = 20  # An anneal solves fewer at once.
    most_columns: int = 150  # With more, one walk takes too long.
    # Where flows or distances have a geometry, anneals do better. So neither has a singular value
    # whose square is so many times the mean square. Noise reaches 4.
    most_leading: float = 8

    def share(self, search: Search, formulation: Formulation) -> float:
        settings = search.settings
        model = formulation.loaded.host.model
        if settings.rule or settings.beta_range or settings.sweeps:
            return 0
        if not isinstance(model, PermutationModel) or not can_walk(model):
            return 0
        n = int(model.shape[0])
        factors = (np.asarray(terms[0], float)[:n, :n] for terms in (model.left, model.right))
        if self.fewest_columns <= n <= self.most_columns and all(map(self._is_shapeless, factors)):
            return self.usual_share
        return 0

    def plan(self, turn: Turn) -> Anneal:
        start = turn.memory.best.labels[None]
        job = turn.job(turn.whole, turn.cooling(), turn.effort.sweeps, selection=0, start=start)
        walking = dataclasses.replace(job.config, rule=TABU, slack=None)

        def answer(state: State) -> np.ndarray:
            return turn.memory.admit(turn.merger.harvest(turn.whole, state))

        return Anneal.for_answer(dataclasses.replace(job, config=walking), answer)

    def _is_shapeless(self, factor: np.ndarray) -> bool:
        apart = ~np.eye(len(factor), dtype=bool)
        mean = factor[apart].mean()
        centred = (factor - mean) * apart
        centred -= centred.mean(axis=0)
        squares = np.linalg.svd(centred - centred.mean(axis=1)[:, None], compute_uv=False) ** 2
        return bool(squares[0] <= self.most_leading * squares.mean())
