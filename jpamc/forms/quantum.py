"""The largest number of which some weights are all whole multiples."""

from fractions import Fraction

import numpy as np

_FIRST_LOOKED_AT = 1024  # So many weights mostly show that there is no common factor.


def common_quantum(size: np.ndarray, total: float, limit: float) -> float | None:
    """The largest common divisor of the sizes, if `total` is less than `limit` times it."""
    quantum = float(size.min())
    if quantum >= 0.25 and total < 2**60:
        quarters = 4 * size
        if ((whole := quarters.astype(np.int64)) == quarters).all():  # No need to guess.
            coprime = np.gcd.reduce(whole[:_FIRST_LOOKED_AT]) == 1
            quantum = 0.25 if coprime else float(np.gcd.reduce(whole)) / 4
            return quantum if total < quantum * limit else None
    while total < quantum * limit:
        ratio = size / quantum
        off = np.abs(ratio - np.rint(ratio)) > 1e-13 * ratio
        if not off.any():
            return quantum
        odd = float(ratio[off].min())
        for most in (2**10, 2**15, 2**20, 2**25):
            fraction = Fraction(odd).limit_denominator(most)
            if abs(fraction - odd) <= 1e-14 * odd:
                break
        else:
            return None
        quantum /= fraction.denominator
    return None
