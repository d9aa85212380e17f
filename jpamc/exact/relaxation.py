"""The linear relaxation of a binary program, which HiGHS solves."""

import numpy as np

from jpamc.forms.sums import Sums

# A simplex step takes time as the square of a row's length, and nothing can stop it. So beyond this
# length the interior point method is used, which needs about a dozen passes over the matrix.
_LONGEST_FOR_SIMPLEX = 4000
_MOST_INTERIOR_STEPS = 40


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
    if sums.sizes.max(initial=0) > _LONGEST_FOR_SIMPLEX:
        solver.setOptionValue("solver", "ipx")
        solver.setOptionValue("run_crossover", "off")
        solver.setOptionValue("ipm_iteration_limit", _MOST_INTERIOR_STEPS)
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
