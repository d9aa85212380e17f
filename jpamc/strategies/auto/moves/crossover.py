"""Independent anneals, merged by connected regions into several good answers."""

import numpy as np

from jpamc.anneal.state import State
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.moves.base import Anneal, Move
from jpamc.strategies.auto.planner import Planner, merge_size
from jpamc.strategies.auto.traits import Structure, Traits

_SHARE, _SHARE_POTTS = 1, 0.25  # With more labels, fewer regions match under any one renaming.
_GROWTH = 1.35  # Its answers feed every other move, so their quality has to rise fastest.
_MERGING_SHARE = 2  # Donors are as many as take about this multiple of the anneal's own work...
_MOST_MERGING = 2e9  # ...but no more work than about two seconds'.
_GROUP_SIZE, _MOST_GROUPS = 32, 8  # Past so many donors, one more answer pays better than one more.


class Crossover(Move):
    """Without locality two answers differ in one large region, and there is nothing to pick."""

    name, growth = "crossover", _GROWTH

    def share(self, traits: Traits) -> float:
        return (_SHARE if traits.k == 2 else _SHARE_POTTS) * (traits.structure is Structure.LOCAL)

    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        whole, graph = planner.whole, planner.graph
        job = planner.job(whole, planner.cooling(), sweeps, selection=0.0)
        work = job.steps * job.config.sweeps * job.sweep_cost
        each = tuning.MERGE_WORK * merge_size(graph)
        wanted = max(_GROUP_SIZE, _MERGING_SHARE * work / each)
        donors = int(min(job.config.replicas, wanted, _MOST_MERGING / each + 2))
        groups = int(np.clip(donors // _GROUP_SIZE, 1, _MOST_GROUPS)) if graph.k == 2 else 1

        def answer(state: State) -> np.ndarray:
            found = [planner.admit(x) for x in planner.merged_groups(whole, state, donors, groups)]
            return planner.merge(graph, found[0], np.array(found))

        return Anneal(job, answer)
