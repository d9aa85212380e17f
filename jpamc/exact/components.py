"""Enumerates a graph's connected components one by one, and puts their best answers together."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from jpamc.exact import enumeration
from jpamc.exact.enumeration import Ranking, never
from jpamc.forms import rounding
from jpamc.forms.graph import Graph


@dataclasses.dataclass(frozen=True)
class EnumerationParameters:
    """How much is enumerated before the first anneal."""

    most_work: float = 2e9  # in all: about two seconds
    # Under a time limit it may take this multiple of what another step of presolve may, since it
    # leaves nothing to do.
    times_the_allowance: float = 2.5
    # For one component. Beyond 26 bits, annealing finds the optimum far sooner.
    most_work_each: float = 1.2 * enumeration.work(26, 2, False)
    # Below 18 bits, reducing a graph first takes longer than it saves.
    trivial_work: float = enumeration.work(18, 2, False)

    def allowed_work(self, allowance: float) -> float:
        """The work that it may take where another step of presolve may take `allowance`."""
        return min(self.most_work, self.times_the_allowance * allowance)


class Part(NamedTuple):
    """One or more components, as a graph of their own."""

    vertices: np.ndarray
    graph: Graph
    symmetric: bool  # Whether assignments that differ only in their labels' names count once.


@dataclasses.dataclass(frozen=True)
class Components:
    """Parts of a graph that share no edge."""

    graph: Graph
    parts: list[Part]

    @property
    def work(self) -> float:
        """What `rank` costs."""
        return sum(enumeration.work(p.graph.n, p.graph.k, p.symmetric) for p in self.parts)

    def rank(self, count: int, should_stop: Callable[[], bool] = never) -> Ranking | None:
        """The best `count` assignments of all parts together; None if it was stopped.

        Vertices that lie in no part get the label 0.
        """
        rankings = []
        for part in self.parts:
            ranking = enumeration.lowest(part.graph, count, part.symmetric, should_stop)
            if ranking is None:
                return None
            rankings.append(ranking)
        chosen, above_best = _best_combinations(rankings, count)
        labels = np.zeros((len(above_best), self.graph.n), np.uint8)
        for part, ranking, rows in zip(self.parts, rankings, chosen, strict=True):
            labels[:, part.vertices] = ranking.labels[rows]
        error = sum(ranking.error for ranking in rankings)
        if len(self.parts) > 1 and not rounding.sums_exactly(self.graph.w):
            error += len(self.parts) * rounding.EPSILON * float(above_best[-1])
        return Ranking(labels, above_best, error)


def connected(graph: Graph) -> list[np.ndarray]:
    """The vertices of each component, smallest first. Anchors join nothing."""
    if graph.n and np.diff(graph.rows.indptr).min() - graph.k >= graph.n / 2:
        return [np.arange(graph.n)]  # Any two vertices share a neighbour.
    component = connected_components(graph.rows[:, : graph.n], directed=False)[1]
    sizes = np.bincount(component)
    order = np.lexsort((component, sizes[component]))
    return np.split(order, np.cumsum(np.sort(sizes)))[:-1]


def affordable(
    graph: Graph,
    groups: list[np.ndarray],
    answers: int,
    interchangeable: bool,
    allowed: float,
    allowed_each: float,
) -> Components:
    """The first of some groups of vertices, as many as can be enumerated with the allowed work.

    `interchangeable` says whether renaming all labels of the graph gives the same answer.
    """
    parts: list[Part] = []
    if answers > 1 and groups and enumeration.work(len(groups[-1]), graph.k, True) > allowed_each:
        return Components(graph, parts)  # Runners-up need all of them.
    zeros = np.zeros(graph.n, np.uint8)
    for vertices in groups:
        if enumeration.work(len(vertices), graph.k, True) > min(allowed, allowed_each):
            break
        part = graph if len(groups) == 1 else graph.restrict(vertices, zeros)
        if answers > 1:
            symmetric = interchangeable and vertices is groups[-1]
        else:  # A field may have been rounded away, and then both signs have to be recounted.
            symmetric = not part.anchored and (interchangeable or graph.error == 0)
        work = enumeration.work(part.n, part.k, symmetric)
        if work > min(allowed, allowed_each):
            break
        allowed -= work + 2 * graph.n  # Cutting a part out passes over all the vertices.
        parts.append(Part(vertices, part, symmetric))
    return Components(graph, parts)


def _best_combinations(rankings: list[Ranking], count: int) -> tuple[list[np.ndarray], np.ndarray]:
    """The `count` best ways to take a row from each ranking.

    Returns the rows that those ways take from each ranking, and their energies above the best.
    """
    above_best = np.zeros(1)
    steps = []  # For each ranking and each way: the way through the earlier ones, and its own row.
    for ranking in rankings:
        # The pair of an i-th and a j-th best comes after i * j - 1 others.
        lengths = np.minimum(count // np.arange(1, len(ranking.above_best) + 1), len(above_best))
        own = np.repeat(np.arange(len(lengths)), lengths)
        earlier = np.arange(len(own)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        sums = above_best[earlier] + ranking.above_best[own]
        kept = np.argsort(sums, kind="stable")[:count]
        above_best = sums[kept]
        steps.append((earlier[kept], own[kept]))

    ways = np.arange(len(above_best))
    chosen = []
    for earlier, own in reversed(steps):
        chosen.append(own[ways])
        ways = earlier[ways]
    return chosen[::-1], above_best
