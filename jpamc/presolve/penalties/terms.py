"""A two-state graph as the terms of a QUBO, from which penalties can be taken out."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.forms.rows import entries_of
from jpamc.presolve.transform import Exactness, Restatement, Reversal, Transform

_RESIDUE = 1e-14  # What a subtraction leaves below this share of its operands is rounding.


class Square(NamedTuple):
    """The penalty weight * (coefficients @ x[bits] - total) ** 2."""

    bits: np.ndarray
    coefficients: np.ndarray
    weight: float
    total: float = np.nan  # NaN while only its couplings are known.


@dataclasses.dataclass(frozen=True)
class QuadraticTerms:
    """The couplings of pairs of bits. Until there is something to find, few rows are read."""

    upper: csr_array  # float64[n, n], above the diagonal only

    @classmethod
    def of(cls, graph: Graph) -> "QuadraticTerms":
        """Those of a graph. Reversing every bit changes none of them."""
        inner = graph.v < graph.n if graph.anchored else slice(None)
        start = np.searchsorted(graph.u[inner], np.arange(graph.n + 1, dtype=np.int32))
        entries = (4 * graph.w[inner], graph.v[inner], start.astype(np.int32))
        return cls(csr_array(entries, (graph.n, graph.n)))

    @property
    def n(self) -> int:
        """The number of bits."""
        return self.upper.shape[0]

    @property
    def total_size(self) -> float:
        """The sum of the couplings' absolute values."""
        return float(np.abs(self.upper.data).sum())

    @functools.cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Both bits of each coupling, and its weight."""
        upper = self.upper
        return np.repeat(np.arange(self.n), np.diff(upper.indptr)), upper.indices, upper.data

    @functools.cached_property
    def symmetric(self) -> csr_array:
        """The matrix with each coupling in both of its rows, for a look that reads many."""
        return self.upper + self.upper.T.tocsr()

    def at_bits(self, values: np.ndarray) -> np.ndarray:
        """Adds up a number for each coupling at both of its bits."""
        upper = self.upper
        each = csr_array((np.asarray(values, np.float64), upper.indices, upper.indptr), upper.shape)
        ones = np.ones(self.n)
        return each @ ones + ones @ each

    def row(self, bit: int) -> tuple[np.ndarray, np.ndarray]:
        """A bit's neighbours, rising, and its couplings with them."""
        upper = self.upper
        first, end = upper.indptr[bit : bit + 2]
        above = np.flatnonzero(upper.indices[:first] == bit)
        earlier_bits = np.searchsorted(upper.indptr, above, "right") - 1
        neighbours = np.append(earlier_bits, upper.indices[first:end])
        return neighbours, np.append(upper.data[above], upper.data[first:end])

    def block(self, bits: np.ndarray) -> np.ndarray:
        """The symmetric matrix of the couplings among some bits."""
        upper = rows_among(self.upper, bits, bits)
        return upper + upper.T

    def only(self, kept: np.ndarray) -> "QuadraticTerms":
        """The couplings that a mask marks."""
        upper = self.upper
        entries = np.flatnonzero(kept)
        start = np.searchsorted(entries, upper.indptr)
        matrix = csr_array((upper.data[entries], upper.indices[entries], start), upper.shape)
        return QuadraticTerms(matrix)

    def without(self, squares: Sequence[Square]) -> "QuadraticTerms":
        """What is left when the couplings of some penalties are subtracted."""
        if not squares:
            return self
        sums = matrix_of(squares, self.n)
        weights = np.array([2 * square.weight for square in squares])
        penalty = scipy.sparse.triu(sums.T @ (sums * weights[:, None]), 1, "csr")
        penalty.sort_indices()
        left = QuadraticTerms(self.upper - penalty)

        # Penalties of both signs can meet in one coupling, so all of its row sets the scale.
        scale = np.zeros(self.n)
        sizes = np.abs(sums.data) * np.sqrt(weights).repeat(np.diff(sums.indptr))
        np.maximum.at(scale, sums.indices, sizes)
        u, v, w = left.listed
        return left.only(np.abs(w) > _RESIDUE * scale[u] * scale[v])


class LinearTerms(NamedTuple):
    """Each bit's own term."""

    values: np.ndarray
    rounding: np.ndarray  # For each bit: a term this small may be rounding alone.
    reversed: bool  # Whether a bit is the opposite of the graph's label.

    @classmethod
    def of(cls, graph: Graph, quadratic: QuadraticTerms) -> "LinearTerms":
        """Of the two ways to call a label a bit, the one with the smaller terms is the user's."""
        w = quadratic.upper.data
        is_field = graph.v >= graph.n
        fields = 2 * np.bincount(graph.u[is_field], graph.w[is_field], graph.n)
        shared = quadratic.at_bits(w) / 2
        straight = -fields - shared
        opposite = fields - shared
        size = quadratic.at_bits(np.abs(w)) + np.abs(fields)
        rounding = _RESIDUE * size * bool(graph.tolerance)
        if np.abs(opposite).sum() < np.abs(straight).sum():
            return cls(opposite, rounding, reversed=True)
        return cls(straight, rounding, reversed=False)

    def leading_to(self, program: Program) -> Transform:
        """The step from the graph to a program over these bits. No claim may rest on it."""
        step = Reversal if self.reversed else Restatement
        return step(program, Exactness.HEURISTIC)


def rows_among(matrix: csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`matrix[rows][:, columns]` as a full array, several times sooner than SciPy gives it."""
    place = np.full(matrix.shape[1], len(columns), np.int32)  # Other columns go to a spare one.
    place[columns] = np.arange(len(columns))
    row, entries = entries_of(matrix.indptr, rows)
    block = np.zeros((len(rows), len(columns) + 1))
    block[row, place[matrix.indices[entries]]] = matrix.data[entries]
    return block[:, :-1]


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
