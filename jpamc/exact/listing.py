"""The best assignments of a small program, by listing all that its hard sums allow."""

import numpy as np

from jpamc.exact.enumeration import Ranking
from jpamc.forms.program import Program

_MOST_BITS = 400
_SAMPLED = 128  # So many partial assignments are followed first, to estimate how many there are.
_MOST_CELLS = 2**24  # numbers that are held at once
_CELL_WORK, _TERM_WORK = 6, 2  # as measured: for a partial assignment's sum, and a leaf's term


def lowest(program: Program, count: int, allowed: float, obeyed: np.ndarray) -> Ranking | None:
    """The best `count` of the assignments that satisfy the sums `obeyed`; None if that is too dear.

    They are ranked by their total excess in the other hard sums, and then by the objective. It
    tries if a sample promises at most the `allowed` work, and gives up at twice as much.
    """
    if program.n > _MOST_BITS or program.n * len(program.sums) > _MOST_CELLS / _SAMPLED:
        return None
    order = _branching_order(program)
    if _list(program, order, obeyed, allowed, _SAMPLED) is None:
        return None
    leaves = _list(program, order, obeyed, 2 * allowed, None)
    if leaves is None:
        return None
    if not len(leaves):
        return Ranking(leaves, np.zeros(0), program.tolerance)
    values, violations = _objectives(program, leaves)
    least_violated = np.flatnonzero(violations <= violations.min() * (1 + 1e-12))
    best = least_violated[np.argsort(values[least_violated], kind="stable")[:count]]
    # The tolerance allows for eight roundings, and a field adds up as many terms as there are bits.
    error = program.tolerance * max(1, program.n / 8)
    return Ranking(leaves[best], values[best] - values[best[0]], error)


def _branching_order(program: Program) -> np.ndarray:
    """The bits of tight sums together, so that each prunes as early as it can."""
    sums = program.sums
    rows = np.flatnonzero(sums.hard)
    is_inequality = (sums.high - sums.low)[rows] > 0
    rows = rows[np.lexsort((sums.sizes[rows], is_inequality, ~sums.required[rows]))]
    listed = np.append(sums.matrix[rows].indices, np.arange(program.n))
    return listed[np.sort(np.unique(listed, return_index=True)[1])]


def _list(
    program: Program, order: np.ndarray, obeyed: np.ndarray, allowed: float, sampled: int | None
) -> np.ndarray | None:
    """The assignments that no obeyed sum rules out, found breadth first; None if it is too dear.

    With `sampled`, only so many go on at each depth, and stand for the rest.
    """
    sums = program.sums.take(obeyed)
    columns = sums.matrix.toarray().T
    least, most = sums.extent
    # For each partial assignment: how far each sum's least can still rise, and its most fall.
    leeway = sums.tolerance + sums.rounding
    room = np.append(sums.high + leeway - least, most - sums.low + leeway)
    binding = room < np.tile(most - least, 2)
    rooms = room[binding][None]
    rows = np.zeros((1, program.n), np.uint8)
    each_stands_for = 1.0
    random = np.random.RandomState(0)
    for bit in order:
        positive = np.maximum(columns[bit], 0)
        negative = np.maximum(-columns[bit], 0)
        if_clear = rooms - np.append(negative, positive)[binding]
        if_set = rooms - np.append(positive, negative)[binding]
        can_be_clear = (if_clear >= 0).all(axis=1)
        can_be_set = (if_set >= 0).all(axis=1)
        rooms = np.vstack([if_clear[can_be_clear], if_set[can_be_set]])
        rows = np.vstack([rows[can_be_clear], rows[can_be_set]])
        rows[np.count_nonzero(can_be_clear) :, bit] = 1

        cells = each_stands_for * len(rows) * (rooms.shape[1] + 1 + program.n / 8)
        allowed -= _CELL_WORK * cells
        if allowed < 0 or cells > _MOST_CELLS:
            return None
        if sampled and len(rows) > sampled:
            each_stands_for = each_stands_for * len(rows) / sampled
            kept = random.permutation(len(rows))[:sampled]
            rooms = rooms[kept]
            rows = rows[kept]
    if each_stands_for * len(rows) * _leaf_work(program) > allowed:
        return None
    return rows


def _leaf_work(program: Program) -> float:
    """What it costs to count one assignment's objective."""
    sums = program.sums
    terms = program.n + program.quadratic.nnz + 2 * len(sums.coefficients[1]) + 4 * len(sums)
    if program.flows:
        terms += 4 * program.n * len(program.flows.flow)
    return _TERM_WORK * terms


def _objectives(program: Program, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Program.objective`, in batches that fit in memory."""
    numbers_each = program.n + len(program.sums) + len(program.sums.pairs.w) + 1
    batch = max(1, _MOST_CELLS // 16 // numbers_each)
    parts = [program.objective(leaves[at : at + batch]) for at in range(0, len(leaves), batch)]
    values, violations = zip(*parts, strict=True)
    return np.concatenate(values), np.concatenate(violations)
