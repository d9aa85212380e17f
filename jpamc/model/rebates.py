"""Rebates on the room that an assignment leaves unused in its constraints.

In a knapsack, room is worth as much as what could fill it. So any change loses much, whether it
leaves room or overflows, and the search freezes while it still cannot tell good items from fair
ones. The linear relaxation says what room is worth. Paying most of that back lowers the walls, and
leaves each bit with its reduced cost. Only the moves see a rebate: records go by the objective.
"""

import numpy as np

from jpamc.forms.groups import counts
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums

_SHARE = 0.8  # of the room's worth. With all of it, nothing would keep a knapsack full.
_MOST_ENTRIES, _MOST_ITERATIONS = 100_000, 1000  # The relaxation then takes a tenth of a second.
_LARGEST = (
    1.5  # The rebates are at most this multiple of the objective, so that they fit its words.
)


def rebates_of(program: Program) -> np.ndarray:
    """float64[n + 1]: what setting each bit adds to the energy, and a constant. Often all zero."""
    sums, size, none = program.sums, np.abs(program.linear), np.zeros(program.n + 1)
    weighted = sums.hard & sums.linear & ~counts(sums).applies
    plain = not program.quadratic.nnz and sums.hard.all() and sums.linear.all()
    if not (plain and weighted.any() and size.any()) or sums.matrix.nnz > _MOST_ENTRIES:
        return none
    duals = _SHARE * weighted * _duals(program.linear / size.max(), sums) * size.max()
    bounds = np.where(duals > 0, sums.low, sums.high)
    duals[np.isinf(bounds)] = 0
    rebates = np.append(-duals @ sums.matrix, duals[duals != 0] @ bounds[duals != 0])
    excess = max(np.abs(rebates[:-1]).sum() / size.sum(), np.abs(rebates[:-1]).max() / size.max())
    return rebates / max(1, excess / _LARGEST, abs(rebates[-1]) / size.sum() / _LARGEST)


def _duals(costs: np.ndarray, sums: Sums) -> np.ndarray:
    """Zero where the relaxation is not solved."""
    import highspy  # Most problems never need it.

    solver, n, matrix = highspy.Highs(), len(costs), sums.matrix
    solver.silent()
    solver.setOptionValue("simplex_iteration_limit", _MOST_ITERATIONS)
    solver.addVars(n, np.zeros(n), np.ones(n))
    solver.changeColsCost(n, np.arange(n, dtype=np.int32), costs)
    start, bits = (x.astype(np.int32) for x in (matrix.indptr[:-1], matrix.indices))
    solver.addRows(len(sums), sums.low, sums.high, matrix.nnz, start, bits, matrix.data)
    solver.run()
    duals = np.array(solver.getSolution().row_dual)
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return duals if solved and len(duals) == len(sums) else np.zeros(len(sums))
