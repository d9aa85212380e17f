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
from jpamc.presolve.transform import Exactness


class _Filler(NamedTuple):
    """One slack bit of each of some equalities."""

    rows: np.ndarray
    bits: np.ndarray
    coefficients: np.ndarray


@dataclasses.dataclass(frozen=True)
class WithoutSlackBits:
    """The program without its slack bits."""

    original: Program
    form: Program
    kept: np.ndarray
    fillers: list[_Filler]  # The largest first. An equality's can make any number in a range.
    exactness = Exactness.DROPS_ASSIGNMENTS  # Of several ways to fill an equality, one is left.

    def lift(self, labels: np.ndarray) -> np.ndarray:
        sums = self.original.sums
        full = np.zeros((*labels.shape[:-1], self.original.n), np.uint8)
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


def drop_slack_bits(program: Program) -> WithoutSlackBits | None:
    """None if there are none. They may have costs, if those are in proportion to their sizes."""
    if program.flows:
        return None
    entries, unit_cost = _slack_entries(program, _candidate_entries(program))
    if not len(entries):
        return None
    sums = program.sums
    rows = sums.owner[entries]
    bits = sums.matrix.indices[entries]
    coefficients = sums.matrix.data[entries]

    low = sums.low - np.bincount(rows, np.maximum(coefficients, 0), len(sums))
    high = sums.high - np.bincount(rows, np.minimum(coefficients, 0), len(sums))
    # Adding a multiple of an equality changes no feasible energy, and makes the slack bits free.
    costly = np.flatnonzero(unit_cost)
    widened = dataclasses.replace(
        program,
        linear=program.linear - unit_cost @ csr_array(sums.matrix),
        offset=program.offset + float(unit_cost[costly] @ sums.low[costly]),
        sums=dataclasses.replace(sums, low=low, high=high),
        error=program.error + (program.tolerance if len(costly) else 0),
    )
    kept = np.setdiff1d(np.arange(program.n), bits)
    smaller = widened.restrict(kept, np.zeros(program.n, np.uint8))

    place_in_row = _running_totals(np.ones(len(rows)), rows)
    turns = (place_in_row == place for place in np.unique(place_in_row)[::-1])
    fillers = [_Filler(rows[turn], bits[turn], coefficients[turn]) for turn in turns]
    return WithoutSlackBits(program, smaller, kept, fillers)


def _candidate_entries(program: Program) -> np.ndarray:
    """The entries of whole equalities whose bit lies in no other sum, and in no product."""
    sums = program.sums
    matrix = sums.matrix
    in_products = np.concatenate([*program.quadratic.nonzero(), sums.pairs.u, sums.pairs.v])
    alone = np.bincount(matrix.indices, minlength=program.n) == 1
    alone &= np.bincount(in_products, minlength=program.n) == 0

    whole = (sums.rounding == 0) & (sums.tolerance == 0) & (sums.low == np.rint(sums.low))
    equalities = sums.hard & sums.linear & (sums.low == sums.high) & whole
    equalities &= ~_kept_by_moves(program, alone)
    return np.flatnonzero(alone[matrix.indices] & equalities[sums.owner])


def _kept_by_moves(program: Program, alone: np.ndarray) -> np.ndarray:
    """The counts that are better left for moves to keep. Those that cross others seldom can be."""
    sums = program.sums
    bit = sums.matrix.indices
    is_count = counts(sums).applies
    in_two_counts = np.bincount(bit, is_count[sums.owner], program.n) > 1
    crosses = np.bincount(sums.owner, in_two_counts[bit], len(sums)) > 0
    spare_bits = np.bincount(sums.owner, alone[bit] & (program.linear[bit] == 0), len(sums))
    return is_count & (sums.required | (spare_bits != 1) | ~crosses)


def _slack_entries(program: Program, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries that are slack bits, by sum and then by size; and what a unit costs in each sum.

    A sum's slack bits all cost the same for each unit, and can add up to any number from 0 to their
    total.
    """
    sums = program.sums
    size = np.abs(sums.matrix.data)
    cost = program.linear[sums.matrix.indices] / sums.matrix.data
    entries = entries[np.lexsort((cost[entries] != 0, size[entries], sums.owner[entries]))]

    smallest = entries[np.diff(sums.owner[entries], prepend=-1) > 0]
    units = smallest[size[smallest] == 1]
    unit_cost = np.zeros(len(sums))
    unit_cost[sums.owner[units]] = cost[units]
    entries = entries[cost[entries] == unit_cost[sums.owner[entries]]]

    rows = sums.owner[entries]
    leaves_a_gap = size[entries] > 1 + _running_totals(size[entries], rows) - size[entries]
    return entries[_running_totals(leaves_a_gap, rows) == 0], unit_cost


def _running_totals(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Running totals of whole numbers, which start anew in each of some sorted rows."""
    whole = np.minimum(values, 2**53).astype(np.int64)
    totals = np.cumsum(whole)
    return totals - (totals - whole)[np.searchsorted(rows, rows)]
