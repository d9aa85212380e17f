"""Exact reductions: vertices whose best label follows from their neighbours' are removed.

Each leaves behind edges among its neighbours that give, for any labels there, the least energy that
it could have reached. So every assignment of the rest lifts to one of the same energy.

A *follower* can always take its label from one or two neighbours. A *star* is a two-state vertex
of degree 3, which obeys the majority and leaves a triangle behind.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms import rounding
from jpamc.forms.graph import Graph
from jpamc.forms.rows import entries_of, label_costs
from jpamc.hashing import host_hash32
from jpamc.presolve.transform import Exactness

_ROUND_WORK, _EDGE_WORK = 5e5, 40  # of a round, for itself and for each edge, as measured
_CACHED_EDGES, _UNCACHED_FACTOR = 2_000_000, 4  # Beyond so many, an edge is so many times as dear.
_STAR_ERROR = 12 * rounding.EPSILON  # As a share of its weights: three edges of four roundings.


@dataclasses.dataclass(frozen=True)
class ReductionParameters:
    """When the reductions stop."""

    most_rounds: int = 2000
    # Only so many of them may remove less than this share of the vertices, as along a chain.
    most_slow_rounds: int = 200
    slow_share: float = 0.003
    # A smaller graph is annealed sooner, so the allowed work grows as the edges become fewer.
    most_extension: float = 3
    # A round rebuilds the graph. In a large one that pays only if it removes this share.
    large_vertices: int = 100_000
    least_share_if_large: float = 0.08
    # Among weights of one size, stars leave halves, which halve the bit-sliced kernel's speed. They
    # pay when they remove at least this share of the vertices.
    least_share_for_stars: float = 0.25


class _Round(NamedTuple):
    """One round's removed vertices, which share no edge, and the rows that they had."""

    removed: np.ndarray
    rows: csr_array


class _Rows(NamedTuple):
    """The edges of a round's removed vertices."""

    owner: np.ndarray  # Each edge's removed vertex, as a place among those.
    neighbour: np.ndarray
    weight: np.ndarray


class _StandIns(NamedTuple):
    """The edges and the constant that stand in for removed vertices."""

    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    offset: float


@dataclasses.dataclass(frozen=True)
class Reduction:
    """A smaller graph with the same optimum, and the way back."""

    original: Graph
    form: Graph
    kept: np.ndarray  # The original vertex of each vertex of `form`.
    rounds: list[_Round]
    exactness = Exactness.DROPS_ASSIGNMENTS

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """Labels for the original graph, of the same energy."""
        n = self.original.n
        full = self.original.with_anchors(np.zeros((*labels.shape[:-1], n), np.uint8))
        full[..., self.kept] = labels
        for removed, rows in reversed(self.rounds):
            full[..., removed] = label_costs(rows, full, self.original.k).argmin(axis=-1)
        return full[..., :n]

    def project(self, labels: np.ndarray) -> np.ndarray:
        """Labels that lift to these or to better ones."""
        return labels[..., self.kept]


def round_work(graph: Graph) -> float:
    """The work of one round, most of which goes into building the graph again."""
    edges = len(graph.w)
    return _ROUND_WORK + _EDGE_WORK * edges * (_UNCACHED_FACTOR if edges > _CACHED_EDGES else 1)


def reduce_for_annealing(
    graph: Graph, parameters: ReductionParameters, most_work: float = math.inf
) -> Reduction:
    """`reduce`, with stars unless they would cost the kernel more speed than they save."""
    if most_work < round_work(graph):
        return Reduction(graph, graph, np.arange(graph.n), [])
    of_one_size = len(graph.w) > 0 and np.ptp(np.abs(graph.w)) == 0
    if graph.k > 2 or not of_one_size:
        return reduce(graph, parameters, stars=True, most_work=most_work)
    plain = reduce(graph, parameters, stars=False, most_work=most_work)
    share = parameters.least_share_for_stars
    if np.count_nonzero(np.diff(plain.form.rows.indptr) == 3) < share * plain.form.n:
        return plain
    with_stars = reduce(graph, parameters, stars=True, most_work=most_work)
    return with_stars if with_stars.form.n <= (1 - share) * plain.form.n else plain


def reduce(
    graph: Graph, parameters: ReductionParameters, *, stars: bool, most_work: float = math.inf
) -> Reduction:
    """Removes followers, and perhaps stars, until none is left or the work is spent."""
    original = graph
    kept = np.arange(graph.n)
    rounds = []
    work = 0.0
    slow_rounds = 0
    for number in range(parameters.most_rounds):
        work += round_work(graph)
        shrinking = (len(original.w) + 1) / (len(graph.w) + 1)
        if work > most_work * min(shrinking, parameters.most_extension):
            break
        sums_exactly = rounding.sums_exactly(graph.w)
        is_follower = _followers(graph, sums_exactly)
        candidates = is_follower
        if stars and graph.k == 2:
            candidates = is_follower | (np.diff(graph.rows.indptr) == 3)
        removed = _independent(graph, candidates, number)
        is_large = graph.n > parameters.large_vertices
        if len(removed) <= parameters.least_share_if_large * graph.n * is_large:
            break
        slow_rounds += len(removed) < parameters.slow_share * graph.n
        if slow_rounds > parameters.most_slow_rounds:
            break

        owner, entries = entries_of(graph.rows.indptr, removed)
        rows = _Rows(owner, graph.rows.indices[entries], graph.rows.data[entries])
        rounds.append(_in_original_terms(original, kept, removed, rows))
        kept = np.delete(kept, removed)
        graph = _without(graph, removed, rows, is_follower[removed], sums_exactly)
    return Reduction(original, graph, kept, rounds)


def _followers(graph: Graph, sums_exactly: bool) -> np.ndarray:
    """Marks the vertices of degree 2 or less, and some others.

    With two states, those have one edge that outweighs the rest. With more, they have fewer than k
    edges, all positive.
    """
    rows = graph.rows
    degree = np.diff(rows.indptr)
    is_follower = degree <= 2
    used = degree > 0
    if not used.any():
        return is_follower
    first = rows.indptr[:-1][used]
    if graph.k > 2:
        all_positive = np.minimum.reduceat(rows.data, first) > 0
        is_follower[used] |= (degree[used] < graph.k) & all_positive
        return is_follower
    size = np.abs(rows.data)
    # Where sums are rounded, an edge has to outweigh the others beyond doubt.
    safety = 1 if sums_exactly else 1 + 4 * rounding.EPSILON * degree[used]
    heaviest = np.maximum.reduceat(size, first)
    is_follower[used] |= 2 * heaviest >= safety * np.add.reduceat(size, first)
    return is_follower


def _independent(graph: Graph, candidates: np.ndarray, seed: int) -> np.ndarray:
    """The candidates with no candidate neighbour of lower degree, ties broken by a hash."""
    degree = np.diff(graph.rows.indptr).astype(np.int64)
    rank = degree << 32 | host_hash32(seed, np.arange(graph.n))
    chosen = np.append(candidates, np.zeros(graph.k, bool))
    clash = chosen[graph.u] & chosen[graph.v]
    u, v = graph.u[clash], graph.v[clash]
    chosen[np.where(rank[u] > rank[v], u, v)] = False
    return np.flatnonzero(chosen)


def _in_original_terms(
    original: Graph, kept: np.ndarray, removed: np.ndarray, rows: _Rows
) -> _Round:
    """A round's vertices and rows, numbered as in the original graph."""
    original_vertex = np.append(kept, original.n + np.arange(original.k))
    start = np.searchsorted(rows.owner, np.arange(len(removed) + 1))
    shape = (len(removed), original.n + original.k)
    matrix = csr_array((rows.weight, original_vertex[rows.neighbour], start), shape)
    return _Round(kept[removed], matrix)


def _without(
    graph: Graph, removed: np.ndarray, rows: _Rows, is_follower: np.ndarray, sums_exactly: bool
) -> Graph:
    """The graph with stand-ins in place of the removed vertices."""
    error = graph.error
    if not sums_exactly:  # Only a star's stand-ins, and the choice of its label, add weights up.
        error += _STAR_ERROR * np.abs(rows.weight[~is_follower[rows.owner]]).sum()

    heaviest_first = np.lexsort((-np.abs(rows.weight), rows.owner))
    rows = _Rows(rows.owner, rows.neighbour[heaviest_first], rows.weight[heaviest_first])
    new = _two_state_stand_ins(rows, is_follower) if graph.k == 2 else _many_state_stand_ins(rows)

    stays = np.ones(graph.n + graph.k, bool)
    stays[removed] = False
    renumbered = np.cumsum(stays, dtype=np.int32) - 1
    old = stays[graph.u] & stays[graph.v]
    u = renumbered[np.append(graph.u[old], new.u)]
    v = renumbered[np.append(graph.v[old], new.v)]
    w = np.append(graph.w[old], new.w)
    offset = graph.offset + new.offset
    return Graph.from_edges(graph.n - len(removed), graph.k, u, v, w, offset, error)


def _many_state_stand_ins(rows: _Rows) -> _StandIns:
    """Each vertex's heaviest edge comes first in `rows`.

    Only a negative edge can be in conflict: with a positive one whose end has the same label, or
    with a negative one whose end has another. The lighter of the two is then violated.
    """
    owner, neighbour, weight = rows
    degree = np.bincount(owner)
    first = (np.cumsum(degree) - degree)[owner]
    is_lighter = (first != np.arange(len(owner))) & (degree[owner] == 2)
    lighter = np.flatnonzero(is_lighter & ((weight < 0) | (weight[first] < 0)))
    w = -np.sign(weight[lighter - 1]) * weight[lighter]
    offset = float(np.abs(w).sum() - np.abs(weight).sum())
    return _StandIns(neighbour[lighter - 1], neighbour[lighter], w, offset)


def _two_state_stand_ins(rows: _Rows, is_follower: np.ndarray) -> _StandIns:
    """Each vertex's heaviest edge comes first in `rows`."""
    owner, neighbour, weight = rows
    size = np.abs(weight)
    degree = np.bincount(owner)
    first = (np.cumsum(degree) - degree)[owner]
    is_heaviest = first == np.arange(len(owner))
    of_follower = is_follower[owner]

    # A follower satisfies its heaviest edge, and hands its other edges to that edge's end.
    handed = of_follower & ~is_heaviest
    handed_weight = (-np.sign(weight[first]) * weight)[handed]
    edges = [(neighbour[first][handed], neighbour[handed], handed_weight)]

    # A star obeys the majority, and -|a + b + c| is a triangle's energy.
    star = np.flatnonzero(is_heaviest & ~of_follower)
    half = (size[star] + size[star + 1] + size[star + 2]) / 2
    for a, b, opposite in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        sign = -np.sign(weight[star + a]) * np.sign(weight[star + b])
        side = sign * (half - size[star + opposite])
        edges.append((neighbour[star + a], neighbour[star + b], side))

    u, v, w = (np.concatenate(column) for column in zip(*edges, strict=True))
    return _StandIns(u, v, w, -float(size[is_heaviest & of_follower].sum() + half.sum()))
