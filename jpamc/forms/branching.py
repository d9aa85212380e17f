"""The best assignments of a small program, by listing all that its hard sums allow."""

import numpy as np

from jpamc.forms.enumeration import Ranking
from jpamc.forms.program import Program

_MOST_BITS = 400
_SCOUTS = 128  # So many partial assignments are followed first, to estimate how many there are.
_MOST_CELLS = 2**24  # numbers that are held at once
_CELL_WORK, _TERM_WORK = 6, 2  # as measured: for a partial assignment's sum, and a leaf's term


def lowest(program: Program, count: int, allowed: float, obeyed: np.ndarray) -> Ranking | None:
    """The best `count` of the assignments that satisfy the sums `obeyed`; None if that is too dear.

    They are ranked by their total excess in the other hard sums, and then by the objective.
    """
    if program.n > _MOST_BITS or program.n * len(program.sums) > _MOST_CELLS / _SCOUTS:
        return None
    order = _order(program)
    terms = (
        program.n
        + program.quadratic.nnz
        + 2 * len(program.sums.coefficients[1])
        + 4 * len(program.sums)
    )
    terms += 4 * program.n * len(program.flows.flow) if program.flows else 0
    if _list(program, order, obeyed, allowed, _TERM_WORK * terms, _SCOUTS) is None:
        return None
    if (leaves := _list(program, order, obeyed, 2 * allowed, _TERM_WORK * terms, None)) is None:
        return None
    batch = max(
        1, _MOST_CELLS // 16 // (program.n + len(program.sums) + len(program.sums.pairs.w) + 1)
    )
    parts = [
        program.objective(leaves[first : first + batch])
        for first in range(0, len(leaves) + 1, batch)
    ]
    values, violations = map(np.concatenate, zip(*parts, strict=True))
    if len(leaves):
        near = np.flatnonzero(violations <= violations.min() * (1 + 1e-12))
        near = near[np.argsort(values[near], kind="stable")[:count]]
        leaves, values = leaves[near], values[near] - values[near[0]]
    return Ranking(leaves, values, program.tolerance)


def _order(program: Program) -> np.ndarray:
    """The bits of tight sums together, so that each prunes as early as it can."""
    sums = program.sums
    rows = np.flatnonzero(sums.hard)
    rows = rows[
        np.lexsort((sums.sizes[rows], (sums.high - sums.low)[rows] > 0, ~sums.required[rows]))
    ]
    listed = np.append(sums.matrix[rows].indices, np.arange(program.n))
    return listed[np.sort(np.unique(listed, return_index=True)[1])]


def _list(
    program: Program,
    order: np.ndarray,
    obeyed: np.ndarray,
    allowed: float,
    leaf_work: float,
    scouts: int | None,
) -> np.ndarray | None:
    """Breadth first. With `scouts`, only so many go on at each depth, and stand for the rest."""
    sums = program.sums.take(obeyed)
    columns, (least, most) = sums.matrix.toarray().T, sums.extent
    # For each partial assignment: how far each sum's least can still rise, and its most fall.
    room = np.append(sums.high + sums.tolerance - least, most - sums.low + sums.tolerance)
    binding = room < np.tile(most - least, 2)
    rooms, rows = room[binding][None], np.zeros((1, program.n), np.uint8)
    each, random = 1.0, np.random.RandomState(0)
    for bit in order:
        up, down = np.maximum(columns[bit], 0), np.maximum(-columns[bit], 0)
        branches = [rooms - np.append(*taken)[binding] for taken in ((down, up), (up, down))]
        clear, chosen = ((branch >= 0).all(axis=1) for branch in branches)
        rooms, rows = (
            np.vstack([branches[0][clear], branches[1][chosen]]),
            np.vstack([rows[clear], rows[chosen]]),
        )
        rows[np.count_nonzero(clear) :, bit] = 1
        cells = each * len(rows) * (rooms.shape[1] + 1 + program.n / 8)
        allowed -= _CELL_WORK * cells
        if allowed < 0 or cells > _MOST_CELLS:
            return None
        if scouts and len(rows) > scouts:
            kept, each = random.permutation(len(rows))[:scouts], each * len(rows) / scouts
            rooms, rows = rooms[kept], rows[kept]
    return rows if each * len(rows) * leaf_work <= allowed else None
