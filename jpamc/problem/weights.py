"""A problem's weights: checked, and held as integers where they all are."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jpamc.errors import InputError

Named = tuple[Any, Callable[[int], str]]  # Some weights, and how an error names the i-th.
_ROUNDED = (
    "integer weights beyond 2**53 were rounded to float64: they are kept only where all weights "
    "are integers, whose sizes add up to less than 2**62"
)


def common_weights(*groups: Named) -> list[np.ndarray]:
    """Each group as an array: all int64 if no sum of them can overflow, or else all float64."""
    parts = [finite(values, place) for values, place in groups]
    with np.errstate(over="ignore"):
        total = sum(np.abs(part, dtype=np.float64).sum() for part in parts)
    if total > 1e300:
        raise InputError("the weights' absolute values add up to more than 1e300")
    whole = total < 2**62 and all(part.dtype.kind == "i" or (part % 1 == 0).all() for part in parts)
    if not whole and any(_loses_digits(part) for part in parts):
        warnings.warn(_ROUNDED, stacklevel=2)
    return [part.astype(np.int64 if whole else np.float64) for part in parts]


def finite(values: Any, place: Callable[[int], str]) -> np.ndarray:
    """Finite weights as int64 or float64. `place(i)` names the i-th for an error."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.zeros((0, 0))
    if array.ndim == 1 and array.dtype.kind in "biu" and array.max(initial=0) < 2**63:
        return array.astype(np.int64)
    plain = array.ndim == 1 and array.dtype.kind == "f"
    # Among floats, NumPy rounds a list's large integers.
    if not plain or (array is not values and np.abs(array).max(initial=0) >= 2**53):
        array = _one_by_one(values, place)
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise InputError(f"the weight of {place(bad[0])} is {array[bad[0]]}; it must be finite")
    return array if array.dtype.kind == "i" else array.astype(np.float64)


def _one_by_one(values: Any, place: Callable[[int], str]) -> np.ndarray:
    found: list[int | float] = []
    for i, value in enumerate(values):
        try:
            number: Any = (
                None if isinstance(value, str | bytes) or np.iscomplexobj(value) else value
            )
            real = float(number)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the weight of {place(i)} is not a real number: {value!r:.60}"
            ) from None
        found.append(int(value) if real.is_integer() and value == int(value) else real)
    if all(isinstance(number, int) and abs(number) < 2**63 for number in found):
        return np.array(found, np.int64)
    if any(float(number) != number and isinstance(number, int) for number in found):
        warnings.warn(_ROUNDED, stacklevel=2)
    return np.array(found, np.float64)


def _loses_digits(part: np.ndarray) -> bool:
    """Whether these are integers that float64 cannot hold."""
    large = part[np.abs(part) > 2**53].tolist() if part.dtype.kind == "i" else []
    return any(float(number) != number for number in large)
