"""Anneals the rigid clusters on which several good answers differ."""

import numpy as np

from jpamc.anneal.state import State
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.cooling import Cooling
from jpamc.strategies.auto.elite import EliteSet
from jpamc.strategies.auto.moves.base import Anneal, Move
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.state import AutoState
from jpamc.strategies.auto.traits import Structure, Traits
from jpamc.transform.base import Chain
from jpamc.transform.contract import contract
from jpamc.transform.reduce import reduce

_SHARE = 0.3  # It is cheap, and waits for new parents most of the time.
# It takes as many parents as still leave a problem this much smaller, or of at most so many
# clusters; but never fewer than three.
_SHRINKING, _FEW_CLUSTERS, _FEWEST_PARENTS = 6, 300, 3
_HOTTER = np.geomspace(0.5, 0.95, 10)  # Clusters are bound more tightly, so they freeze earlier.
_DONORS, _OFFSPRING = 256, 8  # The graph of clusters is small, so merging many replicas is cheap.


class Recombine(Move):
    """Its parents are the elite set, and it keeps its offspring."""

    name, keeps_offspring = "recombine", True

    def parents(self, state: AutoState) -> EliteSet:
        """The answers to recombine."""
        return state.elite

    def share(self, traits: Traits) -> float:
        return _SHARE * (traits.structure is Structure.LOCAL and traits.k == 2)

    def ready(self, state: AutoState) -> bool:
        return self.parents(state).worth_recombining

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        graph, best, parents = planner.graph, planner.state.best.labels, self.parents(planner.state)
        chosen = parents.labels
        while True:
            clusters = contract(graph, np.vstack([best[None], chosen]))
            part = Chain(graph, (clusters, reduce(clusters.form, stars=True)))
            planner.couplings_merged += tuning.CONTRACT_PASSES * planner.whole.host.entries
            small = part.form.n <= max(graph.n / _SHRINKING, _FEW_CLUSTERS)
            if small or len(chosen) <= _FEWEST_PARENTS:
                break
            chosen = chosen[: 2 * len(chosen) // 3]
        loaded = planner.load(part)

        def answer(state: State) -> np.ndarray:
            parents.changed = False
            found = part.lift(np.array(planner.merged_groups(loaded, state, _DONORS, _OFFSPRING)))
            for one in found if self.keeps_offspring else ():
                planner.state.offspring.admit(one, graph.energy(one))
            return planner.merge(graph, best, found)

        cooling = Cooling.plain(np.append(planner.betas[0] * _HOTTER, planner.betas))
        return Anneal(planner.job(loaded, cooling, sweeps, selection=0.0, part=part), answer)


class Refine(Recombine):
    """Recombines the offspring. They differ in so little that the reductions do most of it."""

    name, keeps_offspring = "refine", False

    def parents(self, state: AutoState) -> EliteSet:
        return state.offspring
