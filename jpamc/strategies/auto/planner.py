"""What the moves plan a job with, and turn its population into an answer with."""

import functools

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.kernels.merge import merge
from jpamc.runtime.devices import to_host
from jpamc.runtime.job import Job, Loaded
from jpamc.search.search import Search
from jpamc.strategies import temperature
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.cooling import Cooling, dwelling, loosened
from jpamc.strategies.auto.state import AutoState
from jpamc.strategies.auto.subject import Subject
from jpamc.strategies.auto.traits import Structure, Traits
from jpamc.strategies.freezing import hard_margins
from jpamc.strategies.settings import Settings
from jpamc.transform.base import Transform

RULE = "metropolis"  # unless the user picks another


class Planner:
    """Serves one job, with random numbers of its own."""

    def __init__(
        self, search: Search, settings: Settings, state: AutoState, subject: Subject, traits: Traits
    ) -> None:
        self.search, self.settings, self.state, self.traits = search, settings, state, traits
        self.whole = subject.loaded
        self.betas = subject.betas(state.work)  # The parts share the whole's units.
        self.random = np.random.RandomState([*divmod(settings.seed, 2**32), state.jobs])
        self.couplings_merged = 0
        self.population, self.steps_share = search.engine.population, 1.0  # A sprint has less.
        self.recipe = state.recipe
        if isinstance(self.whole.form, Program):
            self.recipe = state.recipe.varied(state.jobs, self.whole, self.random)

    @property
    def graph(self) -> Graph:
        """The search's form, for a move that runs only on listed graphs."""
        return _listed(self.whole)

    def load(self, part: Transform, dense: bool = False) -> Loaded:
        """The model of a part of the graph."""
        padding = {"least_sites": tuning.PART_SITES, "least_entries": tuning.PART_ENTRIES}
        error = self.search.route.problem.printing_error
        return self.search.engine.load(part.form, dense=dense, printing_error=error, **padding)

    def cooling(self, skipped: float = 0.0) -> Cooling:
        """One with slack; but once restarts stall, now and then a plain one."""
        settings, state = self.settings, self.state
        given = settings.beta_range is not None or (settings.rule or RULE) != RULE
        if isinstance(self.whole.form, Program):
            cooling = self.recipe.cooling(self.whole, self.betas)
            return (cooling._replace(betas=self.betas) if given else cooling).after(skipped)
        betas = self.betas
        if not given and self._freezes_suddenly() and self.random.rand() < tuning.DWELLING_SHARE:
            betas = dwelling(betas, self.random)
        if given or (not state.restarts.improving and self.random.rand() < tuning.PLAIN_SHARE):
            return Cooling.plain(betas).after(skipped)
        margin = tuning.USUAL_HUB_MARGIN if state.hub_margin is None else state.hub_margin
        return loosened(self.whole, betas, skipped, margin, self.random)

    def job(
        self,
        loaded: Loaded,
        cooling: Cooling,
        sweeps: float,
        *,
        wider: int = 1,
        selection: float = 1.0,
        start: np.ndarray | None = None,
        part: Transform | None = None,
    ) -> Job:
        """An anneal of `sweeps` sweeps in all, with `wider` times the usual population."""
        settings, engine = self.settings, self.search.engine
        factor = tuning.DENSE_STEPS_FACTOR if loaded.dense else tuning.STEPS_FACTOR
        if isinstance(loaded.form, Program) and hard_margins(loaded):
            factor = tuning.PRICED_STEPS_FACTOR
        factor *= self.steps_share
        steps = int(np.clip(factor * np.sqrt(sweeps), tuning.FEWEST_STEPS, tuning.MOST_STEPS))
        betas = (
            temperature.quenched(cooling.betas) if settings.beta_range is None else cooling.betas
        )
        slack = np.pad(cooling.slack, (0, len(betas) - len(cooling.slack)))
        config = engine.plain(
            schedules.through(np.minimum(betas * loaded.quantum, 1e30), steps),
            settings.replicas or wider * self.population(loaded),
            settings.sweeps or max(1, round(sweeps / steps)),
            schedules.through(slack, steps),
            selection=float(selection * cooling.selection),
            rule=settings.rule or RULE,
            gamma=float(settings.gamma),
            order=settings.order,
        )
        return Job(loaded, config, steps, self._seed(), start, part, settings.sweeps is None)

    def harvest(
        self, loaded: Loaded, state: State, donors: int, origin: np.ndarray | None = None
    ) -> np.ndarray:
        """The run's best, merged with replicas from all over its population, and with `origin`."""
        found = loaded.leader(state)
        if loaded.regional and not self.search.budget.pressed():
            graph, replicas = _listed(loaded), len(state.energy)
            donors = min(donors, replicas, _batch(graph))
            spread = np.arange(donors) * replicas // donors
            found = self.merge(graph, found, loaded.replicas(state, spread))
        return found if origin is None else self.combine(loaded, found, origin)

    def combine(self, loaded: Loaded, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        """The better of two answers, with the good regions of the other. `new` wins a tie."""
        energy = loaded.form.energy
        better, other = (new, old) if energy(new) <= energy(old) else (old, new)
        return self.merge(_listed(loaded), better, other[None]) if loaded.regional else better

    def merged_groups(
        self, loaded: Loaded, state: State, donors: int, groups: int
    ) -> list[np.ndarray]:
        """Deals the best replicas into groups, and merges each group into one answer."""
        chosen = np.argsort(loaded.energies(state), kind="stable")[:donors]
        spins = to_host(state.spins)
        dealt = self.search.engine.each(
            lambda group: loaded.unpack(spins, chosen[group::groups]), min(groups, len(chosen))
        )
        return self._merge_each(_listed(loaded), [(some[0], some[1:]) for some in dealt])

    def merge(self, graph: Graph, labels: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """Takes the donors' good regions into `labels`."""
        return self._merge_each(graph, [(labels, donors)])[0]

    def admit(self, labels: np.ndarray, replacing: int | None = None) -> np.ndarray:
        """Offers an answer to the elite set, and returns it."""
        self.state.elite.admit(labels, self.whole.form.energy(labels), replacing)
        return labels

    def _freezes_suddenly(self) -> bool:
        traits, best = self.traits, self.state.incumbent
        if traits.structure is not Structure.SPARSE or traits.k < tuning.SUDDEN_PARTS or not best:
            return False
        bound = self.whole.form.bound
        return best.energy - bound > tuning.NEARLY_COLOURED * abs(bound)

    def _merge_each(
        self, graph: Graph, tasks: list[tuple[np.ndarray, np.ndarray]]
    ) -> list[np.ndarray]:
        """Merges side by side, a batch of donors at a time, and drops the rest if time is up."""
        engine, budget, batch = self.search.engine, self.search.budget, _batch(graph)
        if budget.by_the_clock:
            budget.tick()
            affordable = tuning.MERGED_A_SECOND * max(budget.seconds_left, 0) / len(tasks)
            batch = min(batch, 1 + int(affordable / merge_size(graph)))
        found = [labels for labels, _ in tasks]
        seeds = [[self._seed() for _ in donors[::batch]] for _, donors in tasks]

        def take(turn: int, task: int) -> np.ndarray:
            if not len(some := tasks[task][1][turn * batch : (turn + 1) * batch]):
                return found[task]
            return merge(graph, found[task], some, seeds[task][turn], engine.native)

        for turn in range(max(map(len, seeds))):
            if turn and budget.pressed():
                break
            found = engine.each(functools.partial(take, turn), len(tasks))
            taken = sum(len(donors[turn * batch : (turn + 1) * batch]) for _, donors in tasks)
            self.couplings_merged += taken * merge_size(graph)
        return found

    def _seed(self) -> int:
        return int(self.random.randint(2**32, dtype=np.int64))


def merge_size(graph: Graph) -> int:
    """The couplings that one donor makes a merge read, over all of its renamings."""
    return (2 * len(graph.w) + 1) * (4 if graph.k == 3 else 1)


def _batch(graph: Graph) -> int:
    return 1 + int(tuning.BATCH_COUPLINGS / merge_size(graph))


def _listed(loaded: Loaded) -> Graph:
    assert isinstance(loaded.form, Graph)  # No move that merges gets a share of another form.
    return loaded.form
