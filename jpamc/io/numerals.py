"""Numbers as model files write them. Whole ones are read exactly, or refused."""

import math
import re

from jpamc.forms.rounding import EXACT_INTEGERS

UNSIGNED = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_INFINITE = 1e20  # From here on a bound is none, as CPLEX and HiGHS have it.
_SIGNED = re.compile(rf"[+-]?{UNSIGNED}")
_WHOLE = re.compile(r"[+-]?[0-9]++(?:\.0*+)?")
_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.I)


class NumeralError(ValueError):
    """A field that cannot be used. The reader adds its line."""


def coefficient(field: str) -> float:
    """A finite number."""
    if not _SIGNED.fullmatch(field):
        raise NumeralError(f"expected a number, found {field[:40]!r}")
    value = float(field)
    if abs(value) < EXACT_INTEGERS:
        return value
    if math.isinf(value):
        raise NumeralError(f"the number {field[:40]} is too large")
    if _WHOLE.fullmatch(field) and str(abs(int(value))) != field.partition(".")[0].lstrip("+-0"):
        raise NumeralError(f"a float64 cannot hold the whole number {field[:40]} exactly")
    return value


def bound(field: str) -> float:
    """A number, or an infinity."""
    if _INFINITY.fullmatch(field) or (_SIGNED.fullmatch(field) and abs(float(field)) >= _INFINITE):
        return -math.inf if field[0] == "-" else math.inf
    return coefficient(field)


def is_numeral(field: str) -> bool:
    """Whether a field is written as a number or an infinity."""
    return bool(_SIGNED.fullmatch(field) or _INFINITY.fullmatch(field))
