"""Text formats that state their sizes: G-set, Biq Mac, MQLib, OR-Library, DIMACS and qbsolv."""

import re

import numpy as np

from jpamc.errors import InputError
from jpamc.io.listing import Listing
from jpamc.io.table import Table, is_whole, whole
from jpamc.problem.base import MOST_VARIABLES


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


def counted(table: Table, format: str | None, problem: str | None) -> Listing:
    """`n m`, then m rows of `i j weight`: a graph, or a QUBO in one of two conventions."""
    n, m = counts(table, 0, table.fields(0), "n m")
    check_size(table, 0, n)
    listing = indexed(
        table, range(1, len(table)), n, format or "gset", problem or "maxcut", widths=(2, 3)
    )
    check_length(table, 0, m, len(table) - 1)
    diagonal = np.flatnonzero(listing.u == listing.v)
    if (
        format is None
        and problem is None
        and (len(diagonal) or table.name.endswith((".sparse", ".sparse.gz")))
    ):
        if not table.name.endswith((".sparse", ".sparse.gz")):
            listing.fail(
                int(diagonal[0]), f"a diagonal entry leaves the objective open. Choose {_CHOICES}"
            )
        format = listing.format = "biqmac"
    if format is None and problem == "qubo":
        if not table.name.endswith((".sparse", ".sparse.gz")):
            table.fail(
                None, f"QUBO files of this shape differ in their convention. Choose {_QUBO_CHOICES}"
            )
        format = listing.format = "biqmac"
    if format == "biqmac" or (format == "mqlib" and problem is None and len(diagonal)):
        listing.kind = problem or "qubo"
    elif format == "mqlib" and problem is None:
        table.fail(
            None, "MQLib writes graphs and QUBOs alike. Say --problem=maxcut or --problem=qubo"
        )
    listing.triangle = format in ("biqmac", "mqlib")
    listing.maximize = format == "mqlib" and listing.kind == "qubo"
    # Each row of a graph file is an edge, and the header counts it.
    listing.repeats = "sum" if format == "gset" and listing.kind == "qubo" else None
    return listing


_QUBO_CHOICES = (
    "--format=biqmac (minimise x'Qx, off-diagonal entries count twice), --format=mqlib (the same, "
    "maximised) or --format=gset --problem=qubo (minimise, each entry once)"
)
_CHOICES = f"--problem=maxcut, --problem=ising, {_QUBO_CHOICES}"


def orlib(table: Table, index: int | None) -> Listing:
    """A count of problems, then each as `n m` and m rows. Maximised, with one triangle listed."""
    (total,) = counts(table, 0, table.fields(0), "problems")
    starts: list[tuple[int, int, int]] = []
    row = 1
    for _ in range(total):
        n, m = counts(table, row, table.fields(row) if row < len(table) else [], "n entries")
        check_size(table, row, n)
        last = len(starts) == total - 1
        check_length(table, row, m, len(table) - row - 1 if last else min(m, len(table) - row - 1))
        starts.append((row, n, m))
        row += m + 1
    if index is None and total != 1:
        table.fail(None, f"it holds {total} problems. Choose one with --index=1 to {total}")
    if not 1 <= (index or 1) <= total:
        table.fail(None, f"--index is {index}, but it holds {total} problems")
    row, n, m = starts[(index or 1) - 1]
    listing = indexed(table, range(row + 1, row + 1 + m), n, "orlib", "qubo")
    listing.triangle = listing.maximize = True
    listing.notes += (f"problem {index or 1} of {total}",)
    return listing


def drop_c_comments(table: Table) -> None:
    """Sets aside the comment rows of the DIMACS family."""
    table.keep(
        [
            row
            for row, line in enumerate(table.lines)
            if line[0] == "e" or not re.match(r"\s*c(\b|$)", line)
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


def dimacs(table: Table, problem: str | None) -> Listing:
    """`p edge n m`, then m rows of `e i j`, perhaps with a weight."""
    n, m = counts(table, 0, problem_row(table, "p edge n m")[1:], "n m")
    check_size(table, 0, n)
    for row in range(1, len(table)):
        line = table.lines[row].lstrip()
        if line[:1] != "e" or line[1:2].isalnum():
            table.fail(row, f"expected an edge 'e i j', found {line[:40]!r}")
        table.lines[row] = line[1:].lstrip(" \t,;")
    listing = indexed(table, range(1, len(table)), n, "dimacs", problem or "maxcut", widths=(2, 3))
    found = len(table) - 1
    pairs = np.sort(np.stack([listing.u, listing.v], 1), axis=1) @ np.array([n, 1])
    # Some files count each edge once but list it twice.
    if found != 2 * m or len(np.unique(pairs)) != m:
        check_length(table, 0, m, found)
    listing.repeats = "once" if found and len(table.fields(1)) == 2 else None
    return listing


def qbsolv(table: Table) -> Listing:
    """`p qubo topology n diagonals couplers`, then rows of `i j weight` from 0."""
    fields = problem_row(table, "p qubo 0 n diagonals couplers")
    n, diagonals, couplers = counts(table, 0, fields[2:], "n diagonals couplers")
    check_size(table, 0, n)
    listing = indexed(table, range(1, len(table)), n, "qbsolv", "qubo", base=0)
    check_length(table, 0, diagonals + couplers, len(table) - 1)
    if (found := np.count_nonzero(listing.u == listing.v)) != diagonals:
        table.fail(0, f"it promises {diagonals:,} diagonal entries, but there are {found:,}")
    listing.repeats = "sum"
    return listing


def require_kind(name: str, listing: Listing, problem: str | None) -> None:
    """Refuses a `--problem` that contradicts what the file says of itself."""
    if problem not in (None, listing.kind):
        raise InputError(
            f"{name}: --problem={problem}, but this {listing.format} file holds {listing.kind}"
        )
