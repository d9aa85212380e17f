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
    """One slack bit of each of some equalities."""

    rows: np.ndarray
    bits: np.ndarray
    coefficients: np.ndarray


@dataclasses.dataclass(frozen=True)
class Surplus:
    """The program without its slack bits."""

    original: Program
    form: Program
    kept: np.ndarray
    fillers: list[_Filler]  # The largest first. An equality's can make any number in a range.

    def lift(self, labels: np.ndarray) -> np.ndarray:
        full, sums = np.zeros((*labels.shape[:-1], self.original.n), np.uint8), self.original.sums
        full[..., self.kept] = labels
        missing = sums.low - sums.totals(full)
        for rows, _, coefficients in self.fillers:
            missing[..., rows] -= np.minimum(coefficients, 0)
        for rows, bits, coefficients in self.fillers:
            used = missing[..., rows] >= np.abs(coefficients)
            full[..., bits] = used != (coefficients < 0)
            missing[..., rows] -= used * np.abs(coefficients)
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
    entries, rate = _slack_entries(program, alone[matrix.indices] & equal[sums.owner])
    if not len(entries):
        return None
    rows, bits, coefficients = sums.owner[entries], matrix.indices[entries], matrix.data[entries]
    low = sums.low - np.bincount(rows, np.maximum(coefficients, 0), len(sums))
    high = sums.high - np.bincount(rows, np.minimum(coefficients, 0), len(sums))
    place = _running(np.ones(len(rows)), rows)
    turns = (place == turn for turn in np.unique(place)[::-1])
    fillers = [_Filler(rows[turn], bits[turn], coefficients[turn]) for turn in turns]
    # Adding a multiple of an equality changes no feasible energy, and makes the slack bits free.
    rated = np.flatnonzero(rate)
    linear, offset = (
        program.linear - rate @ csr_array(matrix),
        program.offset + float(rate[rated] @ sums.low[rated]),
    )
    free = dataclasses.replace(
        program, linear=linear, offset=offset, sums=dataclasses.replace(sums, low=low, high=high)
    )
    kept = np.setdiff1d(np.arange(n), bits)
    return Surplus(program, free.restrict(kept, np.zeros(n, np.uint8)), kept, fillers)


def _slack_entries(program: Program, eligible: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries of slack bits, by sum and then by size; and what a unit costs in each sum."""
    sums, data, entries = program.sums, program.sums.matrix.data, np.flatnonzero(eligible)
    rates = program.linear[sums.matrix.indices] / data
    entries = entries[np.lexsort((rates[entries] != 0, np.abs(data[entries]), sums.owner[entries]))]
    smallest, rate = entries[np.diff(sums.owner[entries], prepend=-1) > 0], np.zeros(len(sums))
    units = smallest[np.abs(data[smallest]) == 1]
    rate[sums.owner[units]] = rates[units]
    entries = entries[rates[entries] == rate[sums.owner[entries]]]
    rows, size = sums.owner[entries], np.abs(data[entries])
    gaps = size > 1 + _running(size, rows) - size
    return entries[_running(gaps, rows) == 0], rate


def _running(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Running totals of whole numbers, which start anew in each of some sorted rows."""
    whole = np.minimum(values, 2**53).astype(np.int64)
    totals = np.cumsum(whole)
    return totals - (totals - whole)[np.searchsorted(rows, rows)]


def _groups(program: Program, alone: np.ndarray) -> np.ndarray:
    """The counts that are better left for moves to keep. Those that cross others seldom can be."""
    sums, applies = program.sums, counts(program.sums).applies
    bit, m = sums.matrix.indices, len(sums)
    crossed = np.bincount(bit, applies[sums.owner], program.n) > 1
    spare = np.bincount(sums.owner, alone[bit] & (program.linear[bit] == 0), m) == 1
    return applies & (sums.required | ~spare | (np.bincount(sums.owner, crossed[bit], m) == 0))
