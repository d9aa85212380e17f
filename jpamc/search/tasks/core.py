"""Anneals only the variables that good answers leave in doubt, with the rest frozen.

In a QUBO with many couplings a variable, most variables have one value in every good answer. A
sweep over a fifth of them costs a twenty-fifth as much.
"""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.forms.graph import Graph
from jpamc.forms.packed import padded_size
from jpamc.presolve.restrict import large_neighbourhood
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.search import Search
from jpamc.search.task import Anneal, SharedTask
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Core(SharedTask):
    """It runs on large graphs of two states, with many couplings and with fields."""

    name = "core"

    usual_share: float = 3  # The host counts for much of its work, so this is half of the time.
    first_sweeps: float = 150.0  # Many short jobs, on different cores, beat long ones.
    growth: float = 1.05
    widening: int = 4  # A core is still a spin glass, and needs a population. Replicas are cheap.
    sizes: tuple[float, ...] = (1 / 6, 1 / 3)  # of the variables. Good answers differ in a tenth.
    witnesses: int = 3  # elite answers beside the incumbent; more would put too much in doubt
    fewest_variables: int = 1024  # Below either of these, a core saves too little.
    least_degree: int = 50

    def share(self, search: Search, formulation: Formulation) -> float:
        form = formulation.form
        if not isinstance(form, Graph) or form.k != 2 or form.n < self.fewest_variables:
            return 0
        if 2 * len(form.w) < self.least_degree * form.n or not form.anchored:
            return 0
        return 0 if formulation.structure is Structure.LOCAL else self.usual_share

    def plan(self, turn: Turn) -> Anneal:
        best = turn.memory.best.labels
        part = large_neighbourhood(turn.formulation.graph, self._most_doubtful(turn), best)
        loaded = turn.load(part, dense=turn.whole.dense)
        replicas = self.widening * turn.population(loaded)
        job = turn.job(loaded, turn.cooling(), turn.effort.sweeps, replicas=replicas, part=part)

        def answer(state: State) -> np.ndarray:
            return part.lift(turn.merger.harvest(loaded, state, part.project(best)))

        return Anneal.for_answer(job, answer)

    def _most_doubtful(self, turn: Turn) -> np.ndarray:
        """The variables on which some good answers differ, and then those with weak fields."""
        graph = turn.formulation.graph
        best = turn.memory.best.labels
        elite = turn.memory.elite.labels
        witnesses = elite[turn.random.permutation(len(elite))[: self.witnesses]]
        answers = np.vstack([best[None], witnesses])
        mean_fields = graph.fields(1 - 2 * graph.with_anchors(answers).mean(axis=0))
        firmness = np.abs(mean_fields) * (answers == best).all(axis=0)
        size = min(padded_size(int(turn.random.choice(self.sizes) * graph.n)), graph.n // 2)
        return np.sort(np.argsort(firmness, kind="stable")[:size])
