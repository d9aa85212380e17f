"""Tells from the bits' own terms which total each penalty asks for."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator, lsqr

from jpamc.forms.groups import find_groups
from jpamc.forms.sums import Sums
from jpamc.presolve.penalties.parameters import PenaltyParameters


class Totals(NamedTuple):
    """What some penalties ask for."""

    total: np.ndarray  # For each penalty.
    at_most: np.ndarray  # For each penalty: whether it allows less, as "at most one" does.
    misfit: np.ndarray  # For each penalty: how far its fitted total lies from a whole number.
    objective: np.ndarray  # For each bit: the part of its own term that no total explains.


def fit_totals(
    sums: csr_array, weights: np.ndarray, linear: np.ndarray, parameters: PenaltyParameters
) -> Totals:
    """The totals at the real point that minimises the penalties and the bits' own terms.

    One point gives them all, so they agree with one another. An objective shifts them by its size
    over the penalty's, and a penalty on pairs alone shows as a total of a half.
    """
    pull = weights @ sums.power(2) - linear
    curvature = aslinearoperator(sums.T * (2 * weights)) @ aslinearoperator(sums)
    point = lsqr(curvature, pull, atol=1e-12, btol=1e-12, iter_lim=200)[0]
    fitted = sums @ point
    total = np.rint(fitted)
    misfit = np.abs(fitted - total)

    # Unless every total is clear, a count that comes out low is taken to be about a single bit.
    is_count = (sums == 1).sum(axis=1) == np.diff(sums.indptr)
    is_single = is_count & (fitted < 1.5)
    if (misfit < parameters.clear_total).all() and (total[is_count] >= 0).all() and total.any():
        is_single[:] = False
    at_most = _allow_none(sums, fitted, is_single, parameters)
    return Totals(np.where(is_single, 1, total), at_most, misfit, curvature @ point - pull)


def _allow_none(
    sums: csr_array, fitted: np.ndarray, is_single: np.ndarray, parameters: PenaltyParameters
) -> np.ndarray:
    """Which penalties about a single bit mean "at most one", and not "exactly one"."""
    at_most = is_single & (fitted < 1 - parameters.clear_total)
    if not at_most.any():
        return at_most
    # A weak one-hot penalty comes out low too. Then its groups tile the bits.
    groups = np.flatnonzero(is_single)[find_groups(Sums.of(sums[is_single], 1, 1))[0]]
    counted_bits = len(np.unique(sums[is_single].indices))
    tiled = sums[groups].nnz >= parameters.tiling * counted_bits
    clearly_halves = (np.abs(fitted[groups] - 0.5) < parameters.clear_total / 3).all()
    if tiled and not clearly_halves:
        at_most[groups] = False
    return at_most
