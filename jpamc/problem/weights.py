"""A problem's weights: checked, and held as integers where they all are."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jpamc.errors import InputError

Named = tuple[Any, Callable[[int], str]]  # Some weights, and how an error names the i-th.


def common_weights(*groups: Named) -> list[np.ndarray]:
    """Each group as an array: all int64 if no sum of them can overflow, or else all float64."""
    parts = [_finite(values, place) for values, place in groups]
    with np.errstate(over="ignore"):
        total = sum(np.abs(part, dtype=np.float64).sum() for part in parts)
    if total > 1e300:
        raise InputError("the weights' absolute values add up to more than 1e300")
    whole = total < 2**62 and all(part.dtype.kind == "i" or (part % 1 == 0).all() for part in parts)
    return [part.astype(np.int64 if whole else np.float64) for part in parts]


def _finite(values: Any, place: Callable[[int], str]) -> np.ndarray:
    """Finite weights as int64 or float64. `place(i)` names the i-th for an error."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.zeros((0, 0))
    if array.ndim == 1 and array.dtype.kind in "bi":
        return array.astype(np.int64)
    if array.ndim != 1 or array.dtype.kind not in "uf":
        array = np.empty(len(values), np.float64)
        for i, value in enumerate(values):
            try:
                array[i] = float(None if isinstance(value, str | bytes | complex) else value)  # type: ignore[arg-type]
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"the weight of {place(i)} is not a real number: {value!r}"
                ) from None
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise InputError(f"the weight of {place(bad[0])} is {array[bad[0]]}; it must be finite")
    small = array.dtype.kind == "u" and array.max(initial=0) < 2**63
    return array.astype(np.int64 if small else np.float64)
