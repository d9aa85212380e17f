"""A binary program as a linear one, which has a variable for each product and for each excess."""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.forms import rounding
from jpamc.forms.integer import IntegerProgram
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums


@dataclasses.dataclass(frozen=True)
class Linearised:
    """Its variables are the bits, the products of two bits, and the excesses of the soft sums.

    Its first sums are the program's hard ones, in their order, and widened by their tolerance.
    """

    form: IntegerProgram
    left_out: float  # The least that the sums which it has no variable for can add to the energy.
    ends: tuple[np.ndarray, np.ndarray]  # The two bits of each product.
    soft: Sums

    def bits(self, values: np.ndarray) -> np.ndarray:
        """The program's labels among the values of all the variables."""
        return (values[: self.soft.matrix.shape[1]] > 0.5).astype(np.uint8)

    def values(self, bits: np.ndarray) -> np.ndarray:
        """The values of all the variables at some labels of the program."""
        first, second = self.ends
        excess = self.soft.excess_at(self.soft.totals(bits))
        return np.concatenate([bits, bits[first] * bits[second], excess])


class _Rows(NamedTuple):
    """`low <= matrix @ x <= high`."""

    matrix: csr_array
    low: np.ndarray
    high: np.ndarray


def entries(program: Program) -> int:
    """About how many coefficients its linear program has."""
    return program.sums.matrix.nnz + 5 * (program.quadratic.nnz + len(program.sums.pairs.w))


def leaves_out(sums: Sums) -> np.ndarray:
    """Which sums no variable for an excess can stand for: parities, and those that are rewarded."""
    return sums.parity | (sums.weight <= 0)


def linearise(program: Program) -> Linearised:
    """For a program with no flows."""
    n = program.n
    sums = program.sums
    least, most = sums.extent
    largest_excess = np.maximum(sums.excess_at(least), sums.excess_at(most))
    largest_excess = np.where(sums.parity, 1, largest_excess + 2 * sums.rounding)
    is_kept = ~leaves_out(sums)
    left_out = float(np.minimum(sums.weight[~is_kept], 0) @ largest_excess[~is_kept])
    kept = sums.take(is_kept)

    objective = program.quadratic.tocoo()
    first = np.append(objective.row, kept.pairs.u).astype(np.int64)
    second = np.append(objective.col, kept.pairs.v)
    products, product_of = np.unique(first * n + second, return_inverse=True)
    product_costs = np.bincount(product_of[: objective.nnz], objective.data, len(products))
    in_rows = product_of[objective.nnz :]
    # Repeats of a pair in one sum are added up here, which `Sums.rounding` allows for.
    product_terms = csr_array((kept.pairs.w, (kept.pairs.row, in_rows)), (len(kept), len(products)))

    soft = np.flatnonzero(~kept.hard)
    costs = np.concatenate([program.linear, product_costs, kept.weight[soft]])
    largest = np.append(np.ones(n + len(products)), largest_excess[is_kept][soft])
    is_integer = np.append(np.ones(n + len(products), bool), kept.is_whole[soft])
    is_in_row = np.isin(np.arange(len(products)), in_rows)
    ends = np.divmod(products, n)
    rows = [
        *_sum_rows(kept, scipy.sparse.hstack([kept.matrix, product_terms], "csr"), soft),
        *_product_rows(ends, product_costs, is_in_row, n, len(costs)),
    ]
    linear_sums = Sums.join([Sums.of(*some) for some in rows])
    smallest = np.zeros(len(costs))
    form = IntegerProgram(costs, smallest, largest, is_integer, linear_sums, program.offset)
    return Linearised(form, left_out, ends, kept.take(~kept.hard))


def _sum_rows(sums: Sums, terms: csr_array, soft: np.ndarray) -> list[_Rows]:
    """A row for each hard sum, and for each side of a soft one, which its excess can mend."""
    room = sums.tolerance + sums.rounding
    low = sums.low - room * (1 + rounding.EPSILON)
    high = sums.high + room * (1 + rounding.EPSILON)
    low = np.where(room > 0, np.nextafter(low, -np.inf), low)
    high = np.where(room > 0, np.nextafter(high, np.inf), high)
    excess = csr_array((np.ones(len(soft)), (soft, np.arange(len(soft)))), (len(sums), len(soft)))
    raised = scipy.sparse.hstack([terms, excess], "csr")
    lowered = scipy.sparse.hstack([terms, -excess], "csr")
    has_low = ~sums.hard & np.isfinite(low)
    has_high = ~sums.hard & np.isfinite(high)
    return [
        _Rows(raised[sums.hard], low[sums.hard], high[sums.hard]),
        _Rows(raised[has_low], low[has_low], np.full(has_low.sum(), np.inf)),
        _Rows(lowered[has_high], np.full(has_high.sum(), -np.inf), high[has_high]),
    ]


def _product_rows(
    ends: tuple[np.ndarray, np.ndarray], costs: np.ndarray, is_in_row: np.ndarray, n: int, size: int
) -> list[_Rows]:
    """McCormick's rows, which tie each product to its bits on the side that it is drawn to."""

    def rows(needed: np.ndarray, bits: tuple[np.ndarray, ...], low: float, high: float) -> _Rows:
        """`low <= the bits - the product <= high`."""
        chosen = np.flatnonzero(needed)
        columns = np.column_stack([*(bit[chosen] for bit in bits), n + chosen])
        values = np.tile([*[1.0] * len(bits), -1.0], len(chosen))
        cells = (np.arange(len(chosen)).repeat(len(bits) + 1), columns.ravel())
        matrix = csr_array((values, cells), (len(chosen), size))
        return _Rows(matrix, np.full(len(chosen), low), np.full(len(chosen), high))

    below_each = [rows(is_in_row | (costs < 0), (end,), 0.0, np.inf) for end in ends]
    return [*below_each, rows(is_in_row | (costs > 0), ends, -np.inf, 1.0)]
