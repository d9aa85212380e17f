"""The linear relaxation of a binary program: every bit may lie anywhere from 0 to 1."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.exact.block import Block, Next, Working
from jpamc.exact.linear import LinearProgram
from jpamc.forms import rounding
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums

_ENTRY_WORK = 300  # to build the relaxation
_PIECES_A_BOUND = 8  # Counting a bound costs about as much as a call of the solver.


class _Rows(NamedTuple):
    """`low <= matrix @ x <= high`."""

    matrix: csr_array
    low: np.ndarray
    high: np.ndarray


def duals(costs: np.ndarray, sums: Sums, most_iterations: int) -> np.ndarray:
    """Each sum's dual value when `costs @ x` is minimised over x from 0 to 1.

    They are all zero if the relaxation has no optimum, or if it needs more iterations.
    """
    relaxed = LinearProgram(costs, np.zeros(len(costs)), np.ones(len(costs)))
    relaxed.add_rows(sums.matrix, sums.low, sums.high)
    relaxed.advance(most_iterations)
    is_found = relaxed.is_optimal and len(relaxed.duals) == len(sums)
    return relaxed.duals if is_found else np.zeros(len(sums))


def entries(program: Program) -> int:
    """About how many coefficients its relaxation has."""
    return program.sums.matrix.nnz + 5 * (program.quadratic.nnz + len(program.sums.pairs.w))


def solve(block: Block) -> Working[None]:
    """Raises the block's bound to the relaxation's, and offers its solution, rounded."""
    program = block.program
    yield Next(_ENTRY_WORK * entries(program))
    relaxed, constant = _relax(program)
    error = 0.0 if program.exact else 8 * program.tolerance

    def report() -> None:
        bound = relaxed.bound() + constant - error
        block.raise_bound(math.nextafter(bound, -math.inf) if math.isfinite(bound) else bound)

    for number, piece in enumerate(relaxed.pieces(), 1):
        if number % _PIECES_A_BOUND == 0:
            report()
        yield piece
    report()
    block.offer((relaxed.x[: program.n] > 0.5).astype(np.uint8))


def _relax(program: Program) -> tuple[LinearProgram, float]:
    """The relaxation, and a constant for the terms that it leaves out, each at its least.

    Its variables are the bits, one for each product of two bits, and the excess of each soft sum.
    """
    n = program.n
    sums = program.sums
    least, most = sums.extent
    largest_excess = np.maximum(sums.excess_at(least), sums.excess_at(most))
    largest_excess = np.where(sums.parity, 1, largest_excess + 2 * sums.rounding)
    is_kept = ~sums.parity & (sums.weight > 0)
    constant = float(np.minimum(sums.weight[~is_kept], 0) @ largest_excess[~is_kept])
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
    relaxed = LinearProgram(costs, np.zeros(len(costs)), largest)
    for rows in _sum_rows(kept, scipy.sparse.hstack([kept.matrix, product_terms], "csr"), soft):
        relaxed.add_rows(*rows)
    is_in_row = np.isin(np.arange(len(products)), in_rows)
    ends = np.divmod(products, n)
    for rows in _product_rows(ends, product_costs, is_in_row, n, len(costs)):
        relaxed.add_rows(*rows)
    return relaxed, constant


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
