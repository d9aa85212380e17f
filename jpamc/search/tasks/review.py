"""Notices a wrong range of temperatures from the anneals' own results, and moves it.

A range is wrong if another does better in half of the time. So a *round* makes one anneal through
the present range, and then a shorter one through each of some hotter and colder ranges.
"""

import dataclasses
import math

import numpy as np

from jpamc.anneal.state import State
from jpamc.checkpoint.snapshot import Temperatures
from jpamc.forms.program import Program
from jpamc.search.cooling import Cooling
from jpamc.search.formulation import Formulation
from jpamc.search.memory import Trials
from jpamc.search.search import Search
from jpamc.search.task import Anneal, SharedTask
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Review(SharedTask):
    """It leaves programs alone, since every job of theirs varies the range. See recipes.py."""

    name = "review"

    # The range is nearly always right. So unless it has just been moved, the other tasks get this
    # multiple of a trial's work before it, and twice as much with each round.
    waiting: float = 30
    first_sweeps: float = 100.0
    growth: float = 3  # From round to round, since longer anneals can want another range.
    # Factors on beta. An anneal that is over ten times too cold is a quench, whatever the factor,
    # so the far ones have to be tried too.
    shifts: tuple[float, ...] = (15, 1 / 90, 1 / 15, 90, 2.5, 1 / 2.5)
    handicap: float = 2  # A shifted range gets so many times fewer sweeps...
    significance: float = 4  # ...and has to win by so many standard errors.
    # A hotter range still ends at the old cold end, with this share of its time. Weights that are
    # too small to show in a mean energy freeze only there.
    tail: float = 0.12

    def share(self, search: Search, formulation: Formulation) -> float:
        is_graph = not isinstance(formulation.form, Program)
        return 1 if is_graph and search.settings.leaves_anneals_open else 0

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        memory = formulation.memory
        trials = memory.trials
        if not (formulation.temperatures and memory.incumbent):
            return False
        loaded = formulation.loaded
        work = self._sweeps(trials) * loaded.sweep_cost(loaded.population)
        work += search.parameters.sharing.job_work
        pause = 0 if trials.has_moved else self.waiting * 2**trials.rounds * work
        return memory.work >= trials.last + pause

    def plan(self, turn: Turn) -> Anneal:
        whole = turn.whole
        memory = turn.memory
        betas = turn.betas
        if memory.trials.made:
            betas = self._shifted(betas, self.shifts[memory.trials.made - 1])
        job = turn.job(whole, Cooling.plain(betas), self._sweeps(memory.trials), selection=0.0)

        def answer(state: State) -> np.ndarray:
            self._judge(turn, betas, whole.energies(state))
            memory.trials = memory.trials._replace(last=memory.work)
            return whole.leader(state)

        return Anneal.for_answer(job, answer)

    def _sweeps(self, trials: Trials) -> float:
        """Those of the next trial."""
        sweeps = self.first_sweeps * self.growth**trials.rounds
        return sweeps / self.handicap if trials.made else sweeps

    def _shifted(self, betas: np.ndarray, shift: float) -> np.ndarray:
        shifted = betas * shift
        if shift < 1:
            count = max(2, round(self.tail * len(betas)))
            shifted[-count:] = np.geomspace(shifted[-count], betas[-1], count)
        return shifted

    def _judge(self, turn: Turn, betas: np.ndarray, energies: np.ndarray) -> None:
        """Notes a trial's last energies, in quanta. A range that has won begins a new round."""
        memory = turn.memory
        trials = memory.trials
        mean = turn.whole.quantum * float(energies.mean())
        error = turn.whole.quantum * float(energies.std()) / math.sqrt(len(energies))
        if not trials.made:
            memory.trials = trials._replace(made=1, mean=mean, error=error)
        elif mean < trials.mean - self.significance * math.hypot(error, trials.error):
            turn.formulation.temperatures = Temperatures(betas, 1.0)
            memory.trials = Trials(trials.rounds, has_moved=True)
        elif trials.made < len(self.shifts):
            memory.trials = trials._replace(made=trials.made + 1)
        else:
            memory.trials = Trials(trials.rounds + 1)
