"""Turns equalities with slack bits back into inequalities.

A slack bit lies in one equality and nowhere else. The search would have to flip several of them
along with every real change, so they are left out, and filled in afterwards.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.groups import counts
from jpamc.forms.program import Program


class _Filler(NamedTuple):
    """One equality's slack bits, largest first, which can add up to any number in a range."""

    row: int
    bits: np.ndarray
    coefficients: np.ndarray


@dataclasses.dataclass(frozen=True)
class Surplus:
    """The program without its slack bits."""

    original: Program
    form: Program
    kept: np.ndarray
    fillers: list[_Filler]

    def lift(self, labels: np.ndarray) -> np.ndarray:
        full, sums = np.zeros((*labels.shape[:-1], self.original.n), np.uint8), self.original.sums
        full[..., self.kept] = labels
        missing = sums.low - sums.totals(full)
        for row, bits, coefficients in self.fillers:
            left = missing[..., row] - np.minimum(coefficients, 0).sum()
            for bit, coefficient in zip(bits.tolist(), coefficients.tolist(), strict=True):
                used = left >= abs(coefficient)
                full[..., bit], left = used != (coefficient < 0), left - used * abs(coefficient)
        return full

    def project(self, labels: np.ndarray) -> np.ndarray:
        return labels[..., self.kept]


def drop_slack_bits(program: Program) -> Surplus | None:
    """None if there are none. They may have costs, if those are in proportion to their sizes."""
    sums, n, matrix = program.sums, program.n, program.sums.matrix
    if program.flows:
        return None
    elsewhere = np.concatenate([*program.quadratic.nonzero(), sums.pairs.u, sums.pairs.v])
    alone = (np.bincount(matrix.indices, minlength=n) == 1) & (
        np.bincount(elsewhere, minlength=n) == 0
    )
    whole = (np.bincount(sums.owner, matrix.data % 1 != 0, len(sums)) == 0) & (
        sums.low == np.rint(sums.low)
    )
    equal = sums.hard & sums.linear & (sums.low == sums.high) & whole & ~_groups(program, alone)
    low, high, rate, fillers = sums.low.copy(), sums.high.copy(), np.zeros(len(sums)), []
    for row in np.unique(
        sums.owner[alone[matrix.indices] & equal[sums.owner] & (np.abs(matrix.data) == 1)]
    ).tolist():
        entries = np.arange(matrix.indptr[row], matrix.indptr[row + 1])
        entries = entries[alone[matrix.indices[entries]]]
        entries = entries[np.argsort(np.abs(matrix.data[entries]), kind="stable")]
        bits, coefficients = matrix.indices[entries], matrix.data[entries]
        rates = program.linear[bits] / coefficients
        rate[row] = 0 if (rates[np.abs(coefficients) == 1] == 0).any() else rates[0]
        bits, coefficients = bits[rates == rate[row]], coefficients[rates == rate[row]]
        size = np.abs(coefficients)
        gapless = np.logical_and.accumulate(size <= 1 + np.cumsum(size) - size)
        fillers.append(_Filler(row, bits[gapless][::-1], coefficients[gapless][::-1]))
        low[row] -= np.maximum(coefficients[gapless], 0).sum()
        high[row] -= np.minimum(coefficients[gapless], 0).sum()
    if not fillers:
        return None
    # Adding a multiple of an equality changes no feasible energy, and makes the slack bits free.
    rated = np.flatnonzero(rate)
    linear, offset = (
        program.linear - rate @ csr_array(matrix),
        program.offset + float(rate[rated] @ sums.low[rated]),
    )
    free = dataclasses.replace(
        program, linear=linear, offset=offset, sums=dataclasses.replace(sums, low=low, high=high)
    )
    kept = np.setdiff1d(np.arange(n), np.concatenate([filler.bits for filler in fillers]))
    return Surplus(program, free.restrict(kept, np.zeros(n, np.uint8)), kept, fillers)


def _groups(program: Program, alone: np.ndarray) -> np.ndarray:
    """The counts that are better left for moves to keep. Those that cross others seldom can be."""
    sums, applies = program.sums, counts(program.sums).applies
    bit, m = sums.matrix.indices, len(sums)
    crossed = np.bincount(bit, applies[sums.owner], program.n) > 1
    spare = np.bincount(sums.owner, alone[bit] & (program.linear[bit] == 0), m) == 1
    return applies & (sums.required | ~spare | (np.bincount(sums.owner, crossed[bit], m) == 0))
