"""Whether an edge list opens with a header, and which of its columns to use."""

import re
import warnings

from jpamc.io.table import Table, is_number
from jpamc.problem import columns

_OPTION = "--columns=SOURCE,TARGET or --columns=SOURCE,TARGET,WEIGHT"


def looks_like_header(fields: list[str]) -> bool:
    """Whether a row names the two ends of an edge as people usually do."""
    return columns.find_ends(fields) is not None


def find_columns(
    table: Table, header: bool | None, chosen: tuple[str, ...] | None
) -> list[int] | None:
    """The places of (u, v) or (u, v, weight) if the first row is a header, else None."""
    if not (chosen or (_has_header(table) if header is None else header)):
        return None
    names = table.fields(0)
    if chosen:
        if missing := [name for name in chosen if names.count(name) != 1]:
            table.fail(
                0, f"--columns names {missing[0]!r}, but not exactly one column is called so"
            )
        return [names.index(name) for name in chosen]
    if _is_pandas_default(names):
        return [place for place, name in enumerate(names) if name]
    if (found := columns.by_name(names)) is None:
        table.fail(0, f"cannot tell which columns to use. Say {_OPTION}")
    if found.guessed:
        warnings.warn(
            f"{table.name}: the column {names[2][:40]!r} is taken for the weights; "
            f"{_OPTION} settles it",
            stacklevel=2,
        )
    return found.places


def _is_pandas_default(names: list[str]) -> bool:
    return names[bool(names) and not names[0] :] in (["0", "1"], ["0", "1", "2"])


def _has_header(table: Table) -> bool:
    first, later = table.fields(0), range(1, len(table))
    if table.printed:
        return False
    if _is_pandas_default(first) and table.separator and later:
        return _pandas_header_is_one(table)
    second = table.fields(1) if later else []
    if any(map(is_number, first)):
        return False
    if any(map(is_number, second)):
        return True
    # Above a list of names, only a name that comes up again shows that a row is an edge.
    names = set(first) - {""}
    reused = any(names.intersection(table.fields(row)) for row in later)
    known = looks_like_header(first)
    if known and min(map(len, first)) > 1 and not reused:
        return True
    if later and (known or (not reused and table.separator)):
        table.fail(
            0, f"is {table.lines[0].strip()[:40]!r} a header or an edge? Say --header or --noheader"
        )
    return False


def _pandas_header_is_one(table: Table) -> bool:
    """pandas calls unnamed columns 0, 1 and 2, and that row can look just like an edge."""
    first, rest = table.fields(0), "\n".join(table.lines[1:])
    if not first[0]:
        return True
    zero = re.search(r"(?m)^([^,;\t\n]*[,;\t])? ?0(\.0+)? ?([,;\t]|$)", rest)
    if not zero and not all(map(is_number, table.fields(1)[:2])):
        return True
    written_as_floats = len(first) == 3 and rest.count(".") >= len(table) - 1
    if len(first) == 3 and (not zero or written_as_floats):
        warnings.warn(
            f"{table.name}, line {table.numbers[0]}: this row is read as an edge, though it could "
            "be pandas' header; --header or --noheader settles it",
            stacklevel=2,
        )
    return False
