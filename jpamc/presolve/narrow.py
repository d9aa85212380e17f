"""Narrows the ranges of an integer program's variables, and then shrinks its big Ms to fit."""

import dataclasses

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.integer import IntegerProgram
from jpamc.forms.rounding import EXACT_INTEGERS
from jpamc.forms.sums import Sums
from jpamc.presolve.transform import Exactness
from jpamc.problem.implied import implied_bounds

_MOST_ROUNDS = 20  # Bounds that need more are mostly creeping round a cycle of sums.
_MOST_ENTRIES_READ = 5e6  # in all rounds, which takes about half a second


@dataclasses.dataclass(frozen=True)
class Narrowing:
    """An integer program with the same variables, between closer bounds."""

    form: IntegerProgram
    exactness = Exactness.EXACT

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return labels

    def project(self, labels: np.ndarray) -> np.ndarray:
        return self.form.nearest(labels)


def narrow(program: IntegerProgram) -> Narrowing:
    """A program with the same feasible assignments."""
    program = _with_implied_bounds(program)
    return Narrowing(dataclasses.replace(program, sums=_with_small_coefficients(program)))


def _with_implied_bounds(program: IntegerProgram) -> IntegerProgram:
    """The program with the bounds that its sums imply for the integers, unless those cross."""
    low = program.low
    high = program.high
    affordable = int(_MOST_ENTRIES_READ / (1 + program.sums.matrix.nnz))
    for _ in range(min(_MOST_ROUNDS, affordable)):
        implied_low, implied_high = implied_bounds(program.sums, low, high)
        rises = program.is_integer & (implied_low > low)
        falls = program.is_integer & (implied_high < high)
        if not (rises.any() or falls.any()):
            break
        low = np.where(rises, implied_low, low)
        high = np.where(falls, implied_high, high)
        if (low > high).any():
            return program
    return dataclasses.replace(program, low=low, high=high)


def _with_small_coefficients(program: IntegerProgram) -> Sums:
    """The sums, with no coefficient above the largest excess that its sum can have.

    One step of such a term's variable satisfies the sum, whatever its size. Only sums with one
    bound are changed, and only where the arithmetic is exact.
    """
    sums = program.sums
    row = sums.owner
    variable = sums.matrix.indices
    # Each sum is taken as "at most", and `worst` is the value of a variable that raises it most.
    is_upper = np.isfinite(sums.high)
    sign = np.where(is_upper, 1, -1)
    bound = np.where(is_upper, sums.high, -sums.low)
    w = sign[row] * sums.matrix.data
    worst = np.where(w > 0, program.high[variable], program.low[variable])
    size = np.bincount(row, np.abs(w) * (1 + np.abs(worst)), len(sums)) + np.abs(bound)
    is_exact = sums.is_whole & ~program.holds_continuous & (size < EXACT_INTEGERS)
    is_usable = is_exact & (is_upper != np.isfinite(sums.low))

    worst = np.where(is_usable[row], worst, 0)
    excess = np.where(is_usable, np.bincount(row, w * worst, len(sums)) - bound, 0)[row]
    shrunk = np.where((excess > 0) & (np.abs(w) > excess), np.sign(w) * excess, w)
    shift = sign * np.bincount(row, (w - shrunk) * worst, len(sums))
    matrix = csr_array((sign[row] * shrunk, variable, sums.matrix.indptr), sums.matrix.shape)
    return dataclasses.replace(sums, matrix=matrix, low=sums.low - shift, high=sums.high - shift)
