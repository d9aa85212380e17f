"""Population annealing from random spins."""

import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.forms.program import Program
from jpamc.model.program import PermutationModel
from jpamc.search.cooling import measure_hold
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.memory import Restarts
from jpamc.search.policies import balanced_cuts
from jpamc.search.search import Search
from jpamc.search.task import Anneal, Report, SharedTask
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Restart(SharedTask):
    """It runs on every form, and its results tell when the search has converged."""

    name = "restart"
    can_be_only_job = True

    first_sweeps: float = 160.0  # Half the usual length, for an early first answer.
    # Its share is 1, but with local structure the tasks on regions gain far more.
    local_share: float = 0.15
    local_share_if_many_labels: float = 0.1
    # Like runs fall into like traps, so they differ in where they start and how hard they select.
    most_skipped: float = 0.26
    selections: tuple[float, ...] = (0.6, 1)
    # A permutation with so wide a range of beta settles on its outline long before its details. The
    # outline that leads then is often not the best, so most of its runs do not select.
    wide_range: float = 50
    selections_if_wide: tuple[float, ...] = (0, 0, 0, 1)
    # Once more length has stopped paying, this share of the runs trade some for more replicas...
    widened_share: float = 0.5
    # ...by a factor that goes with their length: (least sweeps a vertex, factor).
    widenings: tuple[tuple[float, int], ...] = ((30, 16), (1.5, 4))
    least_vertices_counted: int = 2000  # A smaller graph counts as this large there.
    most_vertices_widened: int = 20_000  # Beyond them a run is never long enough to spare any.
    # While longer runs pay, they lengthen fast. After that, small graphs want many tries.
    fast_growth: float = 2
    growth: float = 1.12
    large_vertices: int = 3000
    fast_growth_if_large: float = 3
    growth_if_large: float = 1.3
    # So many runs that end alike share a trap. Shorter ones stray more.
    trapped_repeats: int = 3
    shortening: float = 4

    def share(self, search: Search, formulation: Formulation) -> float:
        if formulation.structure is not Structure.LOCAL:
            return 1
        return self.local_share if formulation.form.k == 2 else self.local_share_if_many_labels

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return not balanced_cuts.holds_back_restarts(search, formulation)

    def plan(self, turn: Turn) -> Anneal:
        whole = turn.whole
        widening = self._widening(turn)
        skipped = 0.0
        if not (turn.settings.beta_range or whole.dense or isinstance(whole.form, Program)):
            skipped = turn.random.uniform(0, self.most_skipped)
        cooling = turn.cooling(skipped)
        job = turn.job(
            whole,
            cooling,
            turn.effort.sweeps / widening,
            replicas=widening * turn.population(whole),
            selection=turn.random.choice(self._selections(turn)),
        )

        def answer(state: State) -> np.ndarray:
            return turn.memory.admit(turn.merger.harvest(whole, state))

        return Anneal.for_answer(job, answer)

    def learn(self, turn: Turn, report: Report) -> None:
        memory = turn.memory
        if memory.hub_hold is None:
            memory.hub_hold = measure_hold(turn.whole, memory.best.labels)
        tolerance = turn.formulation.form.tolerance
        before = memory.restarts
        improving = bool(report.energy < before.lowest - tolerance)
        repeats = abs(report.energy - before.last) <= tolerance
        confirms = report.energy <= memory.best.energy + tolerance
        memory.restarts = Restarts(
            last=report.energy,
            lowest=min(report.energy, before.lowest),
            improving=improving,
            repeats=before.repeats + 1 if repeats else 0,
            confirmations=before.confirmations + 1 if confirms else 0,
            failures=0 if improving else before.failures + 1,
        )

    def next_sweeps(self, formulation: Formulation, report: Report) -> float:
        sweeps = formulation.memory.accounts[self.name].sweeps
        if report.task != self.name:
            return sweeps
        restarts = formulation.memory.restarts
        if formulation.form.n <= self.large_vertices:
            sweeps *= self.fast_growth if restarts.improving else self.growth
        else:
            sweeps *= self.fast_growth_if_large if restarts.improving else self.growth_if_large
        is_trapped = (restarts.repeats + 1) % self.trapped_repeats == 0
        if is_trapped and sweeps > self.shortening * self.first_sweeps:
            return sweeps / self.shortening
        return sweeps

    def _selections(self, turn: Turn) -> tuple[float, ...]:
        is_wide = turn.betas[-1] > self.wide_range * turn.betas[0]
        is_permutation = isinstance(turn.whole.model, PermutationModel)
        return self.selections_if_wide if is_permutation and is_wide else self.selections

    def _widening(self, turn: Turn) -> int:
        """The factor by which this run has more replicas than usual, and fewer sweeps."""
        n = turn.formulation.form.n
        if turn.settings.replicas or turn.memory.restarts.improving:
            return 1
        if turn.whole.processor.is_gpu:  # It is wide already, and each width has to be compiled.
            return 1
        if n > self.most_vertices_widened or turn.random.rand() >= self.widened_share:
            return 1
        length = turn.effort.sweeps / max(n, self.least_vertices_counted)
        return next((factor for least, factor in self.widenings if length > least), 1)
