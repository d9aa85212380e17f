"""Finds the bits that a program's hard sums force, and plain contradictions.

Each round looks only at the sums of the bits that the last round fixed. So the time goes with what
changes, and not with the size of the program.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.exact.enumeration import never
from jpamc.forms.rows import entries_of
from jpamc.forms.sums import Sums

FREE = -1  # As a bit's value: it is not fixed.
_MOST_ROUNDS = 50_000  # a few seconds' worth
_ROUNDS_A_LOOK = 64  # at the clock
_MOST_LISTED = 8  # free bits of a sum, all of whose assignments are tried


class Forced(NamedTuple):
    """The bits that every feasible assignment shares; or some of them, if it was stopped."""

    values: np.ndarray  # int8[n]: 0, 1 or FREE
    contradiction: bool = False  # Whether, with them, some hard sum cannot be satisfied.


def propagate(sums: Sums, values: np.ndarray, should_stop: Callable[[], bool] = never) -> Forced:
    """Sets each bit whose other value would put a hard sum out of reach of its bounds."""
    if not sums.hard.all():
        sums = sums.take(sums.hard)
    state = _Propagation(sums, len(values))
    given = np.flatnonzero(values != FREE)
    state.fix(given, values[given])
    changed = np.arange(len(sums))
    for number in range(1, _MOST_ROUNDS):
        if state.contradicts(changed):
            return Forced(state.values, contradiction=True)
        bits, forced = state.forced_by_bounds(changed)
        if not len(bits):
            bits, forced = state.forced_in_short_sums()
        if not len(bits) or (number % _ROUNDS_A_LOOK == 0 and should_stop()):
            break
        changed = state.fix(bits, forced)
    return Forced(state.values)


class _Propagation:
    """The bits that are fixed so far, and the least and the most that each sum can still be."""

    def __init__(self, sums: Sums, n: int) -> None:
        self.values = np.full(n, FREE, np.int8)
        self._sums = sums
        self._least, self._most = (extreme.astype(np.float64) for extreme in sums.extent)
        self._low = sums.low - sums.tolerance - sums.rounding
        self._high = sums.high + sums.tolerance + sums.rounding
        self._largest = np.zeros(len(sums))  # Each sum's largest coefficient.
        np.maximum.at(self._largest, sums.owner, np.abs(sums.matrix.data))
        self._free_bits = sums.sizes.copy()
        self._is_two_sided = sums.linear & np.isfinite(sums.low) & np.isfinite(sums.high)
        self._unlisted = [np.flatnonzero(self._is_two_sided)]  # Changed since they were listed.
        self._by_bit: csr_array | None = None  # Most programs fix no bit, and never need these.
        self._pairs_by_bit = csr_array((n, 0))

    def contradicts(self, rows: np.ndarray) -> bool:
        """Whether any of these sums is out of reach of its bounds."""
        too_high = self._least[rows] > self._high[rows]
        return bool((too_high | (self._most[rows] < self._low[rows])).any())

    def fix(self, bits: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Fixes some free bits, and returns their sums. Of a repeated bit, the first counts."""
        if not len(bits):
            return bits
        bits, first = np.unique(bits, return_index=True)
        by_bit = self._columns()
        pairs = self._sums.pairs.take(self._pairs_at(bits))
        was_open = self._is_open(pairs.u, pairs.v)
        self.values[bits] = values[first]

        place, entries = entries_of(by_bit.indptr, bits)
        rows = by_bit.indices[entries]
        np.subtract.at(self._free_bits, rows, 1)
        self._close(rows, by_bit.data[entries], self.values[bits][place] == 1)
        if len(pairs.row):
            closed = pairs.take(was_open & ~self._is_open(pairs.u, pairs.v))
            is_set = (self.values[closed.u] == 1) & (self.values[closed.v] == 1)
            self._close(closed.row, closed.w, is_set)
            rows = np.append(rows, closed.row)
        rows = np.unique(rows)
        self._unlisted.append(rows[self._is_two_sided[rows]])
        return rows

    def forced_by_bounds(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The free bits whose term outgrows the room in one of these sums, with their values."""
        room_above = self._high[rows] - self._least[rows]
        room_below = self._most[rows] - self._low[rows]
        tight = (self._largest[rows] > np.minimum(room_above, room_below)) & (
            self._free_bits[rows] > 0
        )
        matrix = self._sums.matrix
        place, entries = entries_of(matrix.indptr, rows[tight])
        bits = matrix.indices[entries]
        w = matrix.data[entries]
        must_be_low = np.abs(w) > room_above[tight][place]
        must_be_high = np.abs(w) > room_below[tight][place]
        forced = (must_be_low | must_be_high) & (self.values[bits] == FREE)
        return bits[forced], ((w > 0) == must_be_high)[forced]

    def forced_in_short_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """The bits on which all solutions of a short sum with two bounds agree, with their values.

        Few assignments meet an equality such as 2a + 3b + 4c = 4, and single flips seldom find
        them.
        """
        rows = np.unique(np.concatenate([np.zeros(0, np.int64), *self._unlisted]))
        self._unlisted = []
        sizes = self._free_bits[rows]
        found = [(np.zeros(0, np.int64), np.zeros(0, bool))]
        for size in np.unique(sizes[(sizes >= 2) & (sizes <= _MOST_LISTED)]).tolist():
            found.append(self._forced_by_listing(rows[sizes == size], size))
        bits, values = zip(*found, strict=True)
        return np.concatenate(bits), np.concatenate(values)

    def _forced_by_listing(self, rows: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """For sums that each have `size` free bits. One with no solution gets any values."""
        matrix = self._sums.matrix
        entries = entries_of(matrix.indptr, rows)[1]
        entries = entries[self.values[matrix.indices[entries]] == FREE].reshape(-1, size)
        w = matrix.data[entries]
        patterns = np.arange(2**size)[:, None] >> np.arange(size) & 1
        totals = self._least[rows] - np.minimum(w, 0).sum(axis=1) + patterns @ w.T
        met = ((totals >= self._low[rows]) & (totals <= self._high[rows])).T.astype(np.float32)
        never_clear = met @ (patterns == 0) == 0
        forced = never_clear | (met @ (patterns == 1) == 0)
        return matrix.indices[entries][forced], never_clear[forced]

    def _close(self, rows: np.ndarray, w: np.ndarray, is_set: np.ndarray) -> None:
        """Books terms that were open, and are now known."""
        np.add.at(self._least, rows, w * is_set - np.minimum(w, 0))
        np.add.at(self._most, rows, w * is_set - np.maximum(w, 0))

    def _is_open(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Whether each product of two bits can still be either 0 or 1."""
        first, second = self.values[u], self.values[v]
        return (first != 0) & (second != 0) & ((first == FREE) | (second == FREE))

    def _columns(self) -> csr_array:
        if self._by_bit is None:
            self._by_bit = self._sums.matrix.T.tocsr()
            pairs = self._sums.pairs
            ends = (np.append(pairs.u, pairs.v), np.tile(np.arange(len(pairs.w)), 2))
            shape = (len(self.values), len(pairs.w))
            self._pairs_by_bit = csr_array((np.ones(len(ends[0]), bool), ends), shape)
        return self._by_bit

    def _pairs_at(self, bits: np.ndarray) -> np.ndarray:
        """The places of the products that hold any of these bits."""
        by_bit = self._pairs_by_bit
        if not by_bit.nnz:
            return by_bit.indices
        return np.unique(by_bit.indices[entries_of(by_bit.indptr, bits)[1]])
