"""Shrinks the coefficients that are larger than they need be, such as a big M.

In `x - 1000 y <= 0` over bits, any coefficient of y from -1 down switches the sum off alike. The
smallest keeps the same assignments feasible, and leaves the kernels' rounding nothing to hide.
"""

import dataclasses

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.program import Program
from jpamc.forms.rounding import EPSILON
from jpamc.presolve.transform import Exactness, Restatement


def tighten(program: Program) -> Restatement | None:
    """The program with such coefficients shrunk; None if it has none."""
    sums = program.sums
    least, most = sums.extent
    upper_binds = most + sums.rounding > sums.high
    lower_binds = least - sums.rounding < sums.low
    one_sided = sums.hard & sums.linear & (upper_binds != lower_binds)
    # Each such sum is taken as "at most", and `worst` is its largest excess.
    sign = np.where(upper_binds, 1, -1)
    extreme = np.where(upper_binds, most, -least)
    bound = np.where(one_sided, np.where(upper_binds, sums.high, -sums.low), 0)
    error = np.where(sums.rounding > 0, (sums.sizes + 3) * EPSILON * (extreme + np.abs(bound)), 0)
    worst = extreme - bound + error
    worst = np.where(sums.has_whole_terms, np.ceil(worst), worst)

    row = sums.owner
    w = sign[row] * sums.matrix.data
    too_large = one_sided[row] & (worst[row] > 0) & (np.abs(w) > worst[row] + 2 * error[row])
    if not too_large.any():
        return None
    shrunk = np.where(too_large, np.copysign(worst[row], w), w)
    bound = bound - np.bincount(row, np.where(w > 0, w - shrunk, 0), len(sums))

    changed = np.bincount(row, too_large, len(sums)) > 0
    entries = (sign[row] * shrunk, sums.matrix.indices, sums.matrix.indptr)
    tightened = dataclasses.replace(
        sums,
        matrix=csr_array(entries, sums.matrix.shape),
        low=np.where(changed, np.where(upper_binds, -np.inf, -bound), sums.low),
        high=np.where(changed, np.where(upper_binds, bound, np.inf), sums.high),
        tolerance=sums.tolerance + changed * error,
    )
    return Restatement(dataclasses.replace(program, sums=tightened), Exactness.EXACT)
