"""The lowest energies of a small graph, by trying every assignment.

The vertices are dealt into a head and a tail. Each half's assignments are listed, and one matrix
product then gives the energies of all their pairs.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jpamc.forms import rounding
from jpamc.forms.graph import Graph

MOST_VERTICES = 64
_MOST_TAILS = 2**13
_BLOCK = 2**17  # So many energies stay in a core's cache between the product and the comparison.
# In units of work, as measured: setting one graph up; comparing one energy; one term of it.
_GRAPH_WORK, _ENERGY_WORK, _TERM_WORK = 4e5, 1.0, 0.08


class Ranking(NamedTuple):
    """The best assignments of a form, best first."""

    labels: np.ndarray  # uint8[some, n]
    above_best: np.ndarray  # Each one's energy less the first's.
    error: float  # Rounding has moved no energy by more.


class _Block(NamedTuple):
    """Each of some heads with each of some tails."""

    heads: np.ndarray
    tails: np.ndarray
    agreeing: np.ndarray  # [heads * tails]: the weight of the edges whose ends share a label


def never() -> bool:
    """For a `should_stop` that lets the work run to its end."""
    return False


@functools.lru_cache(256)
def work(n: int, k: int, symmetric: bool) -> float:
    """What `lowest` costs, in about nanoseconds."""
    if n > MOST_VERTICES:
        return math.inf
    ways = {0 if symmetric else k: 1}  # By the number of labels in use.
    for _ in range(n):
        grown = range(min(ways), min(max(ways) + 1, k) + 1)
        ways = {used: used * ways.get(used, 0) + ways.get(used - 1, 0) for used in grown}
    terms = _tail_size(n, k) * (min(k, n) if symmetric else k - 1)
    return _GRAPH_WORK + sum(ways.values()) * (_ENERGY_WORK + _TERM_WORK * terms)


def lowest(
    graph: Graph, count: int, symmetric: bool, should_stop: Callable[[], bool] = never
) -> Ranking | None:
    """The `count` best assignments, or all that there are; None if it was stopped.

    With `symmetric`, for a graph with no anchors, those that differ only in the names of their
    labels count once.
    """
    coarse, fine = rounding.split(graph.w)  # The coarse weights give exact sums.
    best = np.zeros(0)
    labels = np.zeros((0, graph.n), np.uint8)
    bar = math.inf
    for heads, tails, agreeing in _blocks(graph, coarse, symmetric):
        if should_stop():
            return None
        if agreeing.min() >= bar:
            continue
        new = _least(agreeing, count, bar)
        best = np.append(best, agreeing[new])
        labels = np.vstack([labels, np.hstack([heads[new // len(tails)], tails[new % len(tails)]])])
        order = np.argsort(best, kind="stable")[:count]
        best = best[order]
        labels = labels[order]
        if len(best) == count:
            bar = best[-1]
    return Ranking(labels, 2 * (best - best[0]), float(np.abs(fine).sum()))


def _blocks(graph: Graph, w: np.ndarray, symmetric: bool) -> Iterator[_Block]:
    """All assignments of the graph under the weights `w`, a block at a time."""
    n = graph.n
    k = min(graph.k, max(n, 2)) if symmetric else graph.k
    weights = np.zeros((n, n + graph.k))
    weights[graph.u, graph.v] = w
    head, tail = np.split(np.arange(n), [n - _tail_size(n, graph.k)])
    all_heads, labels_in_use = _assignments(len(head), k, 0 if symmetric else k)
    for used in np.unique(labels_in_use).tolist():
        matching_heads = all_heads[labels_in_use == used]
        tails = _assignments(len(tail), k, used)[0]
        right = _tail_terms(weights, tail, tails, k)
        rows = max(1, _BLOCK // len(tails))
        for first in range(0, len(matching_heads), _MOST_TAILS):
            heads = matching_heads[first : first + _MOST_TAILS]
            left = _head_terms(weights, head, tail, heads, k)
            for at in range(0, len(heads), rows):
                yield _Block(heads[at : at + rows], tails, (left[at : at + rows] @ right).ravel())


def _tail_size(n: int, k: int) -> int:
    return min(n // 2, int(math.log2(_MOST_TAILS) / math.log2(k)))


@functools.lru_cache(32)
def _assignments(size: int, k: int, used: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows in which each label is at most one beyond those in use; and how many then are."""
    rows = np.zeros((1, 0), np.uint8)
    in_use = np.array([used])
    for _ in range(size):
        row, label = np.nonzero(np.arange(k) <= in_use[:, None])
        rows = np.column_stack([rows[row], label.astype(np.uint8)])
        in_use = np.maximum(in_use[row], label + 1)
    return rows, in_use


def _within(weights: np.ndarray, vertices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each row, the weight of the edges among these vertices and anchors whose ends agree."""
    total = weights[vertices, len(weights) + rows.astype(np.intp)].sum(axis=1)
    for place, vertex in enumerate(vertices[:-1]):
        agrees_with_later = rows[:, place + 1 :] == rows[:, place, None]
        total += agrees_with_later @ weights[vertex, vertices[place + 1 :]]
    return total


def _head_terms(
    weights: np.ndarray, head: np.ndarray, tail: np.ndarray, rows: np.ndarray, k: int
) -> np.ndarray:
    """For each head: what each label but 0 adds at each vertex of the tail; 1; and all else."""
    across = weights[np.ix_(head, tail)]
    costs = np.stack([(rows == label) @ across for label in range(k)], axis=2)
    changes = (costs[:, :, 1:] - costs[:, :, :1]).reshape(len(rows), -1)
    own = _within(weights, head, rows) + costs[:, :, 0].sum(axis=1)
    return np.column_stack([changes, np.ones(len(rows)), own])


def _tail_terms(weights: np.ndarray, tail: np.ndarray, rows: np.ndarray, k: int) -> np.ndarray:
    """A column for each tail, which matches a row of `_head_terms`."""
    held = (rows[:, :, None] == np.arange(1, k)).reshape(len(rows), -1)
    return np.column_stack([held, _within(weights, tail, rows), np.ones(len(rows))]).T.copy()


def _least(energies: np.ndarray, count: int, bar: float) -> np.ndarray:
    """The places of the `count` lowest energies below `bar`. The earlier wins a tie."""
    if count == 1:
        return np.argmin(energies, keepdims=True)
    places = np.flatnonzero(energies < bar)
    if len(places) > count:
        places = places[energies[places] <= np.partition(energies[places], count - 1)[count - 1]]
    return places[np.argsort(energies[places], kind="stable")[:count]]
