"""Orders in which to eliminate variables, so that the tables stay small.

Eliminating a variable joins all of its neighbours. An order's *width* is the most neighbours that a
variable has when its turn comes. The best order is hard to find, so several rules are tried.
"""

import heapq
import itertools
import math
import random
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from jpamc.exact.block import Next, Working

_MOST_GREEDY = 6000  # variables. With more, only the sweep is quick enough.
_MOST_CAREFUL = 600  # variables, for the rule that counts new edges
_HOPEFUL_WIDTH = 1.4  # That rule can save about so much beside the quick ones.
_MOST_TRIES = 20
_PAYBACK = 3  # A try needs tables so many times its own work, and as much again for each failure.
_SWEEP_ENTRY_WORK, _QUICK_VARIABLE_WORK = 40, 2e4
_CAREFUL_ENTRY_WORK, _CAREFUL_VARIABLE_WORK = 1e4, 5e4
ENTRY_WORK = 3  # for each entry of a table


class Order(NamedTuple):
    """The variables, first to last."""

    variables: list[int]
    width: int
    entries: float  # of all the tables together


def find(neighbours: csr_array, k: int, most_width: int) -> Working[Order | None]:
    """The cheapest order that it finds for a symmetric pattern; None if all are too wide."""
    n = neighbours.shape[0]
    if n == 0:
        return Order([], 0, 0)
    if np.diff(neighbours.indptr).min() > most_width or neighbours.nnz > 2 * most_width * n:
        return None
    yield Next(_SWEEP_ENTRY_WORK * neighbours.nnz)
    orders = [_sweep(neighbours, k)]
    hopeful = int(_HOPEFUL_WIDTH * most_width)

    def next_try(work: float) -> Next:
        """Once any order is narrow enough, a proof is sure to come."""
        entries = [order.entries for order in orders if order.width <= most_width]
        return Next(work, work + ENTRY_WORK * min(entries, default=math.inf))

    if n <= _MOST_GREEDY:
        yield next_try(_QUICK_VARIABLE_WORK * n)
        orders.append(_greedy(_Filled(neighbours), k, hopeful, seed=0))

    failures = 2 * (orders[0].width == orders[-1].width)  # Two rules that agree are seldom beaten.
    for tries in range(1, 1 + _MOST_TRIES * (n <= _MOST_CAREFUL)):
        best = min(orders, key=lambda order: order.entries)
        try_work = _CAREFUL_ENTRY_WORK * neighbours.nnz + _CAREFUL_VARIABLE_WORK * n
        # The first try gains the most. Later ones only break ties differently.
        is_hopeless = best.width > (hopeful if tries == 1 else most_width + 3)
        if is_hopeless or _PAYBACK ** (failures + 1) * try_work > ENTRY_WORK * best.entries:
            break
        yield next_try(try_work)
        widest = min(best.width, hopeful)
        orders.append(_greedy(_CarefullyFilled(neighbours), k, widest, seed=tries))
        failures += orders[-1].entries >= best.entries
    narrow = [order for order in orders if order.width <= most_width]
    return min(narrow, key=lambda order: order.entries, default=None)


def _order(variables: list[int], widths: np.ndarray, k: int) -> Order:
    entries = float(np.exp(np.minimum((widths + 1) * math.log(k), 200)).sum())
    return Order(variables, int(widths.max()), entries)


def _sweep(neighbours: csr_array, k: int) -> Order:
    """A front that moves through the graph. It suits strips, bands and lattices."""
    n = neighbours.shape[0]
    variables = reverse_cuthill_mckee(neighbours, symmetric_mode=True)
    place = np.argsort(variables)
    rows, columns = neighbours.nonzero()
    joins_front = place.copy()
    np.minimum.at(joins_front, rows, place[columns])
    front = np.bincount(joins_front, minlength=n).cumsum() - np.arange(1, n + 1)
    return _order(variables.tolist(), front, k)


class _Filled:
    """A graph from which variables are eliminated. Its `score` is their degree."""

    def __init__(self, neighbours: csr_array) -> None:
        columns = neighbours.indices.tolist()
        spans = itertools.pairwise(neighbours.indptr.tolist())
        self.around = [set(columns[first:end]) for first, end in spans]

    def score(self, variable: int) -> int:
        """The lower it is, the sooner a variable should go."""
        return len(self.around[variable])

    def eliminate(self, variable: int) -> None:
        """Joins a variable's neighbours to each other, and parts them from it."""
        around = self.around[variable]
        for one in around:
            self.around[one] |= around
            self.around[one] -= {one, variable}


class _CarefullyFilled(_Filled):
    """Its `score` is twice the edges that eliminating a variable would add."""

    def __init__(self, neighbours: csr_array) -> None:
        super().__init__(neighbours)
        self._bits = [sum(1 << one for one in around) for around in self.around]  # quick to count

    def score(self, variable: int) -> int:
        around = self.around[variable]
        bits = self._bits
        own = bits[variable]
        joined = sum([(own & bits[one]).bit_count() for one in around])
        return len(around) * (len(around) - 1) - joined

    def eliminate(self, variable: int) -> None:
        super().eliminate(variable)
        for one in self.around[variable]:
            self._bits[one] |= self._bits[variable]
            self._bits[one] ^= 1 << one | 1 << variable


def _greedy(graph: _Filled, k: int, most_width: int, seed: int) -> Order:
    """Always takes the variable of the lowest score. It gives up beyond `most_width`."""
    n = len(graph.around)
    tie = random.Random(seed).sample(range(n), n)
    scores = [graph.score(variable) for variable in range(n)]
    waiting = sorted(zip(scores, tie, range(n), strict=True))
    variables = []
    widths = []
    while waiting:
        its_score, _, variable = heapq.heappop(waiting)
        if its_score != scores[variable]:  # It is gone, or waits under a newer score.
            continue
        around = graph.around[variable]
        if len(around) > most_width:
            return Order([], n, math.inf)
        variables.append(variable)
        widths.append(len(around))
        scores[variable] = -1
        graph.eliminate(variable)
        for one in around:
            scores[one] = graph.score(one)
            heapq.heappush(waiting, (scores[one], tie[one], one))
    return _order(variables, np.array(widths), k)
