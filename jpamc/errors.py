"""The one error that bad input raises, and the checks that many layers share."""

import math
import numbers
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """A problem, file or setting that cannot be used. The message names the cause and the place."""


def check_count(name: str, value: Any, least: int, most: int = 2**31 - 1) -> None:
    """Requires a whole number from `least` to `most`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, got {value!r}")


def check_number(name: str, value: Any, least: float = -math.inf) -> None:
    """Requires a finite real number of at least `least`."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or value < least:
        bound = f" of at least {least}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{bound}, got {value!r}")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Requires one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
