"""Anneals a balanced cut over several levels of coarsening.

Single flips straighten the border between two parts, but on a large mesh they would take far too
long to move it. So the vertices are gathered into clusters, and those again, until few are left. A
population is annealed on that coarsest graph, and then on each finer one in turn, where only its
better members go on. One such way down and up is a *cycle*.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from jpamc.forms.balanced_cut import BalancedCut
from jpamc.kernels.native.levels import Annealed, BorderSchedule, anneal_border, gather
from jpamc.search.merging import draw_seed


@dataclasses.dataclass(frozen=True)
class LevelParameters:
    """The shape of a cycle. It was tuned on four meshes, a circuit and a social network.

    A temperature is a multiple of the level's typical field. So is a price, which a part pays for
    the square of the number of typical vertices by which its load is out of bounds.
    """

    coarsest_a_part: int = 80  # vertices. With far fewer, no good cut is balanced.
    largest_cluster: float = 5.0  # typical vertices of the finer level
    least_shrinking: float = 0.9  # A level that keeps more of its vertices is not worth making.
    replicas: int = 16  # on the coarsest level...
    kept: float = 0.55  # ...and the share of them that goes on to each finer one
    hottest: float = 0.7  # for random starts
    hot: tuple[float, float] = (0.2, 0.4)  # With more, a border forgets the coarser level's answer.
    cold: float = 0.05
    # A low price lets the border move, and a high one keeps small parts alive. Cycles differ in it.
    first_prices: tuple[float, float] = (0.001, 0.02)
    last_price: float = 0.1
    # On the finest level, so many more sweeps raise the price until no excess is worth it.
    balancing_sweeps: int = 40
    balancing_price: float = 50
    feasible_price: float = 1e6  # At this price, an answer with no excess beats any with some.
    hurried_sweeps: int = 10  # once it is told to stop
    # The work of a visit for each part, of setting an anneal up for each coupling, and of
    # coarsening for each edge and each level. They are from profiles.
    visit_work: float = 7
    coupling_work: float = 5
    edge_work: float = 100
    level_work: float = 3e5


class _Level(NamedTuple):
    """A graph, and the way to the next coarser one."""

    cut: BalancedCut
    cluster_of: np.ndarray


class Cycle:
    """It counts its work. Once it is told to stop, it takes the shortest way to an answer."""

    def __init__(
        self,
        cut: BalancedCut,
        sweeps: float,
        seed: int,
        parameters: LevelParameters,
        should_stop: Callable[[], bool],
    ) -> None:
        self.work = 0.0
        self.was_stopped = False
        self._finest = cut
        self._sweeps = math.ceil(sweeps)
        self._random = np.random.RandomState(seed)
        self._parameters = parameters
        self._should_stop = should_stop
        self._hot = self._random.uniform(*parameters.hot)
        self._first_price = math.exp(self._random.uniform(*np.log(parameters.first_prices)))

    def run(self, parents: Sequence[np.ndarray]) -> np.ndarray:
        """Each vertex's part. With no parents, the population starts from random parts.

        Otherwise no cluster crosses the border of any parent. So every level can hold each of them
        and their mixtures, and the population starts from the first.
        """
        parameters = self._parameters
        levels, coarsest, parents = self._coarsen(parents)
        if parents:
            starts = [parents[0]] * parameters.replicas
        else:
            shape = (parameters.replicas, coarsest.graph.n)
            starts = list(self._random.randint(coarsest.graph.k, size=shape, dtype=np.uint8))
        population = self._anneal(coarsest, starts, self._hot if parents else parameters.hottest)
        for level in reversed(levels):
            kept = population[: max(round(parameters.kept * len(population)), 1)]
            starts = [labels.take(level.cluster_of) for labels in kept]
            population = self._anneal(level.cut, starts, self._hot)
        return self._finest.balanced(population[0])

    def _coarsen(
        self, parents: Sequence[np.ndarray]
    ) -> tuple[list[_Level], BalancedCut, Sequence[np.ndarray]]:
        """The levels from the finest on, the coarsest graph, and the parents on that."""
        parameters = self._parameters
        cut = self._finest
        k = cut.graph.k
        levels = []
        while cut.graph.n > parameters.coarsest_a_part * k and not self._is_stopped():
            classes = np.zeros(cut.graph.n, np.int32)
            for labels in parents:
                classes = k * classes + labels
            largest = parameters.largest_cluster * cut.sizes.mean()
            cluster_of = gather(cut, classes, largest, draw_seed(self._random))
            self.work += parameters.level_work + parameters.edge_work * len(cut.graph.w)
            count = cluster_of.max() + 1
            if count > parameters.least_shrinking * cut.graph.n:
                break
            member = np.empty(count, np.int32)
            member[cluster_of] = np.arange(cut.graph.n)
            parents = [labels[member] for labels in parents]
            levels.append(_Level(cut, cluster_of))
            cut = cut.contract(cluster_of)
        return levels, cut, parents

    def _anneal(self, cut: BalancedCut, starts: list[np.ndarray], hot: float) -> list[np.ndarray]:
        """What becomes of the starts on one level, best first."""
        parameters = self._parameters
        if self._is_stopped() and cut is not self._finest:
            return starts
        schedule = self._schedule(cut, hot)
        ends: list[Annealed] = []
        for labels in starts:
            ends.append(anneal_border(cut, labels, schedule, draw_seed(self._random)))
            self.work += parameters.visit_work * cut.graph.k * ends[-1].visits
            self.work += parameters.coupling_work * cut.graph.rows.nnz
            if self._is_stopped():
                break
        return [end.labels for end in sorted(ends, key=lambda end: end.score)]

    def _schedule(self, cut: BalancedCut, hot: float) -> BorderSchedule:
        parameters = self._parameters
        sweeps = parameters.hurried_sweeps if self.was_stopped else self._sweeps
        temperatures = np.linspace(hot, parameters.cold, sweeps)
        prices = np.geomspace(self._first_price, parameters.last_price, sweeps)
        last_price = parameters.last_price
        if cut is self._finest:
            more = parameters.balancing_sweeps
            temperatures = np.append(temperatures, np.full(more, parameters.cold))
            prices = np.append(prices, np.geomspace(last_price, parameters.balancing_price, more))
            last_price = parameters.feasible_price
        field = scipy.linalg.norm(cut.graph.w) * math.sqrt(2 / cut.graph.n) or 1.0
        price_unit = field / cut.sizes.mean() ** 2
        return BorderSchedule(field * temperatures, price_unit * prices, price_unit * last_price)

    def _is_stopped(self) -> bool:
        self.was_stopped = self.was_stopped or self._should_stop()
        return self.was_stopped
