"""A problem's constraints as arrays, and the one rule that says whether an assignment keeps them.

A row whose variables, coefficients and bounds are all whole is exact at any size. Another may miss
a bound by the smaller of 1e-6 and dimod's tolerance, plus the rounding of the terms that are not
zero in the assignment. On an integer, a coefficient that a float holds exactly, such as 3 or 0.25,
brings no rounding. A row may never miss by as much as half of its smallest coefficient.
"""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import InputError
from jpamc.forms.rounding import EPSILON, EXACT_INTEGERS
from jpamc.forms.sums import Sums

_MOST_TOLERANCE = 1e-6
_DIMOD_ABSOLUTE, _DIMOD_RELATIVE = 1e-8, 1e-6  # the second as a share of the bound
_TERM_ROUNDING = 2 * EPSILON  # of a term's size: once for its coefficient, and once for the bound
# A multiple of the first that is below the second has so many zeros at the end of its binary digits
# that it is no rounded decimal.
_SHORT_FRACTION, _LARGEST_SHORT = 2.0**-10, 2.0**20
_NEGLIGIBLE = 1e-10  # A smaller error of arithmetic is not worth a count in fractions.


class Relaxed(NamedTuple):
    """Constraints over bits, for a search that counts in floats."""

    sums: Sums  # Every assignment that keeps the rules keeps these. A very few others may too.
    error: np.ndarray  # For each: the most by which floats can miscount its total.


@dataclasses.dataclass(frozen=True)
class Rules:
    """A problem's constraints, as sums over its atoms. The sums have no tolerance of their own."""

    sums: Sums
    names: Sequence[Hashable]  # One with no name of its own has its index.
    squared: np.ndarray | None = None  # Which soft sums cost the square of their excess.
    # [2, sums]: the bounds as the user wrote them, if constants have been moved into them since.
    written_bounds: np.ndarray | None = None

    def __post_init__(self) -> None:
        sums = self.sums
        row, w = sums.coefficients
        crossed = ~(sums.low <= sums.high) | (sums.low == np.inf) | (sums.high == -np.inf)
        self._refuse(crossed, "has low above high")
        too_large = ~(np.bincount(row, np.abs(w), len(sums)) < EXACT_INTEGERS)
        self._refuse(too_large, "has coefficients that are not finite, or add up to 2**53 or more")
        if not isinstance(self.names, range) and len(set(self.names)) < len(self.names):
            seen: dict[Hashable, int] = {}
            twice = next(name for i, name in enumerate(self.names) if seen.setdefault(name, i) != i)
            raise InputError(f"two constraints are called {twice!r}")

    @property
    def squares(self) -> np.ndarray:
        """`squared`, for each sum."""
        return np.zeros(len(self.sums), bool) if self.squared is None else self.squared

    def then(self, more: "Rules") -> "Rules":
        """These and some more."""
        return Rules(
            Sums.join([self.sums, more.sums]),
            [*self.names, *more.names],
            np.append(self.squares, more.squares),
            np.hstack([self._written, more._written]),
        )

    def excess(self, atoms: np.ndarray) -> np.ndarray:
        """How far each sum lies outside its bounds; 0 for a hard one that is within the rule.

        Where floats leave the answer in doubt, it is counted in fractions.
        """
        sums = self.sums
        totals = sums.totals(atoms)
        if self._are_plain and np.abs(atoms).max(initial=0) <= 1:
            return sums.excess_at(totals)
        size = self._absolute.totals(np.abs(atoms))
        misses = np.array([sums.low - totals, totals - sums.high])
        allowed = self._allowed(self._rounded.totals(np.abs(atoms)))
        is_exact = sums.has_whole_terms & (size < EXACT_INTEGERS)
        error = np.where(is_exact, 0, (sums.term_counts + 3) * EPSILON * size)
        in_doubt = (error > 0) & sums.hard & (np.abs(misses - allowed) <= error).any(axis=0)
        # Large numbers are counted exactly wherever they may have an excess.
        in_doubt |= (error > _NEGLIGIBLE) & (misses >= allowed - error).any(axis=0)

        excess = np.where(misses > allowed, misses, 0).max(axis=0, initial=0)
        for row in np.flatnonzero(in_doubt).tolist():
            exact = zip(self.exact_misses(row, atoms), allowed[:, row].tolist(), strict=True)
            excess[row] = max((miss for miss, most in exact if miss > most), default=0)
        return excess

    def by_name(self, excess: np.ndarray) -> dict[Hashable, int | float]:
        """The excesses that are not zero, under their constraints' names."""
        broken = zip(np.flatnonzero(excess).tolist(), excess[excess > 0].tolist(), strict=True)
        return {self.names[i]: int(x) if x.is_integer() else x for i, x in broken}

    def tolerance(self, holds_continuous: np.ndarray) -> np.ndarray:
        """What each sum may miss either of its bounds by, apart from the rounding of its terms."""
        sums = self.sums
        over_integers = self._allowed(np.zeros(len(sums)))
        with_continuous = np.minimum(self._tolerance, self._most_allowed)
        allowed = np.where(holds_continuous, with_continuous, over_integers)
        return np.where(np.isfinite([sums.low, sums.high]), allowed, _MOST_TOLERANCE).min(axis=0)

    def exact_misses(self, row: int, atoms: np.ndarray) -> tuple[Fraction, Fraction]:
        """By how much a sum is below its lower bound, and above its upper; -1 where it has none."""
        total = self.sums.exact_total(row, atoms)
        low, high = self.sums.low[row], self.sums.high[row]
        below = Fraction(low) - total if np.isfinite(low) else Fraction(-1)
        above = total - Fraction(high) if np.isfinite(high) else Fraction(-1)
        return below, above

    def in_bits(self, encoding: csr_array, constant: np.ndarray) -> Relaxed:
        """The sums over bits y, where the atoms are `encoding @ y + constant`."""
        if self._are_plain and _is_identity(encoding, constant):
            return Relaxed(self.sums, np.zeros(len(self.sums)))
        stated = self._with_snapped_bounds()
        bits = stated.substitute(encoding, constant)
        constant_size = self._absolute.totals(np.abs(constant))
        bits, shift_error = _with_accurate_bounds(bits, stated, constant, constant_size)

        # In a product, the terms of a bit can cancel, so there all that varies has to be counted.
        largest_atoms = np.abs(constant) + abs(encoding).sum(axis=1)
        varying = self._absolute.growth(np.abs(constant), largest_atoms)
        size = np.where(stated.linear, _size_near_bounds(bits), varying)
        is_exact = stated.has_whole_terms & (varying < EXACT_INTEGERS)
        error = shift_error + np.where(is_exact, 0, (bits.term_counts + 4) * EPSILON * size)

        # The sums have one tolerance for both sides, so the more lenient side's bound is moved.
        allowed = np.where(stated.has_whole_terms, 0, self._allowed(constant_size + size))
        shared = np.where(np.isfinite([stated.low, stated.high]), allowed, np.inf).min(axis=0)
        shared = np.where(np.isfinite(shared), shared, 0)
        relaxed = dataclasses.replace(
            bits,
            low=bits.low - np.maximum(allowed[0] - shared, 0),
            high=bits.high + np.maximum(allowed[1] - shared, 0),
            tolerance=np.where(stated.hard, shared + error, 0),
        )
        return Relaxed(relaxed, error)

    @functools.cached_property
    def _are_plain(self) -> bool:
        """Whether all sums are linear, with whole numbers alone. Over bits, floats hold those."""
        sums = self.sums
        return bool(sums.is_whole.all() and sums.linear.all())

    @property
    def _written(self) -> np.ndarray:
        if self.written_bounds is None:
            return np.array([self.sums.low, self.sums.high])
        return self.written_bounds

    @functools.cached_property
    def _absolute(self) -> Sums:
        """The sums with the size of each coefficient."""
        return self.sums.with_coefficients(np.abs)

    @functools.cached_property
    def _rounded(self) -> Sums:
        """The same, with only the coefficients that may have been rounded to fit a float."""

        def size_if_rounded(w: np.ndarray) -> np.ndarray:
            is_short = (w % _SHORT_FRACTION == 0) & (np.abs(w) < _LARGEST_SHORT)
            return np.where(is_short | (w == np.rint(w)), 0, np.abs(w))

        return self.sums.with_coefficients(size_if_rounded)

    @functools.cached_property
    def _tolerance(self) -> np.ndarray:
        """[2, sums]: what each side may miss by, apart from rounding."""
        by_dimod = _DIMOD_ABSOLUTE + _DIMOD_RELATIVE * np.abs(self._written)
        return np.minimum(by_dimod, _MOST_TOLERANCE)

    @functools.cached_property
    def _most_allowed(self) -> np.ndarray:
        """Half of each hard sum's smallest coefficient; and 0 for a soft one."""
        return np.where(self.sums.hard, self.sums.smallest / 2, 0)

    def _allowed(self, size: np.ndarray) -> np.ndarray:
        """[2, sums]: what each side may miss by, if its rounded terms' sizes add up to `size`."""
        sums = self.sums
        bounds = np.array([sums.low, sums.high])
        rounded = np.maximum(size, np.abs(bounds))
        allowed = np.minimum(self._tolerance + _TERM_ROUNDING * rounded, self._most_allowed)
        return np.where(sums.has_whole_terms & (bounds == np.rint(bounds)), 0, allowed)

    def _with_snapped_bounds(self) -> Sums:
        """The sums, with bounds on whole terms moved to whole numbers that the rule lets pass."""
        sums = self.sums
        allowed = self._allowed(np.zeros(len(sums)))
        below, above = np.floor(sums.low), np.ceil(sums.high)
        with np.errstate(invalid="ignore"):  # An infinite bound stays.
            snaps_low = sums.has_whole_terms & (sums.low - below <= allowed[0])
            snaps_high = sums.has_whole_terms & (above - sums.high <= allowed[1])
        low = np.where(snaps_low, below, sums.low)
        high = np.where(snaps_high, above, sums.high)
        # An equality stays one.
        is_equality = sums.low == sums.high
        low = np.where(is_equality & snaps_high, high, low)
        high = np.where(is_equality & snaps_low, low, high)
        return dataclasses.replace(sums, low=low, high=high)

    def _refuse(self, is_bad: np.ndarray, cause: str) -> None:
        if is_bad.any():
            raise InputError(f"constraint {self.names[int(np.argmax(is_bad))]!r} {cause}")


def _is_identity(encoding: csr_array, constant: np.ndarray) -> bool:
    """Whether each atom is the bit of its own place."""
    atoms, bits = encoding.shape
    return atoms == bits == encoding.nnz and (encoding.diagonal() == 1).all() and not constant.any()


def _with_accurate_bounds(
    bits: Sums, stated: Sums, constant: np.ndarray, constant_size: np.ndarray
) -> tuple[Sums, np.ndarray]:
    """`bits`, with the constant taken off its bounds in fractions where floats would lose much.

    Also returns the error that is left in each bound, beyond its own last digit.
    """
    is_exact = stated.has_whole_terms & (constant_size < EXACT_INTEGERS)
    error = np.where(is_exact, 0, (stated.term_counts + 3) * EPSILON * constant_size)
    low = bits.low.copy()
    high = bits.high.copy()
    for row in np.flatnonzero(error > _NEGLIGIBLE).tolist():
        shift = stated.exact_total(row, constant)
        for new, old in ((low, stated.low), (high, stated.high)):
            if np.isfinite(old[row]):
                new[row] = Fraction(old[row]) - shift
        error[row] = 0
    return dataclasses.replace(bits, low=low, high=high), error


def _size_near_bounds(sums: Sums) -> np.ndarray:
    """The most that the sizes of a sum's set terms add up to, where rounding can matter.

    For a hard sum that is near a bound. There the positive and the negative terms nearly balance,
    so one huge term, such as a big M, counts only if others can make up for it.
    """
    least, most = sums.extent
    bounds = np.array([sums.low, sums.high])
    reach = 2 * (most - least) + 1
    farthest = np.where(np.abs(bounds) <= reach, np.abs(bounds), 0).max(axis=0, initial=0)
    balanced = 2 * np.minimum(most, -least) + farthest
    return np.where(sums.hard, np.minimum(most - least, balanced), most - least)
