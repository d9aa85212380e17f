"""The linear relaxation of a binary program, which HiGHS solves."""

import numpy as np

from jpamc.forms.sums import Sums


def duals(costs: np.ndarray, sums: Sums, most_iterations: int) -> np.ndarray:
    """Each sum's dual value when `costs @ x` is minimised over x from 0 to 1.

    They are all zero if the relaxation has no optimum, or if it needs more iterations.
    """
    import highspy  # Most problems never need it.

    n = len(costs)
    matrix = sums.matrix
    solver = highspy.Highs()
    solver.silent()
    # No limit bounds HiGHS's presolve, which takes time as the square of a long row's length.
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("simplex_iteration_limit", most_iterations)
    solver.addVars(n, np.zeros(n), np.ones(n))
    solver.changeColsCost(n, np.arange(n, dtype=np.int32), costs)
    start = matrix.indptr[:-1].astype(np.int32)
    bits = matrix.indices.astype(np.int32)
    solver.addRows(len(sums), sums.low, sums.high, matrix.nnz, start, bits, matrix.data)
    solver.run()
    found = np.array(solver.getSolution().row_dual)
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal or len(found) != len(sums):
        return np.zeros(len(sums))
    return found
