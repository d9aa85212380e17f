"""Rows of terms whose variables are known only by their labels: numbers, or names."""

import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from jpamc.errors import InputError
from jpamc.io.listing import Listing
from jpamc.io.table import Table, is_whole

_PADDED = re.compile(r"(?m)^[^\w\n]*+(\d++[ \t,;\"]++)?0\d")  # A leading zero, in either end.


def mostly_numbered(table: Table, rows: range) -> bool:
    """Whether at least half of the rows start with two whole numbers."""
    return 2 * sum(all(map(is_whole, table.fields(row)[:2])) for row in rows) >= len(rows)


def numbered(table: Table, rows: range, format: str, kind: str, widths: tuple[int, ...]) -> Listing:
    """Rows whose labels are whole numbers."""
    u, v, w = table.terms(rows, widths)
    ends = np.concatenate([u, v])
    if len(ends) and 0 <= ends.min() <= ends.max() < 4 * len(ends):  # Much faster than a sort.
        used = np.bincount(ends) > 0
        labels, place = np.flatnonzero(used), (np.cumsum(used) - 1)[ends]
    else:
        labels, place = np.unique(ends, return_inverse=True)
    # Written with leading zeros, 007 and 7 are different labels.
    if _PADDED.search("\n".join(table.lines[rows.start : rows.stop])):
        return named(table, rows, format, kind, None)
    return _listing(
        table, rows, format, kind, labels.tolist(), (place[: len(u)], place[len(u) :], w)
    )


def named(table: Table, rows: range, format: str, kind: str, columns: list[int] | None) -> Listing:
    """Rows whose labels are text."""
    width = len(table.fields(0))
    if columns is None and "" in table.fields(0):
        table.fail(0, f"column {table.fields(0).index('') + 1} is empty")
    if columns is None and width not in (2, 3):
        table.fail(0, f"expected 2 or 3 fields, found {width} in {table.lines[0].strip()[:40]!r}")
    columns = columns or list(range(width))
    if len(columns) < 2:
        table.fail(0, "expected two columns of labels")
    table.check_points(rows)
    index: dict[Hashable, int] = {}
    u: list[int] = []
    v: list[int] = []
    w = []
    for row in rows:
        fields = table.fields(row)
        if not max(columns) < len(fields) <= width:
            table.fail_width(row, width)
        if empty := [place for place in columns if not fields[place]]:
            table.fail(row, f"column {empty[0] + 1} is empty")
        for end, label in ((u, fields[columns[0]]), (v, fields[columns[1]])):
            label = unicodedata.normalize("NFC", label)
            if label not in index and re.search("[\ud800-\udfff]", label):
                table.fail(
                    row,
                    f"the label {label[:40]!a} is not UTF-8 text; name "
                    "its code page with --encoding",
                )
            end.append(index.setdefault(label, len(index)))
        w.append(table.number(row, fields[columns[2]]) if len(columns) == 3 else 1)
    for line, comment in table.comments:
        inside = line > table.numbers[0] and re.match(r"(#|%|//)\w", comment)
        if inside and len(comment.split(table.separator)) == width:
            cause = f"is {comment[:40]!r} a comment or an edge? "
            cause += "Quote the label, or put a space after the mark"
            raise InputError(f"{table.name}, line {line}: {cause}")
    listing = _listing(
        table, rows, format, kind, list(index), (np.array(u), np.array(v), np.array(w))
    )
    listing.notes += _lookalikes(list(index))
    return listing


def _lookalikes(labels: list[Hashable]) -> tuple[str, ...]:
    """A note on two labels that may be one name typed in two ways."""
    seen: dict[str, Hashable] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", str(label)).casefold().rstrip(".")
        if seen.setdefault(plain, label) != label:
            return (f"{seen[plain]!r} and {label!r} are different labels",)
    return ()


def _listing(
    table: Table,
    rows: range,
    format: str,
    kind: str,
    labels: Sequence[Hashable],
    terms: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> Listing:
    return Listing(
        format,
        kind,
        labels,
        *terms,
        lambda term, cause: table.fail(None if term is None else rows[term], cause),
    )
