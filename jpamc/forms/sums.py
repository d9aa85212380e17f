"""Sums of variables that are to lie between bounds: constraints, clauses and products."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc import limits
from jpamc.forms.rounding import EPSILON, EXACT_INTEGERS
from jpamc.forms.rows import entries_of


class Pairs(NamedTuple):
    """Terms `w * x[u] * x[v]`, each in the sum `row`."""

    row: np.ndarray = np.zeros(0, np.int64)
    u: np.ndarray = np.zeros(0, np.int64)
    v: np.ndarray = np.zeros(0, np.int64)
    w: np.ndarray = np.zeros(0)

    def take(self, kept: np.ndarray) -> "Pairs":
        """Some of the terms."""
        return Pairs(*(column[kept] for column in self))


@dataclasses.dataclass(frozen=True, eq=False)
class Sums:
    """A sum's excess is its distance from [low, high]; or, for a parity, whether sum + low is odd.

    A hard sum has to have none. A soft one adds weight * excess to the energy, so a clause is a sum
    with `low` 1, and a product of d bits is one with `high` d - 1.
    """

    matrix: csr_array  # float64[sums, variables]
    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray  # infinite for a hard sum
    tolerance: np.ndarray  # An excess of at most this is none.
    parity: np.ndarray  # bool
    required: np.ndarray  # bool: it makes its bits one variable, so no answer may ever break it
    pairs: Pairs = Pairs()

    @classmethod
    def of(
        cls,
        matrix: csr_array,
        low: np.ndarray | float,
        high: np.ndarray | float,
        weight: np.ndarray | float = np.inf,
        *,
        pairs: Pairs | None = None,
        parity: bool = False,
        required: bool = False,
    ) -> "Sums":
        """Sums with no tolerance."""
        matrix = csr_array(matrix, dtype=np.float64)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        m = matrix.shape[0]
        return cls(
            matrix,
            low=np.full(m, low, np.float64),
            high=np.full(m, high, np.float64),
            weight=np.full(m, weight, np.float64),
            tolerance=np.zeros(m),
            parity=np.full(m, parity),
            required=np.full(m, required),
            pairs=pairs or Pairs(),
        )

    @classmethod
    def none(cls, n: int) -> "Sums":
        """No sums over `n` variables."""
        return cls.of(csr_array((0, n)), 0, 0)

    @classmethod
    def join(cls, parts: Sequence["Sums"]) -> "Sums":
        """The sums of all the parts, in order."""
        if len(filled := [part for part in parts if len(part)]) == 1:
            return filled[0]
        firsts = np.cumsum([0, *map(len, parts)])
        pairs = [
            part.pairs._replace(row=part.pairs.row + first)
            for part, first in zip(parts, firsts, strict=False)
        ]
        return cls(
            scipy.sparse.vstack([part.matrix for part in parts], "csr"),
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_ROW},
            pairs=Pairs(*map(np.concatenate, zip(*pairs, strict=True))),
        )

    def __len__(self) -> int:
        return len(self.low)

    @functools.cached_property
    def hard(self) -> np.ndarray:
        """Which sums are hard."""
        return np.isinf(self.weight)

    @functools.cached_property
    def linear(self) -> np.ndarray:
        """Which sums hold no pair."""
        return np.bincount(self.pairs.row, minlength=len(self)) == 0

    @property
    def sizes(self) -> np.ndarray:
        """How many linear terms each has."""
        return np.diff(self.matrix.indptr)

    @functools.cached_property
    def owner(self) -> np.ndarray:
        """The sum of each entry of `matrix`."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """The sum and the coefficient of every term: the linear ones, then the pairs."""
        if not len(self.pairs.row):
            return self.owner, self.matrix.data
        return np.append(self.owner, self.pairs.row), np.append(self.matrix.data, self.pairs.w)

    @functools.cached_property
    def term_counts(self) -> np.ndarray:
        """How many terms each has, pairs included."""
        return self.sizes + np.bincount(self.pairs.row, minlength=len(self))

    @functools.cached_property
    def smallest(self) -> np.ndarray:
        """The size of each one's smallest coefficient; infinite if it has none."""
        row, w = self.coefficients
        smallest = np.full(len(self), np.inf)
        np.minimum.at(smallest, row[w != 0], np.abs(w[w != 0]))
        return smallest

    @functools.cached_property
    def has_whole_terms(self) -> np.ndarray:
        """Which sums have only whole coefficients."""
        row, w = self.coefficients
        return np.bincount(row[w != np.rint(w)], minlength=len(self)) == 0

    @functools.cached_property
    def is_whole(self) -> np.ndarray:
        """Which sums have only whole coefficients, and bounds that are whole or infinite."""
        has_whole_bounds = (self.low == np.rint(self.low)) & (self.high == np.rint(self.high))
        return self.has_whole_terms & has_whole_bounds

    @functools.cached_property
    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """Over bits, no sum is below the first or above the second, apart from `rounding`."""
        row, w = self.coefficients
        least = np.bincount(row, np.minimum(w, 0), len(self))
        return least, np.bincount(row, np.maximum(w, 0), len(self))

    @functools.cached_property
    def rounding(self) -> np.ndarray:
        """Over bits: how far floats can move each `extent`, even with every term taken off it."""
        least, most = self.extent
        is_exact = self.has_whole_terms & (most - least < EXACT_INTEGERS)
        return np.where(is_exact, 0, (2 * self.term_counts + 4) * EPSILON * (most - least))

    def hold(self, is_marked: np.ndarray) -> np.ndarray:
        """Which sums have a linear term of a marked variable."""
        return np.bincount(self.owner[is_marked[self.matrix.indices]], minlength=len(self)) > 0

    def numbers(self) -> tuple[np.ndarray, ...]:
        """All that define them."""
        entries = (self.matrix.indptr.astype(np.int64), self.matrix.indices.astype(np.int64))
        return (
            *entries,
            self.matrix.data,
            self.low,
            self.high,
            self.weight,
            self.parity,
            *self.pairs,
        )

    def totals(self, x: np.ndarray) -> np.ndarray:
        """[..., sums] for values x[..., variables]."""
        x = x.astype(np.float64)
        totals, (row, u, v, w) = (self.matrix @ x.T).T, self.pairs
        if len(row):
            spread = csr_array((w, (row, np.arange(len(row)))), (len(self), len(row)))
            totals += (spread @ (x[..., u] * x[..., v]).T).T
        return totals

    def exact_total(self, row: int, x: np.ndarray) -> Fraction:
        """One sum's total for whole values x[variables], with no rounding."""
        entries = slice(*self.matrix.indptr[row : row + 2])
        weights = self.matrix.data[entries].tolist()
        values = list(map(int, x[self.matrix.indices[entries]].tolist()))
        if not self.linear[row]:
            pairs = self.pairs.take(self.pairs.row == row)
            weights += pairs.w.tolist()
            ends = zip(x[pairs.u].tolist(), x[pairs.v].tolist(), strict=True)
            values += [int(first) * int(second) for first, second in ends]
        terms = zip(weights, values, strict=True)
        return sum((Fraction(w) * value for w, value in terms if value), Fraction(0))

    def growth(self, small: np.ndarray, large: np.ndarray) -> np.ndarray:
        """`totals(large) - totals(small)`, without the digits that such a difference would lose."""
        row, u, v, w = self.pairs
        more = large - small
        in_pairs = w * (more[u] * large[v] + small[u] * more[v])
        return self.matrix @ more + np.bincount(row, in_pairs, len(self))

    def excess_at(self, totals: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The excess of the sums `rows` if they had these totals."""
        excess = np.maximum(np.maximum(self.low[rows] - totals, totals - self.high[rows]), 0)
        if (parity := self.parity[rows]).any():
            excess = np.where(parity, (totals + np.where(parity, self.low[rows], 0)) % 2, excess)
        return np.where(excess > self.tolerance[rows], excess, 0)

    def with_coefficients(self, change: Callable[[np.ndarray], np.ndarray]) -> "Sums":
        """The same terms, with `change` applied to the coefficients."""
        old = self.matrix
        matrix = csr_array((change(old.data), old.indices, old.indptr), old.shape)
        pairs = self.pairs._replace(w=change(self.pairs.w))
        return dataclasses.replace(self, matrix=matrix, pairs=pairs)

    def take(self, rows: np.ndarray) -> "Sums":
        """The sums that a mask marks."""
        if rows.all():
            return self
        pairs = self.pairs.take(rows[self.pairs.row])
        return Sums(
            self.matrix[rows],
            **{name: getattr(self, name)[rows] for name in _BY_ROW},
            pairs=pairs._replace(row=(np.cumsum(rows) - 1)[pairs.row]),
        )

    def substitute(self, encoding: csr_array, constant: np.ndarray) -> "Sums":
        """The same sums over bits y, where x = encoding @ y + constant."""
        linear, pairs = expand_pairs(self.pairs, len(self), encoding, constant)
        matrix, shift = csr_array(self.matrix @ encoding + linear), self.totals(constant)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        low = np.where(self.parity, self.low + shift, self.low - shift)
        return dataclasses.replace(
            self, matrix=matrix, low=low, high=self.high - shift, pairs=pairs
        )


_BYTES_A_PAIR = 200  # from here until a model is laid out
_BY_ROW = ("low", "high", "weight", "tolerance", "parity", "required")


def expand_pairs(
    pairs: Pairs, rows: int, encoding: csr_array, constant: np.ndarray
) -> tuple[csr_array, Pairs]:
    """Pairs of x = encoding @ y + constant as linear terms and pairs of bits y, less constants."""
    (row, u, v, w), n = pairs, encoding.shape[1]
    halves = np.tile(row, 2), np.append(u, v)
    one_constant = csr_array(
        (np.tile(w, 2) * constant[np.append(v, u)], halves), (rows, len(constant))
    )
    bits = np.diff(encoding.indptr).astype(np.float64)
    count = int(bits[u] @ bits[v])
    limits.require_memory(
        f"a model of {count:,} products of bits", _BYTES_A_PAIR * count, limits.host_bytes()
    )
    term, left = entries_of(encoding.indptr, u)
    which, right = entries_of(encoding.indptr, v[term])
    term, left = term[which], left[which]
    a, b = encoding.indices[left].astype(np.int64), encoding.indices[right].astype(np.int64)
    both = Pairs(
        row[term],
        np.minimum(a, b),
        np.maximum(a, b),
        w[term] * encoding.data[left] * encoding.data[right],
    )
    squares = both.take(a == b)  # y * y = y
    linear = one_constant @ encoding + csr_array((squares.w, (squares.row, squares.u)), (rows, n))
    return csr_array(linear), both.take((a != b) & (both.w != 0))
