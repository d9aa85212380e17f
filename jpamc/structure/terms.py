"""A two-state graph as the terms of a QUBO, from which penalties can be taken out."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.forms.graph import Graph
from jpamc.forms.rows import entries_of

_RESIDUE = 1e-14  # What a subtraction leaves below this share of its operands is rounding.
Check = Callable[[], None]  # Long loops call it, so that it can end the look by raising.


class Square(NamedTuple):
    """The penalty weight * (coefficients @ x[bits] - total) ** 2."""

    bits: np.ndarray
    coefficients: np.ndarray
    weight: float
    total: float = np.nan  # NaN while only its couplings are known.


@dataclasses.dataclass(frozen=True)
class Couplings:
    """The products of two bits. Until there is something to find, only a few rows are read."""

    upper: csr_array  # float64[n, n], above the diagonal only

    @classmethod
    def of(cls, graph: Graph) -> "Couplings":
        """Reversing every bit changes none of them."""
        inner = graph.v < graph.n if graph.anchored else slice(None)
        start = np.searchsorted(graph.u[inner], np.arange(graph.n + 1, dtype=np.int32))
        entries = (4 * graph.w[inner], graph.v[inner], start.astype(np.int32))
        return cls(csr_array(entries, (graph.n, graph.n)))

    @property
    def n(self) -> int:
        """The number of bits."""
        return self.upper.shape[0]

    @functools.cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Both bits of each, and its weight."""
        upper = self.upper
        return np.repeat(np.arange(self.n), np.diff(upper.indptr)), upper.indices, upper.data

    @functools.cached_property
    def symmetric(self) -> csr_array:
        """For a look that reads many rows."""
        return self.upper + self.upper.T.tocsr()

    def at_bits(self, values: np.ndarray) -> np.ndarray:
        """Adds up a number for each coupling at both of its bits."""
        upper, ones = self.upper, np.ones(self.n)
        each = csr_array((np.asarray(values, np.float64), upper.indices, upper.indptr), upper.shape)
        return each @ ones + ones @ each

    def row(self, bit: int) -> tuple[np.ndarray, np.ndarray]:
        """A bit's neighbours, rising, and its couplings with them."""
        upper = self.upper
        first, end = upper.indptr[bit : bit + 2]
        entries = np.flatnonzero(upper.indices[:first] == bit)
        earlier = np.searchsorted(upper.indptr, entries, "right") - 1
        return (
            np.append(earlier, upper.indices[first:end]),
            np.append(upper.data[entries], upper.data[first:end]),
        )

    def block(self, bits: np.ndarray) -> np.ndarray:
        """The symmetric matrix of the couplings among some bits."""
        place, block = np.full(self.n, len(bits), np.int32), np.zeros((len(bits), len(bits) + 1))
        place[bits] = np.arange(len(bits))
        row, entries = entries_of(self.upper.indptr, bits)
        block[row, place[self.upper.indices[entries]]] = self.upper.data[entries]
        return block[:, :-1] + block[:, :-1].T

    def only(self, kept: np.ndarray) -> "Couplings":
        """The couplings that a mask marks."""
        upper, entries = self.upper, np.flatnonzero(kept)
        start = np.searchsorted(entries, upper.indptr)
        return Couplings(
            csr_array((upper.data[entries], upper.indices[entries], start), upper.shape)
        )

    def less(self, squares: Sequence[Square]) -> "Couplings":
        """Without the couplings of some penalties."""
        if not squares:
            return self
        sums, weights = matrix_of(squares, self.n), np.array([2 * s.weight for s in squares])
        penalty = scipy.sparse.triu(sums.T @ (sums * weights[:, None]), 1, "csr")
        penalty.sort_indices()
        # Penalties of both signs can meet in one coupling, so all of its row sets the scale.
        left, scale = Couplings(self.upper - penalty), np.zeros(self.n)
        np.maximum.at(
            scale, sums.indices, np.abs(sums.data) * np.sqrt(weights).repeat(np.diff(sums.indptr))
        )
        u, v, w = left.listed
        return left.only(np.abs(w) > _RESIDUE * scale[u] * scale[v])


def linear_terms(graph: Graph, couplings: Couplings) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each bit's own term, the rounding in it, and whether a bit is the opposite of a label.

    Of the two ways to call a label a bit, the one with the smaller terms is the modeller's.
    """
    w, field = couplings.upper.data, graph.v >= graph.n
    fields, shared = 2 * np.bincount(graph.u[field], graph.w[field], graph.n), couplings.at_bits(w)
    straight, opposite = -fields - shared / 2, fields - shared / 2
    turned = bool(np.abs(opposite).sum() < np.abs(straight).sum())
    residue = _RESIDUE * (couplings.at_bits(np.abs(w)) + np.abs(fields)) * bool(graph.tolerance)
    return opposite if turned else straight, residue, turned


def matrix_of(squares: Sequence[Square], n: int) -> csr_array:
    """The coefficients of some penalties, a row each."""
    start = np.cumsum([0, *(len(square.bits) for square in squares)])
    data = np.concatenate([np.zeros(0), *(square.coefficients for square in squares)])
    bits = np.concatenate([np.zeros(0, np.int64), *(square.bits for square in squares)])
    return csr_array((data, bits, start), (len(squares), n))


def sampled(n: int, count: int) -> np.ndarray:
    """Some bits from all over, the same in every run."""
    golden = (5**0.5 - 1) / 2
    return np.unique((np.arange(1, count + 1) * golden % 1 * n).astype(np.int64))
