"""The form of every quadratic problem: Max-K-Cut on a weighted graph with anchors."""

import dataclasses
import functools
from typing import Self

import numpy as np
import scipy.sparse

from jpamc.forms import rounding
from jpamc.forms.base import Form, digest_of
from jpamc.forms.rows import entries_of, label_costs

MOST_LABELS = 256  # A label is a byte.
_SAMPLED = 4096  # edges
_MANY_EDGES = 50_000  # From here on, shortcuts save more than it costs to set them up.
_CELLS_AN_EDGE = 3  # With so few, edges add up in a full matrix three times sooner than by sorting.


@dataclasses.dataclass(frozen=True, eq=False)
class Graph(Form):
    """E(labels) = sum over edges of w * (+1 if its ends share a label, else -1).

    Vertices 0 ... n - 1 are free. Vertex n + j is an anchor that always holds label j, so a field,
    a fixed variable and the frozen border of a window are all just edges. With k = 2 the spin is
    1 - 2 * label and E is the Ising energy. Edges are sorted, distinct and nonzero, with u < v.
    """

    n: int
    k: int
    u: np.ndarray  # int32[m]
    v: np.ndarray  # int32[m]
    w: np.ndarray  # float64[m]
    offset: float = 0.0
    error: float = 0.0

    @classmethod
    def from_edges(
        cls,
        n: int,
        k: int,
        u: np.ndarray,
        v: np.ndarray,
        w: np.ndarray,
        offset: float = 0.0,
        error: float = 0.0,
    ) -> Self:
        """Adds up repeated edges, and moves those that no free vertex affects into the offset."""
        w = np.asarray(w, np.float64)
        if _in_order(n, u, v, w):
            return cls(n, k, np.asarray(u, np.int32), np.asarray(v, np.int32), w, offset, error)
        u, v = np.minimum(u, v), np.maximum(u, v)
        constant = (u == v) | (u >= n)
        if constant.any():
            offset += rounding.accurate_sum(np.where(u == v, w, -w)[constant])
            u, v, w = u[~constant], v[~constant], w[~constant]
        if k == 2:  # One anchor is enough, and opposite fields then cancel.
            w, v = np.where(v > n, -w, w), np.minimum(v, n)
        if n * (n + k) <= _CELLS_AN_EDGE * len(w) and rounding.sums_exactly(w):
            cells = np.bincount(u * np.int64(n + k) + v, w, n * (n + k)).reshape(n, n + k)
            used, ends = cells != 0, np.indices(cells.shape, np.int32, sparse=True)
            u, v = (np.broadcast_to(end, cells.shape)[used] for end in ends)
            return cls(n, k, u, v, cells[used].astype(np.float64, copy=False), offset, error)
        summed = scipy.sparse.csr_array((w, (u, v)), shape=(n, n + k))
        if summed.nnz < len(w) and not rounding.sums_exactly(w):
            parts = rounding.split(w)
            coarse, fine = (scipy.sparse.csr_array((x, (u, v)), summed.shape).data for x in parts)
            summed.data, lost = rounding.join(coarse, fine)
            error += lost + rounding.summing_error(parts[1], len(w) - summed.nnz + 1)
        summed.eliminate_zeros()
        u = np.repeat(np.arange(n, dtype=np.int32), np.diff(summed.indptr))
        return cls(n, k, u, summed.indices.astype(np.int32), summed.data, offset, error)

    @classmethod
    def from_ising(
        cls, terms: tuple[np.ndarray, ...], fields: np.ndarray, n: int, offset: float, error: float
    ) -> Self:
        """From couplings (u, v, w) and the first spins' fields. A field is an anchor's edge."""
        each = np.arange(len(fields), dtype=np.int32)
        if len(terms[2]) >= _MANY_EDGES and _in_order(n, *terms):  # A field ends its spin's row.
            each = each[fields != 0]
            ends = np.searchsorted(terms[0], (each + 1).astype(terms[0].dtype))
            u, v = (np.asarray(end, np.int32) for end in terms[:2])
            u, v, w = np.insert(u, ends, each), np.insert(v, ends, n), np.asarray(terms[2], float)
            return cls(n, 2, u, v, np.insert(w, ends, fields[each]), offset, error)
        u, v, w = map(np.append, terms, (each, np.full_like(each, n), fields))
        return cls.from_edges(n, 2, u, v, w, offset, error)

    @classmethod
    def from_qubo(
        cls, n: int, u: np.ndarray, v: np.ndarray, w: np.ndarray, offset: float, error: float
    ) -> Self:
        """From terms w * x[u] * x[v]. A label is a bit."""

        def at_ends(terms: np.ndarray) -> np.ndarray:
            return np.bincount(u, terms, n) + np.bincount(v, terms, n)

        coarse, fine = rounding.split(quarters := w / 4)  # x = (1 - s) / 2
        rounded = fine.any()
        fields, lost = rounding.join(-at_ends(coarse), -at_ends(fine) if rounded else np.zeros(n))
        if rounded:
            error += lost + 2 * rounding.summing_error(fine, len(w) + 1)
        if rounded and (w % 1).any():
            # What is left of decimals that cancel, as 0.1 + 0.2 - 0.3, is not meant as a field.
            residue = np.abs(fields) <= 2 * rounding.EPSILON * at_ends(np.abs(quarters))
            error, fields = error + np.abs(fields[residue]).sum(), np.where(residue, 0, fields)
        offset += rounding.accurate_sum(quarters)
        if len(w) >= _MANY_EDGES and (pairs := u != v).sum() < len(w):
            offset += rounding.accurate_sum(quarters[~pairs])
            u, v, quarters = u[pairs], v[pairs], quarters[pairs]
        return cls.from_ising((u, v, quarters), fields, n, offset, float(error))

    @functools.cached_property
    def start(self) -> np.ndarray:
        """The first edge whose `u` is each vertex, anchors included; and then the edges' number."""
        return np.searchsorted(self.u, np.arange(self.n + self.k + 1, dtype=self.u.dtype))

    @functools.cached_property
    def rows(self) -> scipy.sparse.csr_array:
        """The [n, n + k] adjacency matrix, with each edge in the row of each free end."""
        n, size = self.n, self.n + self.k
        upper = self.upper()
        both = upper + upper.T.tocsr()
        return scipy.sparse.csr_array((both.data, both.indices, both.indptr[: n + 1]), (n, size))

    def upper(self) -> scipy.sparse.csr_array:
        """The square matrix, anchors included, that holds each edge once. It copies nothing."""
        shape = (self.n + self.k,) * 2
        return scipy.sparse.csr_array((self.w, self.v, self.start.astype(np.int32)), shape)

    def fields(self, spins: np.ndarray) -> np.ndarray:
        """For two states: each free vertex's sum of weight * spin, over `spins` with anchors."""
        upper = self.upper()
        return (upper @ spins + spins @ upper)[: self.n]

    def forget_rows(self) -> None:
        """Frees `rows`, which take twice the memory of the edges, until they are next used."""
        self.__dict__.pop("rows", None)

    @functools.cached_property
    def tolerance(self) -> float:
        return 0.0 if rounding.sums_exactly(self.w) else -8 * rounding.EPSILON * self.bound

    @functools.cached_property
    def bound(self) -> float:
        """The energy if every edge were satisfied."""
        return -float(np.abs(self.w).sum())

    @functools.cached_property
    def anchored(self) -> bool:
        """Whether any edge reaches an anchor, which breaks the symmetry between labels."""
        return bool((self.v >= self.n).any())

    def with_anchors(self, labels: np.ndarray) -> np.ndarray:
        """Appends the anchors' labels to one assignment, or to each of several."""
        anchors = np.broadcast_to(np.arange(self.k), (*labels.shape[:-1], self.k))
        return np.concatenate([labels, anchors], axis=-1, dtype=np.uint8, casting="unsafe")

    def digest(self) -> str:
        return digest_of(f"{self.n} {self.k}", self.u, self.v, self.w)

    def label_costs(self, labels: np.ndarray) -> np.ndarray:
        return label_costs(self.rows, self.with_anchors(labels), self.k)

    def energy(self, labels: np.ndarray) -> float:
        full = self.with_anchors(labels)
        if self.k == 2 and len(self.w) >= _MANY_EDGES and not self.tolerance:
            spins = 1.0 - 2 * full  # The order of exact sums is free, and this one is the fastest.
            return float((spins * (self.upper() @ spins)).sum())
        differ = np.repeat(full, np.diff(self.start)) != full.take(self.v)
        return float((self.w * (1 - 2 * differ.view(np.int8))).sum())

    def at_bound(self, labels: np.ndarray) -> bool:
        full = self.with_anchors(labels)
        # Nearly always, a sample of the edges holds one that is not satisfied.
        return all(
            ((full[self.u[edges]] == full[self.v[edges]]) == (self.w[edges] < 0)).all()
            for edges in (slice(None, None, 1 + len(self.w) // _SAMPLED), slice(None))
        )

    def restrict(self, keep: np.ndarray, labels: np.ndarray) -> "Graph":
        """The problem on the vertices `keep`, with the others frozen at `labels`.

        Its energy differs from this graph's by a constant, which its offset leaves out.
        """
        size = len(keep)
        renamed = self.with_anchors(labels).astype(np.int32) + size
        renamed[keep] = np.arange(size)
        u, entries = entries_of(self.rows.indptr, keep)
        v = renamed[self.rows.indices[entries]]
        once = u < v
        w = self.rows.data[entries[once]]
        return Graph.from_edges(size, self.k, u[once], v[once], w, error=self.error)


def _in_order(n: int, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> bool:
    """Whether edges between free vertices are as a graph keeps them, as those of most files are."""
    if not len(w) or not (u < v).all() or v.max() >= n:
        return False
    return bool(((u[:-1] < u[1:]) | (u[:-1] == u[1:]) & (v[:-1] < v[1:])).all() and w.all())
