"""Finds, among a program's hard sums, those that a kernel's moves can keep: groups and grids."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from jpamc.forms.program import Program
from jpamc.forms.rows import entries_of
from jpamc.forms.sums import Sums

# Moving one set bit reads its whole group. With more set, single flips under a penalty do better.
_MOST_MOVED = 32
MOST_COLUMNS = 1024  # as the C++ takes
_LEAST_FILLED = 0.6  # With fewer of a grid's cells allowed, swaps cannot reach every permutation.


class Counts(NamedTuple):
    """For each sum that merely counts set bits: the fewest and the most that it allows."""

    applies: np.ndarray
    least: np.ndarray
    most: np.ndarray


class Grid(NamedTuple):
    """Each row has one set cell, and each column at most one."""

    cells: np.ndarray  # [rows, columns]: each cell's bit, or -1
    matching: np.ndarray  # A column for each row, as one such assignment.
    implied: np.ndarray  # Which sums every such assignment satisfies.


def counts(sums: Sums) -> Counts:
    """The hard sums whose coefficients are all equal."""
    size, data = sums.sizes, sums.matrix.data
    if not sums.hard.any():
        return Counts(sums.hard, np.zeros(len(sums)), size)
    first = np.where(size > 0, np.append(data, 1)[sums.matrix.indptr[:-1]], 1)
    applies = np.bincount(sums.owner, data != first[sums.owner], len(sums)) == 0
    applies &= sums.hard & sums.linear & (size > 0)
    bounds = np.sort(
        [(sums.low - sums.tolerance) / first, (sums.high + sums.tolerance) / first], axis=0
    )
    return Counts(applies, np.maximum(np.ceil(bounds[0]), 0), np.minimum(np.floor(bounds[1]), size))


def find_groups(sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    """Sums that fix a small count and share no bit, with their counts."""
    applies, least, most = counts(sums)
    small = (
        (least > 0) & (least < sums.sizes) & (np.minimum(least, sums.sizes - least) <= _MOST_MOVED)
    )
    chosen = _disjoint(sums, applies & (least == most) & small, 2 * sums.required + (least == 1))
    return chosen, least[chosen].astype(np.int64)


def find_grid(program: Program) -> Grid | None:
    """A permutation, or a rectangular assignment, that holds at least half of the bits."""
    sums, found = program.sums, counts(program.sums)
    cells = program.flows.cells if program.flows else _cells(sums, found)
    if cells is None or min(cells.shape) < 3 or not len(cells) <= cells.shape[1] <= MOST_COLUMNS:
        return None
    allowed = cells >= 0
    if allowed.mean() < _LEAST_FILLED or 2 * allowed.sum() < program.n:
        return None
    matching = maximum_bipartite_matching(csr_array(allowed), "column")
    implied = np.zeros(len(sums), bool)
    for axis, place in enumerate(np.nonzero(allowed)):
        line_of = np.full(program.n, -1)
        line_of[cells[allowed]] = place
        lines = line_of[sums.matrix.indices]
        line = np.append(lines, -1)[sums.matrix.indptr[:-1]]
        inside = (np.bincount(sums.owner, lines != line[sums.owner], len(sums)) == 0) & (line >= 0)
        full = (sums.sizes == allowed.sum(axis=1 - axis)[line]) & (
            axis == 0 or len(cells) == cells.shape[1]
        )
        implied |= found.applies & inside & (found.most >= 1) & (found.least <= full)
    if (matching < 0).any() or (sums.required & ~implied).any():
        return None
    return Grid(cells, matching, implied)


def _cells(sums: Sums, found: Counts) -> np.ndarray | None:
    """Rows are one-hot sums. Columns are sums of at most one that cross each row at most once."""
    single = found.applies & (found.most == 1)
    rows = _disjoint(sums, single & (found.least == 1), sums.required)
    held = (sums.matrix != 0).astype(np.int32)
    if len(rows) < 3 or len(rows) * sums.sizes[rows].max() > 2 * sums.sizes[rows].sum():
        return None
    crossings = held @ held[rows].T
    crossing = (
        single & (np.diff(crossings.indptr) == sums.sizes) & (crossings.sum(axis=1) == sums.sizes)
    )
    crossing[rows] = False
    columns = _disjoint(sums, crossing, found.least)
    covered = sums.sizes[rows].sum()
    if sums.sizes[columns].sum() != covered or len(rows) * len(columns) * _LEAST_FILLED > covered:
        return None
    numbered = held[rows].multiply(np.arange(1, held.shape[1] + 1)).tocsr()
    return (numbered @ held[columns].T).toarray() - 1


def _disjoint(sums: Sums, candidates: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Candidates that share no bit: first by rank, then by size.

    Among equals it prefers those that cross the most sums which are ruled out already. So it takes
    all the rows of a grid, or all its columns, in whatever order they are listed.
    """
    places = np.flatnonzero(candidates)
    held = (sums.matrix[places] != 0).astype(np.int32)
    if held.sum(axis=0).max(initial=0) <= 1:
        return places
    by_bit, sizes = held.T.tocsr(), sums.sizes[places]
    crossed, free, chosen = np.zeros(len(places), np.int64), np.ones(len(places), bool), []

    def entry(i: int) -> tuple[float, int, int, int]:
        return -float(rank[places[i]]), -int(sizes[i]), -int(crossed[i]), i

    def touching(some: np.ndarray) -> np.ndarray:
        bits = held.indices[entries_of(held.indptr, some)[1]]
        return by_bit.indices[entries_of(by_bit.indptr, bits)[1]]

    heap = sorted(map(entry, range(len(places))))
    while heap:
        if not free[i := heapq.heappop(heap)[-1]]:
            continue
        chosen.append(i)
        ruled_out = np.unique(touching(np.array([i])))
        ruled_out = ruled_out[free[ruled_out]]
        free[ruled_out] = False
        near, times = np.unique(touching(ruled_out), return_counts=True)
        crossed[near] += times
        for j in near[free[near]].tolist():
            heapq.heappush(heap, entry(j))
    return places[np.sort(chosen)]
