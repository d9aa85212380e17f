"""Independent anneals, merged by connected regions into several good answers."""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.runtime.job import Job
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.merging import couplings_a_donor
from jpamc.search.search import Search
from jpamc.search.task import Anneal, SharedTask
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Crossover(SharedTask):
    """It needs local structure. Without that, two answers differ in one large region."""

    name = "crossover"
    can_be_only_job = True  # Where regions can be merged, that gains more than selection does.

    usual_share: float = 1
    share_if_many_labels: float = 0.25  # Then fewer regions match under any one renaming.
    growth: float = 1.35  # Its answers feed every other task, so their quality has to rise fastest.
    merging_work: float = 2  # Donors are as many as take this multiple of the anneal's own work...
    most_merging_work: float = 2e9  # ...but no more than about two seconds.
    group_size: int = 32  # Past so many donors, one more answer pays better than more donors.
    most_groups: int = 8

    def share(self, search: Search, formulation: Formulation) -> float:
        if formulation.structure is not Structure.LOCAL:
            return 0
        return self.usual_share if formulation.form.k == 2 else self.share_if_many_labels

    def plan(self, turn: Turn) -> Anneal:
        graph = turn.formulation.graph
        job = turn.job(turn.whole, turn.cooling(), turn.effort.sweeps, selection=0.0)
        if turn.effort.is_only_job:
            spared = turn.parameters.short_limit.merging_share * turn.search.budget.seconds_left
            job = dataclasses.replace(job, spared=spared)
        donors = self._donors(turn, job)
        groups = int(np.clip(donors // self.group_size, 1, self.most_groups)) if graph.k == 2 else 1

        def answer(state: State) -> np.ndarray:
            found = turn.merger.merge_in_groups(turn.whole, state, donors, groups)
            for labels in found:
                turn.memory.admit(labels)
            return turn.merger.merge(graph, found[0], np.array(found))

        return Anneal.for_answer(job, answer)

    def _donors(self, turn: Turn, job: Job) -> int:
        """How many of the job's replicas are worth merging."""
        couplings = couplings_a_donor(turn.formulation.graph)
        work_each = turn.parameters.merging.work_a_coupling * couplings
        sweeping = job.steps * job.config.sweeps * job.sweep_cost
        wanted = max(self.group_size, self.merging_work * sweeping / work_each)
        return int(min(job.config.replicas, wanted, self.most_merging_work / work_each + 2))
