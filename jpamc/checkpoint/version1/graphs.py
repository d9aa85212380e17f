"""The graphs of version 1, with their reductions and their rounding, to the last bit."""

import functools
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jpamc.forms.rows import entries_of
from jpamc.hashing import host_hash32

Lift = Callable[[np.ndarray], np.ndarray]  # One row of labels, to those of the graph before.


class OldGraph:
    """Sorted, summed edges. Vertex n + j is an anchor with label j. The offset is not needed."""

    def __init__(self, n: int, k: int, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> None:
        low, high = np.minimum(u, v), np.maximum(u, v)
        live = (low != high) & (low < n)
        low, high, w = low[live], high[live], w[live].astype(np.float64)
        if k == 2:
            high, w = np.minimum(high, n), np.where(high > n, -w, w)
        matrix = csr_array((w, (low, high)), shape=(n, n + k))
        matrix.eliminate_zeros()
        self.n, self.k, self.v, self.w = n, k, matrix.indices, matrix.data
        self.u = np.repeat(np.arange(n), np.diff(matrix.indptr))

    @functools.cached_property
    def rows(self) -> csr_array:
        free = self.v < self.n
        ends = np.append(self.v[free], self.u), np.append(self.u[free], self.v)
        return csr_array((np.append(self.w[free], self.w), ends), shape=(self.n, self.n + self.k))

    def anchored(self, labels: np.ndarray) -> np.ndarray:
        return np.append(labels, np.arange(self.k)).astype(np.uint8)

    def restricted(self, kept: np.ndarray, labels: np.ndarray) -> tuple["OldGraph", Lift]:
        name = self.anchored(labels).astype(np.int64) + len(kept)
        name[kept] = np.arange(len(kept))
        u, entries = entries_of(self.rows.indptr, kept)
        v, w = name[self.rows.indices[entries]], self.rows.data[entries]

        def lift(part: np.ndarray) -> np.ndarray:
            whole = labels.copy()
            whole[kept] = part
            return whole

        return OldGraph(len(kept), self.k, u[u < v], v[u < v], w[u < v]), lift

    def contracted(self, answers: np.ndarray) -> tuple["OldGraph", Lift]:
        n, u, v, first = self.n, self.u, self.v, self.anchored(answers[0])
        flips = np.pad(answers ^ answers[0], ((0, 0), (0, 2)))
        tied = (flips[:, u] == flips[:, v]).all(axis=0)
        links = csr_array((tied[tied], (u[tied], v[tied])), (n + 1, n + 1))
        count, found = connected_components(links, directed=False)
        name = np.where(found == found[n], count - 1, found - (found > found[n]))
        w = np.where(first[u] == first[v], self.w, -self.w)
        graph = OldGraph(count - 1, 2, name[u], name[v], w)
        return graph, lambda labels: answers[0] ^ graph.anchored(labels)[name[:n]]

    def reduced(self, stars: bool) -> tuple["OldGraph", Lift]:
        graph, rounds = self, []
        for number in range(200):
            gone = graph._removed(stars, number)
            if len(gone) <= 0.08 * graph.n * (graph.n > 100_000):
                break
            stays = np.ones(graph.n + graph.k, bool)
            stays[gone] = False
            rounds.append((stays, graph.rows[gone]))
            u, v, w = graph._stand_ins(gone)
            old, name = stays[graph.u] & stays[graph.v], np.cumsum(stays) - 1
            u, v = name[np.append(graph.u[old], u)], name[np.append(graph.v[old], v)]
            graph = OldGraph(graph.n - len(gone), graph.k, u, v, np.append(graph.w[old], w))

        def lift(labels: np.ndarray) -> np.ndarray:
            labels = self.anchored(labels)
            for stays, rows in reversed(rounds):
                before = np.zeros(len(stays), np.uint8)
                before[stays] = labels
                before[~stays] = np.argmin([rows @ (before == j) for j in range(self.k)], axis=0)
                labels = before
            return labels[: self.n]

        return graph, lift

    def _removed(self, stars: bool, seed: int) -> np.ndarray:
        start, weight = self.rows.indptr, self.rows.data
        degree = np.diff(start).astype(np.int64)
        chosen, used = degree <= (3 if stars and self.k == 2 else 2), degree > 0
        first, size = start[:-1][used], np.abs(weight)
        if used.any() and self.k == 2:
            chosen[used] |= 2 * np.maximum.reduceat(size, first) >= np.add.reduceat(size, first)
        elif used.any():
            chosen[used] |= (degree[used] < self.k) & (np.minimum.reduceat(weight, first) > 0)
        rank = degree << 32 | host_hash32(seed, np.arange(self.n))
        chosen = np.pad(chosen, (0, self.k))
        u, v = (end[chosen[self.u] & chosen[self.v]] for end in (self.u, self.v))
        chosen[np.where(rank[u] > rank[v], u, v)] = False
        return np.flatnonzero(chosen)

    def _stand_ins(self, gone: np.ndarray) -> tuple[np.ndarray, ...]:
        owner, entries = entries_of(self.rows.indptr, gone)
        entries = entries[np.lexsort((-np.abs(self.rows.data[entries]), owner))]
        end, w = self.rows.indices[entries], self.rows.data[entries]
        size, sign, first = np.abs(w), np.sign(w), np.searchsorted(owner, owner)
        light = first != np.arange(len(owner))
        if self.k > 2:
            pair = light & (np.bincount(owner)[owner] == 2) & ((w < 0) | (w[first] < 0))
            return end[first][pair], end[pair], (-sign[first] * w)[pair]
        follows = 2 * size[first] >= np.bincount(owner, size)[owner]
        edges = [tuple(x[follows & light] for x in (end[first], end, -sign[first] * w))]
        at = np.flatnonzero(~light & ~follows)
        half = (size[at] + size[at + 1] + size[at + 2]) / 2
        for a, b, c in ((at, at + 1, at + 2), (at, at + 2, at + 1), (at + 1, at + 2, at)):
            edges.append((end[a], end[b], -sign[a] * sign[b] * (half - size[c])))
        return tuple(map(np.concatenate, zip(*edges, strict=True)))

    def quantum(self) -> float:
        """The unit of the integer weights, and so of every beta in the file."""
        if not len(self.w):
            return 1.0
        largest = float(np.abs(self.w).max())
        size = np.abs(self.w) / largest
        step = float(size.min())
        while size.sum() < step * (2**30 - 1):
            ratio = size / step
            uneven = ratio[np.abs(ratio - np.rint(ratio)) > 1e-13 * ratio]
            if not len(uneven):
                return step * largest
            odd = float(uneven.min())
            near = (Fraction(odd).limit_denominator(2**bits) for bits in (10, 15, 20, 25))
            if not (fraction := next((x for x in near if abs(x - odd) <= 1e-14 * odd), None)):
                break
            step /= fraction.denominator
        room = max(2**15 - 4 - np.diff(self.rows.indptr).max() / 2, 1)
        narrow = abs(self.rows).sum(axis=1).max() / largest / room
        finest = size.sum() / (2**30 - len(size))
        coarse = narrow < finest or np.quantile(size, 0.25) < 128 * narrow
        return float(finest if coarse else narrow) * largest
