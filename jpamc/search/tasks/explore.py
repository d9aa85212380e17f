"""Many short anneals, which look for deeper valleys once longer ones have stopped paying.

A *valley* is a set of answers that are alike. On a sparse graph without locality, good answers lie
in valleys that are far apart. Long anneals keep ending in the widest of them, which is often not
the deepest. So these tasks keep the best answer of each of many valleys.
"""

import abc
import dataclasses

import numpy as np

from jpamc.anneal.state import State
from jpamc.kernels.merge import best_renaming
from jpamc.search.cooling import Cooling
from jpamc.search.formulation import Formulation, Structure
from jpamc.search.search import Search
from jpamc.search.task import Anneal, Report, SharedTask
from jpamc.search.tasks.restart import Restart
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Explore(SharedTask):
    """Its jobs vary in length, and each doubling of the length gets the same work."""

    usual_share: float = 1.0
    least_work: float = 1e9  # It waits for this much, since restarts solve most graphs in less...
    failures: int = 2  # ...and for so many restarts in a row with no gain. One can be bad luck.
    shortest: float = 600.0  # sweeps: a shorter anneal ends too far above its floor to rank it
    longest: float = 0.25  # of a restart's length; restarts themselves cover the longer ones
    # Weak selection keeps narrow valleys alive, and full selection reaches their floors.
    selections: tuple[float, float] = (0.4, 1)
    # Answers of one valley differ in up to a twentieth of the labels, since many vertices are free
    # to move. Those of two valleys differ in a tenth or more.
    radius: float = 0.07

    @abc.abstractmethod
    def beginning(self, turn: Turn) -> tuple[np.ndarray | None, Cooling]:
        """The labels that a job starts from, and how it cools."""

    def share(self, search: Search, formulation: Formulation) -> float:
        return self.usual_share if formulation.structure is Structure.SPARSE else 0

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        memory = formulation.memory
        return memory.work > self.least_work and memory.restarts.failures >= self.failures

    def plan(self, turn: Turn) -> Anneal:
        whole = turn.whole
        start, cooling = self.beginning(turn)
        longest = max(turn.effort.sweeps, self.shortest)
        sweeps = self.shortest / max(turn.random.rand(), self.shortest / longest)
        job = turn.job(
            whole,
            cooling,
            sweeps,
            replicas=whole.least_population,
            selection=turn.random.uniform(*self.selections),
            start=start,
        )

        def answer(state: State) -> np.ndarray:
            self._admit_new_elite(turn)
            return self.admit(turn, turn.merger.harvest(whole, state))

        return Anneal.for_answer(job, answer)

    def next_sweeps(self, formulation: Formulation, report: Report) -> float:
        """That of its longest jobs."""
        return self.longest * formulation.memory.accounts[Restart.name].sweeps

    def admit(self, turn: Turn, labels: np.ndarray) -> np.ndarray:
        """Merges an answer with those of its valley. The result takes their place."""
        valleys = turn.memory.valleys
        form = turn.formulation.form
        merged = labels
        others = []
        for member in valleys.members:
            if distance(form.k, labels, member.labels) < self.radius:
                merged = turn.merger.combine(turn.whole, merged, member.labels)
            else:
                others.append(member)
        valleys.members = others
        valleys.admit(merged, form.energy(merged))
        return merged

    def _admit_new_elite(self, turn: Turn) -> None:
        """Takes in what the other tasks have found since the last call."""
        for member in turn.memory.elite.take_new():
            self.admit(turn, member.labels)


@dataclasses.dataclass(frozen=True)
class ShortRestart(Explore):
    """From random labels."""

    name = "short_restart"

    most_skipped: float = Restart.most_skipped

    def beginning(self, turn: Turn) -> tuple[None, Cooling]:
        return None, turn.cooling(turn.random.uniform(0, self.most_skipped))


@dataclasses.dataclass(frozen=True)
class Blend(Explore):
    """From one valley's answer, mixed with those of others."""

    name = "blend"

    usual_share: float = 2.0
    fewest_valleys: int = 12  # With fewer to start from, the search would stay among them.
    starts: int = 32  # different ones in a population
    # The share of the labels that come from another valley. With few it returns to the first, and
    # often finds a deeper place there. With many it ends in a new one.
    foreign: tuple[float, float] = (0.2, 0.8)
    skipped: tuple[float, float] = (0.1, 0.65)  # of the schedule. Heat would undo the blend.

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        has_valleys = len(formulation.memory.valleys.members) >= self.fewest_valleys
        return has_valleys and super().is_ready(search, formulation)

    def beginning(self, turn: Turn) -> tuple[np.ndarray, Cooling]:
        random = turn.random
        form = turn.formulation.form
        base = _draw_valley(turn)
        foreign = random.uniform(*self.foreign)
        others = [random.permutation(form.k)[_draw_valley(turn)] for _ in range(self.starts)]
        blends = np.where(random.rand(self.starts, form.n) < foreign, others, base)
        return blends.astype(np.uint8), turn.cooling().after(random.uniform(*self.skipped))


def distance(k: int, labels: np.ndarray, other: np.ndarray) -> float:
    """The share of the labels that differ, once the parts are renamed to match."""
    if k == 2:
        differing = np.count_nonzero(labels != other) / len(labels)
        return min(differing, 1 - differing)
    return np.count_nonzero(best_renaming(k, labels, other)[other] != labels) / len(labels)


def _draw_valley(turn: Turn) -> np.ndarray:
    """One valley's answer. The better quarter of them get half of the draws."""
    members = turn.memory.valleys.members
    return members[int(len(members) * turn.random.rand() ** 2)].labels
