"""Simplifies a program by what its sums force, and finds plain contradictions."""

import dataclasses

import numpy as np

from jpamc.forms.program import Program, upper_triangle
from jpamc.forms.sums import Sums
from jpamc.transform.restrict import Restriction

_MOST_ROUNDS = 1000
_MOST_LISTED = 8  # free bits of a sum, all of whose assignments are tried


@dataclasses.dataclass(frozen=True)
class Forced:
    """The bits that every feasible assignment shares."""

    values: np.ndarray  # int8[n]: -1 where a bit is still free
    contradiction: bool = False  # Whether, with them, some hard sum cannot be satisfied.


def propagate(sums: Sums, values: np.ndarray) -> Forced:
    """Sets each bit whose other value would put a hard sum out of reach of its bounds."""
    values, m, data, bit = values.copy(), len(sums), sums.matrix.data, sums.matrix.indices
    row, u, v, w = sums.pairs
    for _ in range(_MOST_ROUNDS):
        free = values[bit] < 0
        settled = np.bincount(sums.owner, data * (values[bit] == 1), m)
        settled = settled + np.bincount(row, w * ((values[u] == 1) & (values[v] == 1)), m)
        open_pairs = w * ((values[u] != 0) & (values[v] != 0) & ((values[u] < 0) | (values[v] < 0)))
        least, most = (
            settled
            + np.bincount(sums.owner, part(data * free, 0), m)
            + np.bincount(row, part(open_pairs, 0), m)
            for part in (np.minimum, np.maximum)
        )
        above = np.where(sums.hard, sums.high + sums.tolerance - least, np.inf)
        below = np.where(sums.hard, most - sums.low + sums.tolerance, np.inf)
        if (np.minimum(above, below) < 0).any():
            return Forced(values, True)
        lowest, highest = (free & (np.abs(data) > room[sums.owner]) for room in (above, below))
        if not (lowest | highest).any():
            lowest, highest = _unsupported(sums, free, settled)
        if not (lowest | highest).any():
            break
        values[bit[lowest]] = data[lowest] < 0
        values[bit[highest]] = data[highest] > 0
    return Forced(values)


def _unsupported(
    sums: Sums, free: np.ndarray, settled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In short sums with two bounds: the terms that have to be lowest, and those highest.

    Few assignments meet an equality such as 2a + 3b + 4c = 4, and single flips seldom find them.
    """
    data, sizes = sums.matrix.data, np.bincount(sums.owner, free, len(sums))
    narrow = sums.hard & sums.linear & np.isfinite(sums.high - sums.low)
    never = np.zeros((2, len(data)), bool)  # Whether a term's bit is never 0, and never 1.
    for size in range(2, _MOST_LISTED + 1):
        rows = narrow & (sizes == size)
        entries = np.flatnonzero(free & rows[sums.owner]).reshape(-1, size)
        patterns = np.arange(2**size)[:, None] >> np.arange(size) & 1
        totals = settled[rows] + patterns @ data[entries].T
        met = (sums.excess_at(totals, np.flatnonzero(rows)) == 0).T.astype(np.float32)
        never[:, entries] = [met @ (patterns == value) == 0 for value in (0, 1)]
    return np.where(data > 0, never[1], never[0]), np.where(data > 0, never[0], never[1])


def settle(program: Program, values: np.ndarray) -> Restriction:
    """The program on the bits that `values` leaves free, without the sums that no longer bind."""
    kept, frozen = np.flatnonzero(values < 0), (values == 1).astype(np.uint8)
    if len(kept) < program.n:
        program = program.restrict(kept, frozen)
    sums, (least, most) = program.sums, program.sums.extent
    binding = sums.parity | (sums.excess_at(least) > 0) | (sums.excess_at(most) > 0)
    small = ~sums.hard & sums.linear & (sums.sizes <= 2)
    program = _fold(program, sums.take(binding & small))
    return Restriction(
        dataclasses.replace(program, sums=sums.take(binding & ~small & (sums.weight != 0))),
        kept,
        frozen,
    )


def _fold(program: Program, small: Sums) -> Program:
    """Adds to the objective some soft sums of at most two bits, which are quadratic."""
    if not len(small):
        return program
    first, data, bit = (
        small.matrix.indptr[:-1],
        np.append(small.matrix.data, [0, 0]),
        np.append(small.matrix.indices, [0, 0]),
    )
    a, b = (np.where(small.sizes > i, data[first + i], 0) for i in (0, 1))
    none, only_a, only_b, both = (
        small.weight * small.excess_at(total) for total in (0 * a, a, b, a + b)
    )
    u, v, n = bit[first], bit[first + 1], program.n
    linear = (
        program.linear
        + np.bincount(np.append(u, v), np.append(only_a - none, only_b - none), n)[:n]
    )
    pairs = small.sizes == 2
    quadratic = program.quadratic + upper_triangle(
        n, u[pairs], v[pairs], (both - only_a - only_b + none)[pairs]
    )
    offset, error = program.offset + float(none.sum()), program.error + program.tolerance
    return dataclasses.replace(
        program, linear=linear, quadratic=quadratic, offset=offset, error=error
    )
