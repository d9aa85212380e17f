"""What the text formats that state their sizes share."""

import itertools
import re

import numpy as np

from jpamc.io.listing import Listing
from jpamc.io.table import Table, is_whole, whole
from jpamc.problem.variables import MOST_VARIABLES

_C_COMMENT = re.compile(r"\s*+c(\b|$)")


def counts(table: Table, row: int, fields: list[str], shape: str) -> list[int]:
    """The numbers of a size line, which should look like `shape`."""
    if len(fields) != len(shape.split()) or not all(is_whole(f) and whole(f) >= 0 for f in fields):
        found = table.lines[row].strip()[:40] if row < len(table) else "the end of the file"
        table.fail(row, f"expected the sizes {shape!r}, found {found!r}")
    return [whole(field) for field in fields]


def check_size(table: Table, row: int, n: int) -> None:
    """Refuses a claim of too many variables before anything is allocated for them."""
    if n > MOST_VARIABLES:
        table.fail(row, f"{n:,} variables are more than the limit of {MOST_VARIABLES:,}")


def check_length(table: Table, header: int, promised: int, found: int) -> None:
    """Requires the rows after the header to be as many as it says."""
    said = f"line {table.numbers[header]} promises {promised:,} entries"
    if found < promised:
        table.fail(
            header + found, f"the file ends after {found:,} entries, but {said}; is it cut off?"
        )
    if found > promised:
        table.fail(header + promised + 1, f"there are {found:,} entries, but {said}")


def indexed(
    table: Table,
    rows: range,
    n: int,
    format: str,
    kind: str,
    base: int | None = None,
    widths: tuple[int, ...] = (3,),
) -> Listing:
    """The terms in `rows`. The `n` variables count from `base`: by default 1, or 0 if it occurs."""
    u, v, w = table.terms(rows, widths)
    low, high = np.minimum(u, v), np.maximum(u, v)
    if base is None:
        base = 0 if (low == 0).any() and not (high >= n).any() else 1
    if len(bad := np.flatnonzero((low < base) | (high >= n + base))):
        index = low[bad[0]] if low[bad[0]] < base else high[bad[0]]
        table.fail(rows[bad[0]], f"index {index} is outside {base} to {n - 1 + base}")
    return Listing(
        *(format, kind, range(base, n + base), u - base, v - base, w),
        fail=lambda term, cause: table.fail(None if term is None else rows[term], cause),
        notes=("numbered from 0",) if base == 0 else (),
    )


def drop_c_comments(table: Table) -> None:
    """Sets aside the comment rows of the DIMACS family."""
    table.keep(
        [
            row
            for row, line in enumerate(table.lines)
            if line[0] == "e" or not _C_COMMENT.match(line)
        ]
    )


def problem_row(table: Table, what: str) -> list[str]:
    """Drops what stands before the `p` line, and returns that line's fields after the `p`."""
    drop_c_comments(table)
    for row in range(min(len(table), 2)):  # Row 0 may be a title.
        if (fields := table.fields(row))[:1] == ["p"] and (
            row == 0 or not re.match(r"\s*(e\s|\d)", table.lines[0])
        ):
            table.keep(slice(row, None))
            return fields[1:]
    return table.fail(0, f"expected a line {what!r}")


def declared_problem(table: Table) -> str | None:
    """The word after the `p` of the DIMACS family's problem line."""
    rows = (line for line in table.lines if not _C_COMMENT.match(line))
    for line in itertools.islice(rows, 100):
        if found := re.match(r"\s*+p[\s,;]++(\w+)[\s,;]++\w+[\s,;]++\d", line):
            return found[1]
    return None
