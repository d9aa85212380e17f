"""Lagrangian terms, which pay an assignment for the room that it leaves unused in its constraints.

In a knapsack, room is worth as much as what could fill it. So any change loses much, whether it
leaves room or overflows, and the search freezes while it still cannot tell good items from fair
ones. The linear relaxation says what room is worth. Paying most of that back lowers the walls, and
leaves each bit with its reduced cost. Only the moves see these terms: records go by the objective.
"""

import numpy as np

from jpamc.exact import relaxation
from jpamc.forms.groups import counts
from jpamc.forms.program import Program
from jpamc.model.parameters import ProgramParameters

_LARGEST = 1.5  # The terms are at most this multiple of the objective, so that they fit its words.


def lagrangian_terms(program: Program, parameters: ProgramParameters) -> np.ndarray:
    """float64[n + 1]: what setting each bit adds to the energy, and a constant.

    They are zero unless the program is linear, and has a hard sum that is more than a count.
    """
    sums = program.sums
    size = np.abs(program.linear)
    weighted = sums.hard & sums.linear & ~counts(sums).applies
    is_linear = not program.quadratic.nnz and sums.hard.all() and sums.linear.all()
    is_small = sums.matrix.nnz <= parameters.most_relaxed_entries
    if not (is_linear and is_small and weighted.any() and size.any()):
        return np.zeros(program.n + 1)

    duals = relaxation.duals(program.linear / size.max(), sums, parameters.most_simplex_iterations)
    duals = parameters.lagrangian_share * weighted * duals * size.max()
    active_bound = np.where(duals > 0, sums.low, sums.high)
    duals[np.isinf(active_bound)] = 0
    terms = -duals @ sums.matrix
    constant = duals[duals != 0] @ active_bound[duals != 0]

    times_the_objective = max(
        np.abs(terms).sum() / size.sum(),
        np.abs(terms).max() / size.max(),
        abs(constant) / size.sum(),
    )
    return np.append(terms, constant) / max(1, times_the_objective / _LARGEST)
