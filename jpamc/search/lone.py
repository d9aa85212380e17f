"""Anneals of a single replica on the host, whose temperature follows the clock.

On a large graph without locality, every anneal of one length ends at nearly the same energy, and a
longer one ends lower. A population then gains little by selection. One replica makes several times
as many sweeps, on all cores at once, and needs no model. A checkpoint holds only its answers.
"""

import dataclasses
import itertools
import math

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.kernels.native import lone
from jpamc.kernels.native.lone import LoneSweeps
from jpamc.model.fixed_point import row_sums
from jpamc.runtime.budget import Budget
from jpamc.search.cooling import hold_of
from jpamc.search.merging import draw_seed
from jpamc.search.temperatures import GraphPilot

_SAMPLED = 10_000  # weights, for the size of a weak one


@dataclasses.dataclass(frozen=True)
class LoneParameters:
    """The anneals' cooling and pacing. They were tuned on seven graphs, real and generated."""

    # Of the estimated range. Slack replaces its hot end, and so fast an anneal is frozen early.
    used_range: tuple[float, float] = (0.15, 0.88)
    cancelled: float = 0.75  # The slack at the start, as a share of the hubs' hold. See cooling.py.
    first_sweeps: int = 4  # make the first answer, on which the hold is measured
    # Each later anneal takes this multiple of the time of the one before, and the last ends at the
    # limit. They have at least so many sweeps, if there is time for that.
    lengthening: float = 8
    fewest_sweeps: int = 20
    last_sweeps: int = 2  # These have no noise.
    slice_seconds: float = 0.1
    seconds_an_entry: float = 2e-9  # on one core, until it has been measured
    entries_a_vertex: float = 4  # Updating a vertex costs as much as these.
    cheap_quantile: float = 0.1  # An edge of this weight stands for the cheapest move.

    def sweep_seconds(self, graph: Graph, cores: int) -> float:
        """A guess of how long one sweep takes."""
        entries = 2 * len(graph.w) + self.entries_a_vertex * graph.n
        return self.seconds_an_entry * entries / cores


@dataclasses.dataclass
class _Anneal:
    """The one that is running. Its times are the search's."""

    labels: np.ndarray  # with the anchors'
    began: float
    ends: float


class LoneAnneals:
    """Ever longer anneals, of which the last ends at the deadline."""

    def __init__(
        self,
        graph: Graph,
        budget: Budget,
        deadline: float,
        seed: int,
        parameters: LoneParameters,
        pilot: GraphPilot,
    ) -> None:
        self._parameters = parameters
        self._graph = graph
        self._budget = budget
        self._deadline = deadline
        self._random = np.random.RandomState(divmod(seed, 2**32))
        self._sweep_seconds = parameters.sweep_seconds(graph, budget.engine.cores)
        self._slack = 0.0
        self._running: _Anneal | None = None
        self._latest_sweeps = 0.0  # The length that the latest anneal was planned to have.
        self.sweeps = 0  # in all
        self.is_over = False

        weights = np.abs(graph.w[:: 1 + len(graph.w) // _SAMPLED])
        cheapest = float(np.quantile(weights, parameters.cheap_quantile, method="lower"))
        variance = row_sums(graph, np.square(graph.w / cheapest))
        settled = pilot.settled(graph, variance, cheapest)
        self.betas = pilot.estimate_from(graph.k, variance, 1.0, settled) / cheapest
        self._excess = np.zeros(graph.n)  # Slack would be as large as any penalties.
        if not settled:
            first, end = (int(share * len(self.betas)) for share in parameters.used_range)
            self.betas = self.betas[first:end]
            self._excess = _excess_coupling(graph)

    def advance(self) -> np.ndarray | None:
        """Makes one slice of sweeps. It returns an answer if that has ended an anneal."""
        if not self.sweeps:
            return self._first_answer()
        anneal = self._running = self._running or self._begin()
        now = self._budget.now
        sweeps_left = math.floor((anneal.ends - now) / self._sweep_seconds)
        count = min(sweeps_left, math.ceil(self._parameters.slice_seconds / self._sweep_seconds))
        if count > 0:
            times = now + self._sweep_seconds * np.arange(count)
            self._cool(anneal.labels, (times - anneal.began) / (anneal.ends - anneal.began))
        if count < sweeps_left:
            return None
        self.is_over = anneal.ends >= self._deadline
        return self.end_now()

    def end_now(self) -> np.ndarray | None:
        """Ends the running anneal, however hot it is, and returns its answer; None if none runs."""
        if self._running is None:
            return None
        labels = self._running.labels
        self._running = None
        return self._quench(labels)

    def _first_answer(self) -> np.ndarray:
        graph = self._graph
        labels = self._random_labels()
        self._cool(labels, np.linspace(0.5, 1, self._parameters.first_sweeps))
        answer = self._quench(labels)
        hold = hold_of(graph.rows, self._excess, labels, graph.k)
        self._slack = self._parameters.cancelled * hold
        self.is_over = self._budget.now >= self._deadline
        return answer

    def _begin(self) -> _Anneal:
        parameters = self._parameters
        labels = self._random_labels()
        now = self._budget.now
        ends = self._deadline
        # Half of the lengthening leaves room for the clock's noise.
        fewest = max(parameters.fewest_sweeps, parameters.lengthening / 2 * self._latest_sweeps)
        while (ends - now) / parameters.lengthening >= fewest * self._sweep_seconds:
            ends = now + (ends - now) / parameters.lengthening
        self._latest_sweeps = (ends - now) / self._sweep_seconds
        return _Anneal(labels, now, ends)

    def _random_labels(self) -> np.ndarray:
        graph = self._graph
        return graph.with_anchors(self._random.randint(graph.k, size=graph.n, dtype=np.uint8))

    def _cool(self, labels: np.ndarray, shares: np.ndarray) -> None:
        """A sweep at each of some shares of an anneal. A cost is half of an energy change."""
        betas = np.interp(shares, np.linspace(0, 1, len(self.betas)), self.betas)
        began = self._budget.now
        self._sweep(labels, 1 / (2 * betas), self._slack * (1 - shares))
        self._sweep_seconds = (self._budget.now - began) / len(shares)

    def _quench(self, labels: np.ndarray) -> np.ndarray:
        nothing = np.zeros(self._parameters.last_sweeps)
        self._sweep(labels, nothing, nothing)
        return labels[: self._graph.n]

    def _sweep(self, labels: np.ndarray, temperatures: np.ndarray, slacks: np.ndarray) -> None:
        """Each core takes a run of vertices, with an equal share of the work."""
        graph = self._graph
        engine = self._budget.engine
        sweeps = LoneSweeps(temperatures, slacks, self._excess, draw_seed(self._random))
        start = graph.rows.indptr
        shares = np.arange(1, engine.cores) * (graph.rows.nnz // engine.cores)
        ends = [0, *np.searchsorted(start, shares.astype(start.dtype)).tolist(), graph.n]
        runs = list(itertools.starmap(range, itertools.pairwise(ends)))
        engine.each(lambda core: lone.sweep(graph, labels, runs[core], sweeps), len(runs))
        self.sweeps += len(temperatures)


def _excess_coupling(graph: Graph) -> np.ndarray:
    """How much more strongly each vertex is tied to other free vertices than the median one is."""
    strength = row_sums(graph, np.where(graph.v < graph.n, np.abs(graph.w), 0))
    return np.maximum(strength - np.median(strength), 0)
