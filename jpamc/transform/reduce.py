"""Exact reductions: vertices whose best label follows from their neighbours' are removed.

Each leaves behind edges among its neighbours that give, for any labels there, the least energy that
it could have reached. So every assignment of the rest lifts to one of the same energy.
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

_MOST_ROUNDS = 200
# A round rebuilds the graph. In a large one that pays only if it removes this share of vertices.
_LARGE, _LEAST_SHARE = 100_000, 0.08
_ROUND_WORK, _EDGE_WORK = 5e5, 40  # of a round, for itself and for each edge, as measured
# Stars leave half-integer weights, which halve the bit-sliced kernel's speed. They pay when they
# remove at least this share of the vertices.
_STARS_PAY = 0.25
_STAR_ERROR = 12 * rounding.EPSILON  # As a share of its weights: three edges of four roundings.


class _Round(NamedTuple):
    """One round's removed vertices, which share no edge, and the rows that they had."""

    removed: np.ndarray
    rows: csr_array


@dataclasses.dataclass(frozen=True)
class Reduction:
    """A smaller graph with the same optimum, and the way back."""

    original: Graph
    form: Graph
    kept: np.ndarray  # The original vertex of each vertex of `form`.
    rounds: list[_Round]

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """Labels for the original graph, of the same energy."""
        n, k = self.original.n, self.original.k
        full = self.original.with_anchors(np.zeros((*labels.shape[:-1], n), np.uint8))
        full[..., self.kept] = labels
        for removed, rows in reversed(self.rounds):
            full[..., removed] = label_costs(rows, full, k).argmin(axis=-1)
        return full[..., :n]

    def project(self, labels: np.ndarray) -> np.ndarray:
        """Labels that lift to these or to better ones."""
        return labels[..., self.kept]


def paying_reduction(graph: Graph, most_work: float = math.inf) -> Reduction:
    """`reduce`, with stars unless they would cost more speed than they save."""
    uniform = len(graph.w) > 0 and np.ptp(np.abs(graph.w)) == 0
    if graph.k > 2 or not uniform:
        return reduce(graph, True, most_work)
    plain = reduce(graph, False, most_work)
    if np.count_nonzero(np.diff(plain.form.rows.indptr) == 3) < _STARS_PAY * plain.form.n:
        return plain
    starred = reduce(graph, True, most_work)
    return starred if starred.form.n <= (1 - _STARS_PAY) * plain.form.n else plain


def reduce(graph: Graph, stars: bool, most_work: float = math.inf) -> Reduction:
    """Removes vertices until none qualifies, or the work is spent.

    For any k: vertices of degree 2 or less, and those with fewer than k edges, all positive. For
    k = 2: those with one edge that outweighs the others; and with `stars`, those of degree 3.
    """
    original, kept, rounds = graph, np.arange(graph.n), []
    for number in range(_MOST_ROUNDS):
        if (most_work := most_work - _ROUND_WORK - _EDGE_WORK * len(graph.w)) < 0:
            break
        exact = rounding.sums_exactly(graph.w)
        follows = _followers(graph, exact)
        starred = np.diff(graph.rows.indptr) == 3 if stars and graph.k == 2 else False
        removed = _independent(graph, follows | starred, number)
        if len(removed) <= _LEAST_SHARE * graph.n * (graph.n > _LARGE):
            break
        owner, entries = entries_of(graph.rows.indptr, removed)
        neighbour, weight = graph.rows.indices[entries], graph.rows.data[entries]
        names = np.append(kept, original.n + np.arange(graph.k))
        start = np.searchsorted(owner, np.arange(len(removed) + 1))
        shape = (len(removed), original.n + graph.k)
        rounds.append(_Round(kept[removed], csr_array((weight, names[neighbour], start), shape)))
        stays = np.ones(graph.n + graph.k, bool)
        stays[removed] = False
        u, v, w, offset = _stand_ins(graph.k, follows[removed], owner, neighbour, weight)
        # Only a star's stand-ins, and the choice of its label, add weights up.
        error = 0 if exact else _STAR_ERROR * np.abs(weight[~follows[removed][owner]]).sum()
        old, renamed = stays[graph.u] & stays[graph.v], np.cumsum(stays, dtype=np.int32) - 1
        u, v = renamed[np.append(graph.u[old], u)], renamed[np.append(graph.v[old], v)]
        kept = kept[stays[: graph.n]]
        graph = Graph.from_edges(
            len(kept),
            graph.k,
            u,
            v,
            np.append(graph.w[old], w),
            graph.offset + offset,
            graph.error + error,
        )
    return Reduction(original, graph, kept, rounds)


def _followers(graph: Graph, exact: bool) -> np.ndarray:
    """The vertices that qualify for any reason but being a star. This is decided here alone."""
    rows = graph.rows
    degree = np.diff(rows.indptr)
    follows, used = degree <= 2, degree > 0
    if not used.any():
        return follows
    first, size = rows.indptr[:-1][used], np.abs(rows.data)
    if graph.k > 2:
        follows[used] |= (degree[used] < graph.k) & (np.minimum.reduceat(rows.data, first) > 0)
    else:  # Where sums are rounded, an edge has to outweigh the others beyond doubt.
        doubt = 1 if exact else 1 + 4 * rounding.EPSILON * degree[used]
        follows[used] |= 2 * np.maximum.reduceat(size, first) >= doubt * np.add.reduceat(
            size, first
        )
    return follows


def _independent(graph: Graph, candidates: np.ndarray, seed: int) -> np.ndarray:
    """The candidates with no candidate neighbour of lower degree, ties broken by a hash."""
    rank = np.diff(graph.rows.indptr).astype(np.int64) << 32 | host_hash32(seed, np.arange(graph.n))
    chosen = np.append(candidates, np.zeros(graph.k, bool))
    clash = chosen[graph.u] & chosen[graph.v]
    u, v = graph.u[clash], graph.v[clash]
    chosen[np.where(rank[u] > rank[v], u, v)] = False
    return np.flatnonzero(chosen)


def _stand_ins(
    k: int, follows: np.ndarray, owner: np.ndarray, neighbour: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The edges (u, v, w) and the constant that stand in for the removed vertices."""
    order = np.lexsort((-np.abs(weight), owner))  # Each vertex's heaviest edge first.
    neighbour, weight, size = neighbour[order], weight[order], np.abs(weight[order])
    degree = np.bincount(owner)
    first = (np.cumsum(degree) - degree)[owner]
    heaviest = first == np.arange(len(owner))
    if k > 2:
        # Only a negative edge can be in conflict: with a positive one whose end has the same label,
        # or with a negative one whose end has another. The lighter of the two is then violated.
        pair = np.flatnonzero(
            ~heaviest & (degree[owner] == 2) & ((weight < 0) | (weight[first] < 0))
        )
        w = -np.sign(weight[pair - 1]) * weight[pair]
        return neighbour[pair - 1], neighbour[pair], w, float(np.abs(w).sum() - size.sum())
    # A vertex that can always satisfy its heaviest edge hands its other edges to that edge's end.
    follows = follows[owner]
    handed = follows & ~heaviest
    edges = [
        (neighbour[first][handed], neighbour[handed], (-np.sign(weight[first]) * weight)[handed])
    ]
    # Otherwise it has degree 3 and obeys the majority: -|a + b + c| is a triangle's energy.
    star = np.flatnonzero(heaviest & ~follows)
    half = (size[star] + size[star + 1] + size[star + 2]) / 2
    for a, b, c in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        sign = -np.sign(weight[star + a]) * np.sign(weight[star + b])
        edges.append((neighbour[star + a], neighbour[star + b], sign * (half - size[star + c])))
    u, v, w = (np.concatenate(column) for column in zip(*edges, strict=True))
    return u, v, w, -float(size[heaviest & follows].sum() + half.sum())
