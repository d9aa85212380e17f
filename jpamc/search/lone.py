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
from jpamc.runtime.budget import Budget
from jpamc.search import cooling
from jpamc.search.cooling import Cooling, Hubs, SlackParameters
from jpamc.search.merging import draw_seed
from jpamc.search.temperatures import GraphPilot

_SAMPLED = 10_000  # weights, for the size of a weak one


@dataclasses.dataclass(frozen=True)
class LoneParameters:
    """The lengths of the anneals, and their pacing."""

    # Each ends at this multiple of the time at which the one before did, and the last at the limit.
    lengthening: float = 8
    first_sweeps: int = 10  # at least, if there is time for them
    fewest_sweeps: int = 3  # even if there is none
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
    cooling: Cooling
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
        parameters: tuple[LoneParameters, GraphPilot, SlackParameters],
    ) -> None:
        self._parameters, pilot, self._slack = parameters
        self._graph = graph
        self._budget = budget
        self._deadline = deadline
        self._random = np.random.RandomState(divmod(seed, 2**32))
        self._hubs = Hubs.of_graph(graph)
        self._hold = self._slack.usual_hold
        self._sweep_seconds = self._parameters.sweep_seconds(graph, budget.engine.cores)
        self._running: _Anneal | None = None
        self.sweeps = 0  # in all
        self.is_over = False
        weights = np.abs(graph.w[:: 1 + len(graph.w) // _SAMPLED])
        cheapest = float(np.quantile(weights, self._parameters.cheap_quantile, method="lower"))
        self.betas = pilot.estimate_for_graph(graph, cheapest)

    def advance(self) -> np.ndarray | None:
        """Makes one slice of sweeps. It returns an answer if that has ended an anneal."""
        anneal = self._running = self._running or self._begin()
        now = self._budget.now
        sweeps_left = math.floor((anneal.ends - now) / self._sweep_seconds)
        in_a_slice = math.ceil(self._parameters.slice_seconds / self._sweep_seconds)
        count = min(sweeps_left, in_a_slice)
        if count > 0 and not self._budget.interrupted:
            times = now + self._sweep_seconds * np.arange(count)
            self._sweep(anneal.labels, *self._cooling_at(anneal, times))
            self._sweep_seconds = (self._budget.now - now) / count
            if count < sweeps_left:
                return None
        self.is_over = anneal.ends >= self._deadline
        answer = self.end_now()
        assert answer is not None
        if not self.is_over:
            self._hold = self._hubs.hold(anneal.labels, self._graph.k)
        return answer

    def end_now(self) -> np.ndarray | None:
        """Ends the running anneal, however hot it is, and returns its answer; None if none runs."""
        if self._running is None:
            return None
        labels = self._running.labels
        self._running = None
        nothing = np.zeros(self._parameters.last_sweeps)
        self._sweep(labels, nothing, nothing)
        return labels[: self._graph.n]

    def _begin(self) -> _Anneal:
        parameters = self._parameters
        graph = self._graph
        labels = graph.with_anchors(self._random.randint(graph.k, size=graph.n, dtype=np.uint8))
        schedule = cooling.with_hub_slack(
            self._hubs, self.betas, 0.0, self._hold, self._random, self._slack
        )
        now = self._budget.now
        least = max(parameters.first_sweeps, self.sweeps) * self._sweep_seconds
        seconds = self._deadline - now
        if seconds < parameters.lengthening * least:
            shortest = (parameters.fewest_sweeps + 1) * self._sweep_seconds
            return _Anneal(labels, schedule, now, max(self._deadline, now + shortest))
        while seconds >= parameters.lengthening * least:
            seconds /= parameters.lengthening
        return _Anneal(labels, schedule, now, now + seconds)

    def _cooling_at(self, anneal: _Anneal, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The temperatures and the slacks. The kernel's costs are halves of energy changes."""
        betas, slack, _ = anneal.cooling
        knots = np.linspace(anneal.began, anneal.ends, len(betas))
        return 1 / (2 * np.interp(times, knots, betas)), np.interp(times, knots, slack)

    def _sweep(self, labels: np.ndarray, temperatures: np.ndarray, slacks: np.ndarray) -> None:
        """Each core takes a run of vertices, with an equal share of the work."""
        graph = self._graph
        engine = self._budget.engine
        sweeps = LoneSweeps(temperatures, slacks, self._hubs.excess, draw_seed(self._random))
        start = graph.rows.indptr
        shares = np.arange(1, engine.cores) * (graph.rows.nnz // engine.cores)
        ends = [0, *np.searchsorted(start, shares.astype(start.dtype)).tolist(), graph.n]
        runs = list(itertools.starmap(range, itertools.pairwise(ends)))
        engine.each(lambda core: lone.sweep(graph, labels, runs[core], sweeps), len(runs))
        self.sweeps += len(temperatures)
