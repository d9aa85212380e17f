"""The default method: a sequence of anneals, each chosen by what its kind has been gaining.

fresh      population annealing from random spins
mosaic     independent anneals, merged by regions into several good answers
recombine  anneals the rigid clusters on which those answers differ
reheat     anneals copies of a good answer again, from part of the way down the schedule
window     anneals a ball of the best answer again, with the rest frozen

Each kind's effort grows from one job to the next. Effort is counted in work, never in seconds, and
a job follows from the seed and `session.memory` alone. So a step budget fixes the result, and a
checkpoint needs only that memory and the running job's state.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.model.graph import Graph
from jpamc.search import merge, temperature, windows
from jpamc.search.budget import Stop
from jpamc.search.engine import fetch
from jpamc.search.job import Arena, Job
from jpamc.search.reduce import reduce
from jpamc.search.session import Session
from jpamc.search.settings import Settings, default_replicas

KINDS = ("fresh", "mosaic", "recombine", "reheat", "window")
FRESH, MOSAIC, RECOMBINE, REHEAT, WINDOW = range(len(KINDS))
_FIRST_SWEEPS = (160, 300, 300, 300, 300)
_POOL = 24  # Independent good answers that are kept.
_WINDOW = 1000  # vertices
_LOCAL_BORDER = 0.22  # A graph has local structure if balls have less border than this.
_PART_LAYOUT = {"least_sites": 2048, "least_entries": 16384, "dense": False}
_JOB_WORK, _STEP_WORK, _MERGE_WORK = 4e6, 3e5, 12  # Overheads, in the unit of `sweep_cost`.


@dataclasses.dataclass(frozen=True)
class _Plan:
    job: Job
    absorb: Callable[[State], np.ndarray]  # Returns an answer, and may change the pool.


class Auto:
    """Runs until the session stops it, or `patience` fresh anneals in a row tie with the best."""

    def __init__(
        self,
        arena: Arena,
        session: Session,
        settings: Settings,
        betas: np.ndarray,
        patience: int | None,
    ) -> None:
        self.arena, self.session, self.settings, self.patience = arena, session, settings, patience
        self.betas = betas / arena.built.quantum  # In the graph's units, which its parts share.
        self.memory = session.memory
        self.merged = 0  # Couplings that the running job's merges have read.

    def search(self, start: np.ndarray | None) -> None:
        """Raises `Stop` in the end."""
        if "job" not in self.memory:
            self._begin(start)
        while True:
            self.session.check()
            if self.patience and self.memory["confirmed"] >= self.patience:
                raise Stop("converged")
            self.random = np.random.RandomState(
                [*divmod(self.settings.seed, 2**32), int(self.memory["job"])]
            )
            kind = self._choose()
            plan = getattr(self, f"_{KINDS[kind]}")()
            self.merged = 0
            self._learn(kind, plan.job, plan.absorb(self.session.run(plan.job)))

    def _begin(self, start: np.ndarray | None) -> None:
        graph = self.arena.graph
        shares = np.array([1.0, 0, 0, 0, 0])
        if isinstance(graph, Graph) and not self.arena.dense and graph.n >= 256:
            if not windows.is_local(graph, min(_WINDOW, graph.n // 4), _LOCAL_BORDER):
                shares[REHEAT] = 0.35
            elif graph.k == 2:
                shares[:] = 0.15, 1, 0.3, 0.05, 0.2 * (graph.n > 1.5 * _WINDOW)
            else:
                shares[:] = 0.1, 0.25, 0, 0.1, 1
        self.memory.update(
            job=np.array(0),
            shares=shares,
            debt=np.array([0, 1, 2, 3, 4.0]),  # Work done over share; the least goes next.
            luck=np.zeros(len(KINDS)),  # How often each kind has improved the best lately.
            sweeps=np.array(_FIRST_SWEEPS, float),
            confirmed=np.array(0),
            last_fresh=np.array(np.inf),
            alike=np.array(0),
            pool=np.zeros((0, graph.n), np.uint8),
            pool_energy=np.zeros(0),
            pool_tries=np.zeros(0),
            pool_is_new=np.array(False),
        )
        if start is not None:
            for labels in start[:_POOL]:
                self._admit(labels)
            self.memory.update(
                best=self.memory["pool"][0], best_energy=self.memory["pool_energy"][0]
            )
            self.memory["debt"][REHEAT], shares[REHEAT] = -1, max(shares[REHEAT], 0.1)

    def _choose(self) -> int:
        memory = self.memory
        ready = memory["shares"] > 0
        ready[RECOMBINE] &= bool(memory["pool_is_new"]) and len(memory["pool"]) > 2
        return int(np.argmin(np.where(ready, memory["debt"], np.inf)))

    def _learn(self, kind: int, job: Job, found: np.ndarray) -> None:
        memory, graph = self.memory, self.arena.graph
        energy = own = self._energy(found)
        before = float(memory.get("best_energy", np.inf))
        if "best" in memory and kind in (FRESH, MOSAIC, REHEAT) and not self.arena.dense:
            pair = (found, memory["best"]) if energy < before else (memory["best"], found)
            found = self._merge(graph, pair[0], pair[1][None])
            energy = self._energy(found)
        if energy <= before + graph.tolerance:  # Ties too: drifting over a plateau opens new doors.
            memory.update(best=found, best_energy=np.array(min(energy, before)))
        self.session.offer(found, energy)

        gained = energy < before - graph.tolerance
        if gained or kind == FRESH:
            tied = kind == FRESH and own <= min(energy, before) + graph.tolerance
            memory["confirmed"] = np.array(tied * (1 + (0 if gained else memory["confirmed"])))
        work = job.steps * (
            (job.config.sweeps + 4) * job.arena.sweep_cost(job.config.replicas) + _STEP_WORK
        )
        work += _JOB_WORK + _MERGE_WORK * (self.merged + 10 * self.arena.built.entries)
        memory["luck"][kind] += (gained - memory["luck"][kind]) * (0.1 if kind == WINDOW else 0.4)
        memory["debt"][kind] += work / (memory["shares"][kind] * (1 + 3 * memory["luck"][kind]))
        growth = (
            2 if gained else 1.12 if graph.n <= 3000 else 1.3,
            1.35,
            1.15,
            1.15,
            1 + 0.2 * (not gained) * _WINDOW / max(graph.n, _WINDOW),
        )
        memory["sweeps"][kind] = min(memory["sweeps"][kind] * growth[kind], 1e9)
        if kind == FRESH:
            # Runs that keep ending alike are long enough to fall into one trap. Short ones stray more.
            alike = abs(own - memory["last_fresh"]) <= graph.tolerance
            memory.update(last_fresh=np.array(own), alike=alike * (memory["alike"] + 1))
            if memory["alike"] % 3 == 2 and memory["sweeps"][FRESH] > 4 * _FIRST_SWEEPS[FRESH]:
                memory["sweeps"][FRESH] /= 4
        memory["sweeps"][REHEAT] = min(memory["sweeps"][REHEAT], 2 * memory["sweeps"][FRESH])
        memory["job"] = memory["job"] + 1

    def _fresh(self) -> _Plan:
        # Like runs fall into like traps, so they differ in where they start and how hard they select.
        # Once they are long, every other one trades some of its length for a larger population.
        sweeps, wider = self.memory["sweeps"][FRESH], 1
        if not self.settings.replicas and self.arena.graph.n <= 20_000 and self.random.rand() < 0.5:
            wider = 16 if sweeps > 60_000 else 4 if sweeps > 3000 else 1
        skipped = (
            0 if self.settings.beta_range or self.arena.dense else self.random.uniform(0, 0.26)
        )
        betas, selection = (
            self.betas[int(skipped * len(self.betas)) :],
            self.random.choice([0.6, 1]),
        )
        job = self._job(self.arena, betas, sweeps / wider, wider=wider, selection=selection)
        return _Plan(job, lambda state: self._admit(self._harvest(self.arena, state, 16)))

    def _mosaic(self) -> _Plan:
        job = self._job(self.arena, self.betas, self.memory["sweeps"][MOSAIC], selection=0.0)
        replicas = job.config.replicas
        # As many donors as take about the work that the anneal did.
        work = job.steps * job.config.sweeps * self.arena.sweep_cost(replicas)
        each = _MERGE_WORK * self._merge_size(self.arena.graph)
        donors = int(min(replicas, max(32, 2 * work / each), 2e9 / each + 2))

        def absorb(state: State) -> np.ndarray:
            chosen = np.argsort(fetch(state.energy), kind="stable")[:donors]
            groups = int(np.clip(donors // 32, 1, 8)) if self.arena.graph.k == 2 else 1
            found = []
            for group in range(groups):
                rows = self.arena.replicas(state, chosen[group::groups])
                found.append(self._admit(self._merge(self.arena.graph, rows[0], rows[1:])))
                if self.session.budget.pressed():
                    break
            return self._merge(self.arena.graph, found[0], np.array(found))

        return _Plan(job, absorb)

    def _recombine(self) -> _Plan:
        graph, best, pool = self.arena.graph, self.memory["best"], self.memory["pool"]
        assert isinstance(graph, Graph)
        count = len(pool)
        while True:  # As many answers as still leave a much smaller problem.
            clusters, cluster_of = merge.contract(graph, np.vstack([best[None], pool[:count]]))
            reduction = reduce(clusters, stars=True)
            if count <= 3 or reduction.graph.n <= max(graph.n / 6, 300):
                break
            count = 2 * count // 3
        part = Arena.of(reduction.graph, self.session.engine, **_PART_LAYOUT)

        def lift(labels: np.ndarray) -> np.ndarray:
            return best ^ np.append(reduction.lift(labels), np.uint8(0))[cluster_of]

        def absorb(state: State) -> np.ndarray:
            self.memory["pool_is_new"] = np.array(False)
            self.merged += 30 * self.arena.built.entries  # For the contraction.
            return self._merge(graph, best, lift(self._harvest(part, state, 256))[None])

        betas = np.append(self.betas[0] * np.geomspace(0.5, 0.95, 10), self.betas)
        return _Plan(
            self._job(part, betas, self.memory["sweeps"][RECOMBINE], selection=0.2, lift=lift),
            absorb,
        )

    def _reheat(self) -> _Plan:
        memory = self.memory
        # The best of the pool first, but each less eagerly the more often it has been tried.
        place = int(np.argmin(np.arange(len(memory["pool"])) + memory["pool_tries"]))
        origin = memory["pool"][place]
        if memory["pool_energy"][place] > memory["best_energy"] and self.random.rand() < 0.3:
            place, origin = -1, memory["best"]
        betas = self.betas[int(self.random.uniform(0.15, 0.6) * len(self.betas)) :]
        job = self._job(self.arena, betas, memory["sweeps"][REHEAT], start=origin[None])

        def absorb(state: State) -> np.ndarray:
            found = self._harvest(self.arena, state, 16, origin)
            if place >= 0:
                stale = self._energy(found) >= memory["pool_energy"][place]
                self._admit(found, replacing=place, tries=stale * (memory["pool_tries"][place] + 1))
            return found

        return _Plan(job, absorb)

    def _window(self) -> _Plan:
        graph, best = self.arena.graph, self.memory["best"]
        assert isinstance(graph, Graph)
        sweeps = self.memory["sweeps"][WINDOW]
        size = min(
            _WINDOW * self.random.uniform(0.3, 1) * min(2, (sweeps / 300) ** 0.3), graph.n / 2
        )
        inside = windows.ball(graph, self.random.randint(graph.n), int(size), self.random)
        part = Arena.of(graph.restrict(inside, best), self.session.engine, **_PART_LAYOUT)

        def lift(labels: np.ndarray) -> np.ndarray:
            whole = best.copy()
            whole[inside] = labels
            return whole

        job = self._job(part, self.betas, sweeps, selection=self.random.choice([0.3, 1]), lift=lift)
        return _Plan(job, lambda state: lift(self._harvest(part, state, 24, best[inside])))

    def _job(
        self,
        arena: Arena,
        betas: np.ndarray,
        sweeps: float,
        *,
        wider: int = 1,
        selection: float = 1.0,
        start: np.ndarray | None = None,
        lift: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Job:
        """An anneal of about `sweeps` sweeps in all through `betas`, which ends with a quench."""
        settings, engine = self.settings, self.session.engine
        steps = int(np.clip((0.6 if arena.dense else 1.3) * np.sqrt(sweeps), 10, 400))
        betas = temperature.quenched(betas) if settings.beta_range is None else betas
        config = engine.plain(
            schedules.through(betas * arena.built.quantum, steps),
            settings.replicas or wider * default_replicas(arena, engine),
            settings.sweeps or max(1, round(sweeps / steps)),
            selection=float(selection),
            rule=settings.rule or "metropolis",
            gamma=float(settings.gamma),
            order=settings.order,
        )
        return Job(arena, config, steps, self._seed(), start, lift, elastic=settings.sweeps is None)

    def _harvest(
        self, arena: Arena, state: State, donors: int, origin: np.ndarray | None = None
    ) -> np.ndarray:
        """The run's best, merged with replicas from all over its population, and with `origin`."""
        found, graph = arena.best(state), arena.graph
        if arena.dense or self.session.budget.pressed():
            return (
                found if origin is None or graph.energy(found) <= graph.energy(origin) else origin
            )
        replicas = len(state.energy)
        donors = min(donors, replicas, 1 + int(2e7 / self._merge_size(graph)))
        found = self._merge(
            graph, found, arena.replicas(state, np.arange(donors) * replicas // donors)
        )
        if origin is None:
            return found
        better, other = (
            (found, origin) if graph.energy(found) <= graph.energy(origin) else (origin, found)
        )
        return self._merge(graph, better, other[None])

    def _merge(self, graph: object, labels: np.ndarray, donors: np.ndarray) -> np.ndarray:
        assert isinstance(graph, Graph)
        self.merged += len(donors) * self._merge_size(graph)
        return merge.merge(graph, labels, donors, self._seed(), self.session.engine.native)

    @staticmethod
    def _merge_size(graph: object) -> int:
        assert isinstance(graph, Graph)
        return (2 * len(graph.w) + 1) * (4 if graph.k == 3 else 1)

    def _admit(self, labels: np.ndarray, replacing: int = -1, tries: float = 0) -> np.ndarray:
        """Puts `labels` in the pool, which stays sorted by energy, and returns them."""
        memory = self.memory
        stay = np.arange(len(memory["pool"])) != replacing
        energy = np.append(self._energy(labels), memory["pool_energy"][stay])
        order = np.argsort(energy, kind="stable")[:_POOL]
        memory.update(
            pool=np.vstack([labels[None], memory["pool"][stay]])[order],
            pool_energy=energy[order],
            pool_tries=np.append(tries, memory["pool_tries"][stay])[order],
            pool_is_new=memory["pool_is_new"] | (0 in order),
        )
        return labels

    def _energy(self, labels: np.ndarray) -> float:
        """The graph's energy. A job asks for its answer's several times, so the last is kept."""
        if self._counted[0] is not labels:
            self._counted = (labels, self.arena.graph.energy(labels))
        return self._counted[1]

    _counted: tuple[np.ndarray | None, float] = (None, 0.0)

    def _seed(self) -> int:
        return int(self.random.randint(2**32, dtype=np.int64))
