"""Proves that a symmetric matrix is positive semidefinite, by factorising it.

If W + diag(y) is, then the sum of W * X over all pairs is at least -sum(y) / 2, for every matrix X
of dot products between unit vectors. An estimate of the lowest eigenvalue cannot prove that, since
it errs on the wrong side. A Cholesky factorisation that runs to its end does, up to a rounding
error that is known (Higham, Accuracy and Stability of Numerical Algorithms, section 10.1).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array, diags_array

from jpamc import limits
from jpamc.exact.block import Next, Working
from jpamc.forms.rounding import EPSILON
from jpamc.hashing import host_hash32

_FIRST_MARGIN, _MARGIN_GROWTH, _MOST_TRIES = 1.25, 2, 12  # on the estimated shift
_PANEL_WORK = 2e8  # A larger dense factorisation goes by panels of about this much work...
_FLOP_WORK = 1 / 50  # ...at this much for each operation.
_SPARSE_ENTRY_WORK = 40  # for each entry of the matrix that a round of pivots leaves
_MOST_ENTRIES = 1e7  # A round on more could not be stopped in time.
_SHARE_OF_MEMORY = 0.1


class Plan(NamedTuple):
    """Rounds of pivots that share no entry. The rest is factorised as a dense matrix."""

    rounds: list[np.ndarray]  # Each marks its pivots among the rows that are left.
    work: float


def plan(matrix: csr_array) -> Working[Plan | None]:
    """How to factorise matrices with this pattern; None if that would not fit in memory."""
    pattern = csr_array(matrix != 0) + csr_array(diags_array(np.ones(matrix.shape[0]), dtype=bool))
    rounds: list[np.ndarray] = []
    work = 0.0
    while pattern.nnz <= _MOST_ENTRIES:
        size = pattern.shape[0]
        round_work = _SPARSE_ENTRY_WORK * pattern.nnz + 1e6
        if _dense_work(size) < 4 * round_work:
            break
        yield Next(round_work)
        pivots = _pivots(pattern)
        # A round is made twice: here, and with the numbers.
        if _dense_work(size) - _dense_work(size - int(pivots.sum())) < 2 * round_work:
            break
        rest = pattern[~pivots]
        across = rest[:, pivots]
        pattern = csr_array(rest[:, ~pivots] + across @ across.T)
        rounds.append(pivots)
        work += round_work
    size = pattern.shape[0]
    if 16 * size**2 > _SHARE_OF_MEMORY * limits.host_bytes():
        return None
    return Plan(rounds, work + _dense_work(size))


def prove(matrix: csr_array, diagonal: np.ndarray, shift: np.ndarray, plan: Plan) -> Working[float]:
    """A proven bound on the sum of matrix * X over all pairs.

    `diagonal + shift` should make the matrix semidefinite. Until it does, the shift grows.
    """
    for tries in range(_MOST_TRIES):
        shifted = diagonal + _FIRST_MARGIN * _MARGIN_GROWTH**tries * shift
        if (yield from _is_definite(csr_array(matrix + diags_array(shifted)), plan)):
            return bound_from(shifted)
    return -math.inf


def bound_from(diagonal: np.ndarray) -> float:
    """The bound that a factorisation with this diagonal proves, less its rounding.

    The factors are exact for a matrix whose entry (i, j) is off by at most about n * EPSILON times
    the root of the product of the two diagonal entries.
    """
    error = 4 * (len(diagonal) + 2) * EPSILON * np.sqrt(diagonal).sum() ** 2
    return float(-(diagonal.sum() + error) / 2)


def lowest_eigenvalue(
    matrix: csr_array | np.ndarray, diagonal: np.ndarray, scales: np.ndarray, steps: int
) -> float:
    """The most of `scales` that can be taken off the diagonal with the matrix left semidefinite.

    It is Lanczos' estimate, which is too high. The matrix gets `diagonal` added first.
    """
    factors = 1 / np.sqrt(scales)
    vector = np.random.default_rng(0).standard_normal(len(scales))
    vector /= np.linalg.norm(vector)
    last = np.zeros(len(scales))
    middle: list[float] = []  # The entries of the tridiagonal matrix.
    beside = [0.0]
    while len(middle) < min(steps, len(scales)) and (not middle or beside[-1] > 1e-12):
        scaled = factors * vector
        product = factors * (matrix @ scaled + diagonal * scaled) - beside[-1] * last
        middle.append(float((product * vector).sum()))
        product -= middle[-1] * vector
        beside.append(math.sqrt((product * product).sum()))
        last = vector
        vector = product / max(beside[-1], 1e-300)
    return float(scipy.linalg.eigvalsh_tridiagonal(middle, beside[1:-1])[0])


def _dense_work(size: int) -> float:
    return _FLOP_WORK * size**3 / 3 + 4 * size**2


def _pivots(pattern: csr_array) -> np.ndarray:
    """Marks short rows of which no two share an entry."""
    size = pattern.shape[0]
    length = np.diff(pattern.indptr).astype(np.int64)
    rank = length << 32 | host_hash32(size, np.arange(size))
    rank = np.argsort(np.argsort(rank))
    is_candidate = length <= np.quantile(length, 0.7)
    pivots = np.zeros(size, bool)
    for _ in range(3):
        own = np.where(is_candidate, rank, size)
        lowest_near = np.minimum.reduceat(own[pattern.indices], pattern.indptr[:-1])
        pivots |= is_candidate & (own == lowest_near)
        is_candidate[pattern[pivots].indices] = False
    return pivots


def _is_definite(matrix: csr_array, plan: Plan) -> Working[bool]:
    """Whether a Cholesky factorisation runs to its end."""
    for pivots in plan.rounds:
        yield Next(_SPARSE_ENTRY_WORK * matrix.nnz)
        diagonal = matrix.diagonal()[pivots]
        if not (diagonal > 0).all():
            return False
        rest = matrix[~pivots]
        factor = rest[:, pivots] @ diags_array(1 / np.sqrt(diagonal))
        matrix = csr_array(rest[:, ~pivots] - factor @ factor.T)
    if not np.isfinite(matrix.data).all():
        return False
    yield Next(min(_dense_work(matrix.shape[0]), _PANEL_WORK))
    dense = matrix.toarray().T
    while len(dense):
        size = len(dense)
        panel = size
        if _dense_work(size) > _PANEL_WORK:
            panel = min(size, max(128, int(_PANEL_WORK / _FLOP_WORK / size**2)))
        corner, failure = scipy.linalg.lapack.dpotrf(
            dense[:panel, :panel], lower=True, clean=False, overwrite_a=True
        )
        if failure or not (corner.diagonal() > 0).all():
            return False
        if panel == size:
            break
        below = scipy.linalg.blas.dtrsm(
            1, corner, dense[panel:, :panel], side=1, lower=1, trans_a=1
        )
        dense = scipy.linalg.blas.dsyrk(-1, below, 1, dense[panel:, panel:], lower=1)
        yield Next(_PANEL_WORK)
    return True
