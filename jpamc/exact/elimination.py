"""Solves a narrow form exactly, by eliminating one variable after another.

The energy is a sum of *factors*, each a table over a few variables. Eliminating a variable replaces
the factors that hold it by one over its neighbours, which has the least that they can add up to.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc import limits
from jpamc.exact import ordering
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.ordering import ENTRY_WORK, Order
from jpamc.forms import rounding
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program

_FACTOR_WORK = 8e3
_PIECE_WORK = 2e7  # It yields after about so much.
_CACHED_ENTRIES = 2**16  # A few tables of this size fit in a core's own cache.
_SHARE_OF_MEMORY = 0.1  # for the choices that it keeps
_EXACT_SINGLES = 2.0**22  # Twice a whole total below this is exact in float32, which is faster.


class _Factor(NamedTuple):
    """Its variables are places in the order, latest first. Each has an axis of the table."""

    places: tuple[int, ...]
    table: np.ndarray
    size: float  # No finite entry is larger, with or without the shift. It bounds the rounding.
    shift: float = 0.0  # It is taken off every entry, which keeps sums small.


class _Choice(NamedTuple):
    """An eliminated variable's best label, for each assignment of its neighbours."""

    places: tuple[int, ...]
    labels: np.ndarray


def solve(
    block: Block, most_entries: float, cached_entries: int = _CACHED_ENTRIES
) -> Working[None]:
    """The block's optimum, if there is an order in which no table has more entries."""
    form = block.form
    assert isinstance(form, Graph | Program)
    most_width = int(math.log(most_entries, form.k) + 1e-9) - 1
    neighbours = _neighbours(form, most_width)
    if neighbours is None:
        return
    order = yield from ordering.find(neighbours, form.k, most_width)
    if order and order.entries / form.k <= _SHARE_OF_MEMORY * limits.host_bytes():
        yield from _eliminate(block, order, neighbours.nnz / 2 + form.n, cached_entries)


def _neighbours(form: Graph | Program, most_width: int) -> csr_array | None:
    """The pairs of variables that share a term; None if they are plainly too many."""
    if isinstance(form, Graph):
        return form.rows[:, : form.n] if len(form.w) <= (most_width + form.k) * form.n else None
    sums = form.sums
    if form.flows or sums.sizes.max(initial=0) > most_width + 1:
        return None
    row, u, v, _ = sums.pairs
    cells = (np.concatenate([sums.owner, row, row]), np.concatenate([sums.matrix.indices, u, v]))
    members = csr_array((np.ones(len(cells[0])), cells), sums.matrix.shape)
    if np.diff(members.indptr).max(initial=0) > most_width + 1:
        return None
    shared = csr_array(members.T @ members + abs(form.quadratic) + abs(form.quadratic).T).tocoo()
    apart = shared.row != shared.col
    return csr_array((shared.data[apart], (shared.row[apart], shared.col[apart])), shared.shape)


def _eliminate(block: Block, order: Order, factors: float, cached_entries: int) -> Working[None]:
    form = block.form
    left = ENTRY_WORK * order.entries + _FACTOR_WORK * (factors + 3 * form.n)
    yield Next(min(left, _PIECE_WORK), left)
    place = np.argsort(order.variables)
    is_small = isinstance(form, Graph) and block.spacing and -form.bound < _EXACT_SINGLES
    dtype = np.float32 if is_small else np.float64
    buckets: list[list[_Factor]] = [[] for _ in range(form.n)]
    constants = []
    piece = 0.0
    for factor in _factors(block, place, dtype):
        if factor.places:
            buckets[factor.places[-1]].append(factor)
        else:
            constants.append(float(factor.table))
        piece += _FACTOR_WORK + ENTRY_WORK * factor.table.size
        if piece > _PIECE_WORK:
            piece = 0
            yield Next(_PIECE_WORK, left)

    choices: list[_Choice] = []
    added = 0.0  # The sizes of all sums, of which each was rounded once.
    most_inner = max(int(math.log(cached_entries, form.k) + 1e-9), 1)
    for bucket in buckets:
        places = _union(bucket)[:-1]
        work = ENTRY_WORK * form.k ** (len(places) + 1) + _FACTOR_WORK * len(bucket)
        piece += work
        if piece > _PIECE_WORK:
            piece = 0
            yield Next(max(work, _PIECE_WORK), max(left, work))
        left -= work
        outer = max(len(places) - most_inner, 0)
        groups = _grouped(bucket, places[:outer])
        shifts = sum(abs(factor.shift) for factor in bucket)
        sizes = (factor.size for group in groups for factor in group)
        added += sum(itertools.accumulate(sizes, initial=2 * shifts))
        table, choice = _minimised(groups, places, outer, form.k, dtype)
        bucket.clear()
        choices.append(_Choice(places, choice))
        constants.append(float(table.min()))
        if constants[-1] == math.inf:
            break
        if places:
            size = 0.0 if block.spacing else _largest(table) + abs(constants[-1])
            buckets[places[-1]].append(_Factor(places, table, size, constants[-1]))

    lowest = math.fsum(constants)
    if lowest == math.inf:
        block.raise_bound(lowest)
        return
    error = 0.0 if block.spacing else rounding.EPSILON * (added + abs(lowest)) + form.tolerance
    block.raise_bound(lowest - error)
    block.offer(_chosen_labels(choices)[place])


def _grouped(bucket: list[_Factor], outer: tuple[int, ...]) -> list[list[_Factor]]:
    """The factors in the order in which they are added up, as groups whose sums are made once.

    Those that hold no outer place are one group, and those that hold no inner one another. Within
    a group the small factors come first, so that its sum is slow to grow.
    """
    inside, outside, across = [], [], []
    for factor in sorted(bucket, key=lambda factor: (len(factor.places), factor.places)):
        if not outer or factor.places[0] < outer[-1]:
            inside.append(factor)
        elif factor.places[-2] >= outer[-1]:
            outside.append(factor)
        else:
            across.append([factor])
    return [inside, *filter(None, [outside]), *across]


def _minimised(
    groups: list[list[_Factor]], places: tuple[int, ...], outer: int, k: int, dtype: type
) -> tuple[np.ndarray, np.ndarray]:
    """Over the other `places`: the least sum of the factors, and the label that gives it.

    It takes one assignment of the first `outer` places at a time, so that sums stay in the cache.
    """
    shift = sum(factor.shift for group in groups for factor in group)
    start: np.ndarray = np.full((1,) * len(places), -shift, dtype)
    terms = [[_spread(factor, places, k) for factor in group] for group in groups]
    first = [sum((term[..., label] for term in terms[0]), start) for label in range(k)]
    if not outer:
        return _least(first)
    parts = [[part] for part in first]
    for label, group in itertools.product(range(k), terms[1:]):
        parts[label].append(functools.reduce(np.add, (term[..., label] for term in group)))
    parts = [
        [np.broadcast_to(part, (k,) * outer + part.shape[outer:]) for part in own] for own in parts
    ]
    least: np.ndarray = np.empty((k,) * len(places), dtype)
    choice = np.empty(least.shape, np.uint8)
    for at in itertools.product(range(k), repeat=outer):
        totals = [functools.reduce(np.add, [part[at] for part in own]) for own in parts]
        least[at], choice[at] = _least(totals)
    return least, choice


def _spread(factor: _Factor, places: tuple[int, ...], k: int) -> np.ndarray:
    """Its table with an axis for each of `places`, and a last one for the variable that goes."""
    return factor.table.reshape([*(k if place in factor.places else 1 for place in places), k])


def _least(totals: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For each entry: the least of some tables, and the number of the first that has it."""
    least = totals[0]
    choice = np.zeros((), np.uint8)
    for label, other in enumerate(totals[1:], 1):
        is_lower = np.asarray(other < least).view(np.uint8)
        choice = is_lower if label == 1 else np.maximum(choice, is_lower * np.uint8(label))
        least = np.minimum(least, other)
    return np.asarray(least), choice


def _chosen_labels(choices: list[_Choice]) -> np.ndarray:
    """The optimum, by place: each variable's best label, given those eliminated after it."""
    labels = [0] * len(choices)
    for place in reversed(range(len(choices))):
        places, choice = choices[place]
        labels[place] = int(choice[tuple(labels[later] for later in places)])
    return np.array(labels, np.uint8)


def _union(factors: list[_Factor]) -> tuple[int, ...]:
    return tuple(sorted({place for factor in factors for place in factor.places}, reverse=True))


def _largest(table: np.ndarray) -> float:
    """The largest entry that is finite, or 0."""
    largest = float(table.max(initial=0))
    return largest if largest < math.inf else float(table.max(where=table < np.inf, initial=0))


def _factors(block: Block, place: np.ndarray, dtype: type) -> Iterator[_Factor]:
    if isinstance(block.form, Program):
        return _program_factors(block.form, place)
    return _graph_factors(block.graph, place.tolist(), dtype)


def _graph_factors(graph: Graph, place: list[int], dtype: type) -> Iterator[_Factor]:
    same: np.ndarray = (2 * np.eye(graph.k) - 1).astype(dtype)
    for u, v, w in zip(graph.u.tolist(), graph.v.tolist(), graph.w.tolist(), strict=True):
        if v >= graph.n:
            yield _Factor((place[u],), w * same[v - graph.n], abs(w))
        else:
            yield _Factor((max(place[u], place[v]), min(place[u], place[v])), w * same, abs(w))


def _program_factors(program: Program, place: np.ndarray) -> Iterator[_Factor]:
    for own, w in zip(place.tolist(), program.linear.tolist(), strict=True):
        yield _Factor((own,), np.array([0, w]), abs(w))
    pairs = program.quadratic.tocoo()
    for u, v, w in zip(
        place[pairs.row].tolist(), place[pairs.col].tolist(), pairs.data, strict=True
    ):
        yield _Factor((max(u, v), min(u, v)), np.array([[0, 0], [0, w]]), abs(w))
    for row in range(len(program.sums)):
        yield _sum_factor(program, row, place)


def _sum_factor(program: Program, row: int, place: np.ndarray) -> _Factor:
    """What one sum costs. A broken hard one costs infinitely much."""
    sums = program.sums
    entries = slice(*sums.matrix.indptr[row : row + 2])
    own = place[sums.matrix.indices[entries]].tolist()
    terms = list(zip(own, own, sums.matrix.data[entries], strict=True))
    if not sums.linear[row]:
        pairs = sums.pairs.take(sums.pairs.row == row)
        terms += zip(place[pairs.u].tolist(), place[pairs.v].tolist(), pairs.w, strict=True)
    places = tuple(sorted({one for term in terms for one in term[:2]}, reverse=True))
    bit = dict(zip(places, np.indices((2,) * len(places), sparse=True), strict=True))
    totals = np.zeros((1,) * len(places))
    for u, v, w in sorted(terms):
        totals = totals + w * (bit[u] * bit[v])
    excess = sums.excess_at(np.ravel(totals), slice(row, row + 1)).reshape(np.shape(totals))
    cost = np.where(excess > 0, np.inf, 0.0) if sums.hard[row] else sums.weight[row] * excess
    return _Factor(places, cost, _largest(np.abs(cost)))
