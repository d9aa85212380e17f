"""The one error that bad input raises, and the checks and warnings that many layers share."""

import inspect
import math
import numbers
import sys
import warnings
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """A problem, file or setting that cannot be used. It is a `ValueError`.

    Its one argument is a message that names the cause and the place.
    """

    def __str__(self) -> str:
        return printable(super().__str__())


def printable(text: str) -> str:
    """Text with escapes in place of the characters that a terminal would obey or hide."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def warn(message: str) -> None:
    """Gives a `UserWarning` that points at the line which called jpamc."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("jpamc."):
        frame = frame.f_back
        level += 1
    warnings.warn(printable(message), stacklevel=level)


def check_count(name: str, value: Any, least: int, most: int = 2**31 - 1) -> int:
    """Requires a whole number from `least` to `most`, of any integer type."""
    number = _plain(value)
    if (
        not isinstance(number, numbers.Integral)
        or isinstance(number, bool)
        or not least <= int(number) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most}, got {value!r}")
    return int(number)


def check_optional_count(name: str, value: Any, least: int, most: int = 2**31 - 1) -> int | None:
    """`check_count`, but None passes."""
    return None if value is None else check_count(name, value, least, most)


def check_seed(value: Any) -> int:
    """Requires a seed. The JAX key that a whole number makes counts as that number."""
    if (jax := sys.modules.get("jax")) and isinstance(value, jax.Array):
        if jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
            if value.shape:
                raise InputError(f"seed must be one key, got keys of shape {value.shape}")
            value = jax.random.key_data(value)
        if value.dtype == "uint32" and value.ndim == 1 and len(value) >= 2:
            value = int(value[0]) << 32 | int(value[-1])
    return check_count("seed", value, 0, 2**64 - 1)


def check_number(name: str, value: Any, least: float = -math.inf) -> Any:
    """Requires a finite real number of at least `least`, and gives it as an int or a float."""
    number: Any = _plain(value)
    real = isinstance(number, numbers.Real)
    if not (real and least <= number and abs(number) <= sys.float_info.max):
        bound = f" of at least {least}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{bound}, got {value!r}")
    return int(number) if isinstance(number, numbers.Integral) else float(number)


def _plain(value: Any) -> Any:
    """A scalar of NumPy, JAX or the like as Python's own."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Requires one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
