"""The kinds of job. Each plans one anneal, and says how to turn its population into an answer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.model.graph import Graph
from jpamc.search import merge, temperature, windows
from jpamc.search.auto.course import USUAL_GRIP, Course, loosened
from jpamc.search.auto.ledger import WINDOW_SIZE
from jpamc.search.auto.pool import Pool
from jpamc.search.engine import fetch
from jpamc.search.job import Arena, Job
from jpamc.search.reduce import reduce
from jpamc.search.session import Session
from jpamc.search.settings import Settings, default_replicas

# Parts of a graph are padded alike, so that they share a program or two.
_PART_LAYOUT: dict[str, Any] = {"least_sites": 2048, "least_entries": 16384, "dense": False}
_BATCH_COUPLINGS = 2e7  # A merge reads these in about a tenth of a second.
_PLAIN_SHARE = 0.15
MERGE_WORK = 12  # For each coupling that a merge reads, in the unit of `Arena.sweep_cost`.


class Plan(NamedTuple):
    """Planning changes nothing, so that a resumed run can plan the same job again."""

    job: Job
    absorb: Callable[[State], np.ndarray]  # Returns an answer, and may change the pool.


class Moves:
    """Plans one job, with random numbers of its own. `sweeps` is always the job's length."""

    def __init__(
        self, arena: Arena, session: Session, settings: Settings, pool: Pool, offspring: Pool
    ) -> None:
        self.arena, self.session, self.settings = arena, session, settings
        self.pool, self.offspring = pool, offspring
        self.memory = session.memory
        self.betas = self.memory["betas"] / arena.built.quantum  # In units that the parts share.
        self.random = np.random.RandomState(
            [*divmod(settings.seed, 2**32), int(self.memory["job"])]
        )
        self.couplings_merged = 0

    def fresh(self, sweeps: float) -> Plan:
        """Population annealing from random spins.

        Like runs fall into like traps, so they differ in where they start and how hard they select.
        Once more length has stopped paying, every other one trades some for a larger population.
        """
        arena, wider = self.arena, 1
        may_widen = not (self.settings.replicas or self.memory["pays"]) and arena.graph.n <= 20_000
        if may_widen and self.random.rand() < 0.5:
            length = sweeps / max(arena.graph.n, 2000)
            wider = 16 if length > 30 else 4 if length > 1.5 else 1
        skipped = 0 if self.settings.beta_range or arena.dense else self.random.uniform(0, 0.26)
        course, selection = self._course(skipped), self.random.choice([0.6, 1])
        job = self._job(arena, course, sweeps / wider, wider=wider, selection=selection)
        return Plan(job, lambda state: self._admit(self._harvest(arena, state, 16)))

    def mosaic(self, sweeps: float) -> Plan:
        """Independent anneals, merged by regions into several good answers."""
        arena, graph = self.arena, _listed(self.arena)
        job = self._job(arena, self._course(), sweeps, selection=0.0)
        # As many donors as take about twice the work that the anneal did.
        work = job.steps * job.config.sweeps * arena.sweep_cost(job.config.replicas)
        each = MERGE_WORK * _merge_size(graph)
        donors = int(min(job.config.replicas, max(32, 2 * work / each), 2e9 / each + 2))
        groups = int(np.clip(donors // 32, 1, 8)) if graph.k == 2 else 1

        def absorb(state: State) -> np.ndarray:
            found = [self._admit(one) for one in self._merged_groups(arena, state, donors, groups)]
            return self._merge(graph, found[0], np.array(found))

        return Plan(job, absorb)

    def recombine(self, sweeps: float) -> Plan:
        """Anneals the rigid clusters on which the pool's answers differ, into several offspring."""
        return self._cross(self.pool, sweeps)

    def refine(self, sweeps: float) -> Plan:
        """Does the same with the offspring. They differ in so little that it is mostly exact."""
        return self._cross(self.offspring, sweeps)

    def reheat(self, sweeps: float) -> Plan:
        """Anneals copies of a good answer again, from part of the way down the schedule."""
        place = self.pool.most_promising()
        origin = self.pool.answers[place]
        if self.pool.energies[place] > self.memory["best_energy"] and self.random.rand() < 0.3:
            place, origin = -1, self.memory["best"]
        course = self._course().after(self.random.uniform(0.15, 0.6))
        job = self._job(self.arena, course, sweeps, start=origin[None])

        def absorb(state: State) -> np.ndarray:
            found = self._harvest(self.arena, state, 16, origin)
            return found if place < 0 else self._admit(found, place)

        return Plan(job, absorb)

    def window(self, sweeps: float) -> Plan:
        """Anneals a ball of the best answer again, with the rest frozen."""
        graph, best = _listed(self.arena), self.memory["best"]
        size = WINDOW_SIZE * self.random.uniform(0.3, 1) * min(2, (sweeps / 300) ** 0.3)
        inside = windows.ball(
            graph, self.random.randint(graph.n), int(min(size, graph.n / 2)), self.random
        )
        part = Arena.of(graph.restrict(inside, best), self.session.engine, **_PART_LAYOUT)

        def lift(labels: np.ndarray) -> np.ndarray:
            whole = best.copy()
            whole[inside] = labels
            return whole

        selection = self.random.choice([0.3, 1])
        job = self._job(part, self._course(), sweeps, selection=selection, lift=lift)
        return Plan(job, lambda state: lift(self._harvest(part, state, 24, best[inside])))

    def combine(self, arena: Arena, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        """The better of two answers, with the good regions of the other. `new` wins a tie."""
        better, other = (
            (new, old) if arena.graph.energy(new) <= arena.graph.energy(old) else (old, new)
        )
        return better if arena.dense else self._merge(_listed(arena), better, other[None])

    def _cross(self, parents: Pool, sweeps: float) -> Plan:
        graph, best, count = _listed(self.arena), self.memory["best"], len(parents.answers)
        while True:  # As many answers as still leave a much smaller problem.
            answers = np.vstack([best[None], parents.answers[:count]])
            clusters, cluster_of = merge.contract(graph, answers)
            reduction = reduce(clusters, stars=True)
            self.couplings_merged += 30 * self.arena.built.entries
            if count <= 3 or reduction.graph.n <= max(graph.n / 6, 300):
                break
            count = 2 * count // 3
        part = Arena.of(reduction.graph, self.session.engine, **_PART_LAYOUT)

        def lift(labels: np.ndarray) -> np.ndarray:
            return best ^ np.append(reduction.lift(labels), np.uint8(0))[cluster_of]

        def absorb(state: State) -> np.ndarray:
            parents.mark_recombined()
            found = [lift(one) for one in self._merged_groups(part, state, 256, 8)]
            for one in found if parents is self.pool else ():
                self.offspring.admit(one, graph.energy(one))
            return self._merge(graph, best, np.array(found))

        # Clusters are bound more tightly than vertices, so they freeze earlier.
        betas = np.append(self.betas[0] * np.geomspace(0.5, 0.95, 10), self.betas)
        return Plan(self._job(part, Course.plain(betas), sweeps, selection=0.0, lift=lift), absorb)

    def _course(self, skipped: float = 0.0) -> Course:
        """One with slack; but once that stalls, now and then a plain one, in case it misleads."""
        given = self.settings.beta_range is not None or self.settings.auto_rule != "metropolis"
        if given or (not self.memory["pays"] and self.random.rand() < _PLAIN_SHARE):
            return Course.plain(self.betas).after(skipped)
        grip = float(self.memory.get("grip", USUAL_GRIP))
        return loosened(self.arena, self.betas, skipped, grip, self.random)

    def _job(
        self,
        arena: Arena,
        course: Course,
        sweeps: float,
        *,
        wider: int = 1,
        selection: float = 1.0,
        start: np.ndarray | None = None,
        lift: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Job:
        settings, engine = self.settings, self.session.engine
        steps = int(np.clip((0.6 if arena.dense else 1.3) * np.sqrt(sweeps), 10, 400))
        betas = temperature.quenched(course.betas) if settings.beta_range is None else course.betas
        slack = np.pad(course.slack, (0, len(betas) - len(course.slack)))
        config = engine.plain(
            schedules.through(np.minimum(betas * arena.built.quantum, 1e30), steps),
            settings.replicas or wider * default_replicas(arena, engine),
            settings.sweeps or max(1, round(sweeps / steps)),
            schedules.through(slack, steps),
            selection=float(selection * course.selection),
            rule=settings.auto_rule,
            gamma=float(settings.gamma),
            order=settings.order,
        )
        return Job(arena, config, steps, self._seed(), start, lift, elastic=settings.sweeps is None)

    def _harvest(
        self, arena: Arena, state: State, donors: int, origin: np.ndarray | None = None
    ) -> np.ndarray:
        """The run's best, merged with replicas from all over its population, and with `origin`."""
        found = arena.best(state)
        if not arena.dense and not self.session.budget.pressed():
            graph, replicas = _listed(arena), len(state.energy)
            donors = min(donors, replicas, 1 + int(_BATCH_COUPLINGS / _merge_size(graph)))
            found = self._merge(
                graph, found, arena.replicas(state, np.arange(donors) * replicas // donors)
            )
        return found if origin is None else self.combine(arena, found, origin)

    def _merged_groups(
        self, arena: Arena, state: State, donors: int, groups: int
    ) -> list[np.ndarray]:
        """Deals the best replicas into groups, and merges each group into one answer."""
        chosen, found = np.argsort(fetch(state.energy), kind="stable")[:donors], []
        for group in range(min(groups, len(chosen))):
            rows = arena.replicas(state, chosen[group::groups])
            found.append(self._merge(_listed(arena), rows[0], rows[1:]))
            if self.session.budget.pressed():
                break
        return found

    def _merge(self, graph: Graph, labels: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """Takes the donors in batches, and leaves out the later ones if time is up."""
        batch = 1 + int(_BATCH_COUPLINGS / _merge_size(graph))
        for first in range(0, len(donors), batch):
            some = donors[first : first + batch]
            self.couplings_merged += len(some) * _merge_size(graph)
            labels = merge.merge(graph, labels, some, self._seed(), self.session.engine.native)
            if first + batch < len(donors) and self.session.budget.pressed():
                break
        return labels

    def _admit(self, labels: np.ndarray, replacing: int = -1) -> np.ndarray:
        self.pool.admit(labels, self.arena.graph.energy(labels), replacing)
        return labels

    def _seed(self) -> int:
        return int(self.random.randint(2**32, dtype=np.int64))


def _listed(arena: Arena) -> Graph:
    assert isinstance(arena.graph, Graph)  # The ledger gives a packed graph no job that merges.
    return arena.graph


def _merge_size(graph: Graph) -> int:
    """The couplings that one donor makes a merge read, over all of its renamings."""
    return (2 * len(graph.w) + 1) * (4 if graph.k == 3 else 1)
