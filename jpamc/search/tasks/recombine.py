"""Anneals the rigid clusters on which several good answers differ."""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.presolve.contract import contract
from jpamc.presolve.reduce import reduce
from jpamc.presolve.transform import Chain
from jpamc.search.cooling import Cooling
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.memory import EliteSet, Memory
from jpamc.search.search import Search
from jpamc.search.task import Anneal, SharedTask
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Recombine(SharedTask):
    """Its parents are the elite set, and it keeps its offspring."""

    name = "recombine"

    usual_share: float = 0.3  # It is cheap, and waits for new parents most of the time.
    # It takes as many parents as still leave a problem this many times smaller, or one of few
    # clusters; but never fewer than the last number.
    shrinking: float = 6
    few_clusters: int = 300
    fewest_parents: int = 3
    spare_tries: float = 3  # It tries fewer parents only while there is time for so many tries.
    contracting_passes: int = 30  # Contracting and reducing a graph is as dear as so many merges.
    # Clusters are bound more tightly than vertices, so they freeze earlier. The schedule gets so
    # many more points, between these multiples of its first beta.
    hotter_points: int = 10
    hotter: tuple[float, float] = (0.5, 0.95)
    donors: int = 256  # The graph of clusters is small, so merging many replicas is cheap.
    offspring: int = 8

    def parents(self, memory: Memory) -> EliteSet:
        """The answers to recombine."""
        return memory.elite

    def keep(self, memory: Memory, offspring: np.ndarray) -> None:
        """Remembers the answers that one of its jobs has made."""
        for labels in offspring:
            memory.offspring.admit(labels, memory.form.energy(labels))

    def share(self, search: Search, formulation: Formulation) -> float:
        suits = formulation.structure is Structure.LOCAL and formulation.form.k == 2
        return self.usual_share if suits else 0

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        parents = self.parents(formulation.memory)
        return parents.changed and len(parents.members) >= self.fewest_parents

    def plan(self, turn: Turn) -> Anneal:
        best = turn.memory.best.labels
        part = self._clusters(turn)
        loaded = turn.load(part)
        hotter = turn.betas[0] * np.geomspace(*self.hotter, self.hotter_points)
        cooling = Cooling.plain(np.append(hotter, turn.betas))
        job = turn.job(loaded, cooling, turn.effort.sweeps, selection=0.0, part=part)

        def answer(state: State) -> np.ndarray:
            self.parents(turn.memory).take_new()
            merged = turn.merger.merge_in_groups(loaded, state, self.donors, self.offspring)
            offspring = part.lift(np.array(merged))
            self.keep(turn.memory, offspring)
            return turn.merger.merge(turn.formulation.graph, best, offspring)

        return Anneal.for_answer(job, answer)

    def _clusters(self, turn: Turn) -> Chain:
        """The reduced graph of clusters. It drops the worst parents until that is small."""
        graph = turn.formulation.graph
        best = turn.memory.best.labels
        parents = self.parents(turn.memory).labels
        budget = turn.search.budget
        parameters = turn.parameters.presolve.reductions
        while True:
            most_work = budget.side_work_left()
            contraction = contract(graph, np.vstack([best[None], parents]))
            reduction = reduce(contraction.form, parameters, stars=True, most_work=most_work)
            turn.merger.couplings_read += self.contracting_passes * turn.whole.host.entries
            is_small = reduction.form.n <= max(graph.n / self.shrinking, self.few_clusters)
            is_late = budget.by_the_clock and self.spare_tries * budget.tick() > budget.seconds_left
            if is_small or is_late or len(parents) <= self.fewest_parents:
                return Chain(graph, (contraction, reduction))
            parents = parents[: 2 * len(parents) // 3]


@dataclasses.dataclass(frozen=True)
class Refine(Recombine):
    """Recombines the offspring. They differ in so little that the reductions do most of it."""

    name = "refine"

    def parents(self, memory: Memory) -> EliteSet:
        return memory.offspring

    def keep(self, memory: Memory, offspring: np.ndarray) -> None:
        return
