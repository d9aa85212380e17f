"""Turns a job's population into an answer, by merging the good regions of several replicas."""

import functools
from typing import NamedTuple

import numpy as np

from jpamc.anneal.state import State
from jpamc.forms.graph import Graph
from jpamc.kernels.merge import merge
from jpamc.runtime.budget import Budget
from jpamc.runtime.devices import to_host
from jpamc.runtime.job import Loaded
from jpamc.search.parameters import MergeParameters


class _Group(NamedTuple):
    """An answer, and the donors whose good regions it is to take."""

    labels: np.ndarray
    donors: np.ndarray


class Merger:
    """Serves one turn. It counts its work, and leaves donors out once time is up."""

    def __init__(
        self, budget: Budget, random: np.random.RandomState, parameters: MergeParameters
    ) -> None:
        self._budget = budget
        self._random = random
        self._parameters = parameters
        self.couplings_read = 0

    def harvest(
        self,
        loaded: Loaded,
        state: State,
        origin: np.ndarray | None = None,
        donors: int | None = None,
    ) -> np.ndarray:
        """A job's best, merged with replicas from all over its population, and with `origin`."""
        found = loaded.leader(state)
        if loaded.regional and not self._budget.pressed():
            graph = _graph_of(loaded)
            replicas = len(state.energy)
            count = min(donors or self._parameters.donors, replicas, self._batch(graph))
            spread = np.arange(count) * replicas // count
            found = self.merge(graph, found, loaded.replicas(state, spread))
        return found if origin is None else self.combine(loaded, found, origin)

    def combine(self, loaded: Loaded, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        """The better of two answers, with the good regions of the other. `new` wins a tie."""
        better, other = sorted((new, old), key=loaded.form.energy)
        if not loaded.regional:
            return better
        return self.merge(_graph_of(loaded), better, other[None])

    def merge(self, graph: Graph, labels: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """`labels` with the good regions of the donors."""
        return self._merge_side_by_side(graph, [_Group(labels, donors)])[0]

    def merge_in_groups(
        self, loaded: Loaded, state: State, donors: int, groups: int
    ) -> list[np.ndarray]:
        """Deals the best `donors` replicas into groups, and returns each group's merged answer."""
        chosen = np.argsort(loaded.energies(state), kind="stable")[:donors]
        spins = to_host(state.spins)

        def deal(group: int) -> _Group:
            members = loaded.unpack(spins, chosen[group::groups])
            return _Group(members[0], members[1:])

        dealt = self._budget.engine.each(deal, min(groups, len(chosen)))
        return self._merge_side_by_side(_graph_of(loaded), dealt)

    def _merge_side_by_side(self, graph: Graph, groups: list[_Group]) -> list[np.ndarray]:
        """Each group's answer. All groups take one batch of donors, and then the next."""
        engine = self._budget.engine
        size = self._affordable_batch(graph, len(groups))
        found = [group.labels for group in groups]
        seeds = [[draw_seed(self._random) for _ in group.donors[::size]] for group in groups]

        def donors_of(batch: int, group: int) -> np.ndarray:
            return groups[group].donors[batch * size : (batch + 1) * size]

        def take(batch: int, group: int) -> np.ndarray:
            donors = donors_of(batch, group)
            if not len(donors):
                return found[group]
            return merge(graph, found[group], donors, seeds[group][batch], engine.native)

        for batch in range(max(map(len, seeds))):
            if batch and self._budget.pressed():
                break
            found = engine.each(functools.partial(take, batch), len(groups))
            taken = sum(len(donors_of(batch, group)) for group in range(len(groups)))
            self.couplings_read += taken * couplings_a_donor(graph)
        return found

    def _batch(self, graph: Graph) -> int:
        """The donors that are merged between two looks at the clock."""
        return 1 + int(self._parameters.batch_couplings / couplings_a_donor(graph))

    def _affordable_batch(self, graph: Graph, groups: int) -> int:
        """`_batch`, or fewer if the time left would not do for them."""
        budget = self._budget
        if not budget.by_the_clock:
            return self._batch(graph)
        budget.tick()
        couplings = self._parameters.couplings_a_second * max(budget.seconds_left, 0) / groups
        return min(self._batch(graph), 1 + int(couplings / couplings_a_donor(graph)))


def couplings_a_donor(graph: Graph) -> int:
    """The couplings that one donor makes a merge read, over all of its renamings."""
    return (2 * len(graph.w) + 1) * (4 if graph.k == 3 else 1)


def draw_seed(random: np.random.RandomState) -> int:
    """A seed for a kernel."""
    return int(random.randint(2**32, dtype=np.int64))


def _graph_of(loaded: Loaded) -> Graph:
    assert isinstance(loaded.form, Graph)  # No other form has regions.
    return loaded.form
