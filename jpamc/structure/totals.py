"""Tells from the bits' own terms which total each penalty asks for."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator, lsqr

from jpamc.forms.groups import find_groups
from jpamc.forms.sums import Sums

_CLEAR = 0.15  # A fitted total this close to a whole number, or to a half, leaves no doubt.
_TILING = 0.9  # One-hot groups that share no bit hold this share of all the counted bits.


class Totals(NamedTuple):
    """For each penalty: its total; and whether it allows less, as "at most one" does."""

    total: np.ndarray
    at_most: np.ndarray
    objective: np.ndarray  # For each bit: the part of its own term that no total explains.
    doubt: np.ndarray  # How far each fitted total lies from a whole number.


def fit_totals(sums: csr_array, weights: np.ndarray, linear: np.ndarray) -> Totals:
    """The totals at the real point that minimises the penalties and the bits' own terms.

    One point gives them all, so they agree with one another. An objective shifts them by its size
    over the penalty's, and a penalty on pairs alone shows as a total of a half.
    """
    pull = weights @ sums.power(2) - linear
    curvature = aslinearoperator(sums.T * (2 * weights)) @ aslinearoperator(sums)
    point = lsqr(curvature, pull, atol=1e-12, btol=1e-12, iter_lim=200)[0]
    fitted, objective = sums @ point, curvature @ point - pull
    total, counts = np.rint(fitted), (sums == 1).sum(axis=1) == np.diff(sums.indptr)
    doubt = np.abs(fitted - total)
    single = counts & (fitted < 1.5)
    if (doubt < _CLEAR).all() and (total[counts] >= 0).all() and total.any():
        single[:] = False
    at_most = single & (fitted < 1 - _CLEAR)
    if at_most.any():
        # A weak one-hot penalty comes out low too. Then its groups tile the bits.
        groups = np.flatnonzero(single)[find_groups(Sums.of(sums[single], 1, 1))[0]]
        tiled = sums[groups].nnz >= _TILING * len(np.unique(sums[single].indices))
        at_most[groups] &= not tiled or bool((np.abs(fitted[groups] - 0.5) < _CLEAR / 3).all())
    return Totals(np.where(single, 1, total), at_most, objective, doubt)
