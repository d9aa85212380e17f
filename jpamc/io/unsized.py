"""Text formats with no size line: edge lists, CSV, Ising triplets and dimod's COO."""

import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from jpamc.errors import InputError
from jpamc.io import sized
from jpamc.io.listing import Listing
from jpamc.io.table import Table, is_number, is_whole

_END = r"(node|vertex|var|variable|id|v)[ _]?"
_FIRST = rf"source|src|from|u|i|row|head|start|tail|{_END}(1|a|i|from)|from[ _]?node(id)?"
_SECOND = rf"target|dst|dest\w*|to|v|j|col|column|tail|head|end|{_END}(2|b|j|to)|to[ _]?node(id)?"
_WEIGHT = r"weights?|w|value|cost|coupling|bias|capacity|count|q|j|jij|j_ij"


def vartype(table: Table) -> str | None:
    """The kind of problem that a `# vartype:` comment declares."""
    for line, comment in table.comments[:100]:
        if found := re.match(r"#\s*vartype\s*[:=]\s*(\w*)", comment):
            if found[1].upper() not in ("SPIN", "BINARY"):
                raise InputError(
                    f"{table.name}, line {line}: vartype must be SPIN or BINARY, found {found[1]!r}"
                )
            return "ising" if found[1].upper() == "SPIN" else "qubo"
    return None


def coo(table: Table, problem: str | None) -> Listing:
    """Rows of `i j bias` that all add up, under a `# vartype:` comment."""
    kind = vartype(table) or problem
    if kind is None:
        table.fail(None, "it has no '# vartype:' line. Say --problem=ising or --problem=qubo")
    if kind == "qubo" and any(re.match(r"\s*p\s+qubo", line) for line in table.lines[:1000]):
        return sized.qbsolv(table)
    sized.drop_c_comments(table)
    listing = _numbered(table, range(len(table)), "coo", kind, (3,))
    listing.repeats = "sum"
    return listing


def edges(table: Table, format: str | None, problem: str | None, header: bool | None) -> Listing:
    """Rows of `u v` or `u v weight`, with numbers or names as labels and perhaps a header."""
    columns = _columns(table, header)
    rows = range(columns is not None, len(table))
    if not rows:
        table.fail(None, "it lists no edges")
    name, kind = format or "edges", problem or ("ising" if format == "triplets" else "maxcut")
    plain = columns is None or columns == list(range(len(table.fields(0))))
    listing = None
    if plain and all(map(is_whole, table.fields(rows[0])[:2])):
        try:
            listing = _numbered(table, rows, name, kind, (len(columns),) if columns else (2, 3))
        except InputError:
            # A few names among many numbers are more likely typing errors than labels.
            if _mostly_numbered(table, rows):
                raise
    listing = listing or _named(table, rows, name, kind, columns)
    weighted = len(columns or table.fields(rows[0])) > 2
    if kind == "qubo":
        listing.repeats = "sum"
    if (
        weighted
        and problem is None
        and format is None
        and columns is None
        and table.separator not in (",", ";")
    ):
        table.fail(
            None,
            "rows of 'i j weight' could be a graph, Ising couplings or a "
            "QUBO. Say --problem=maxcut, ising or qubo",
        )
    if (
        weighted
        and problem is None
        and format is None
        and len(own := np.flatnonzero(listing.u == listing.v))
    ):
        listing.fail(
            int(own[0]),
            "a diagonal entry could be a self-loop or a field. Say --problem=maxcut, ising or qubo",
        )
    for line, comment in table.comments[:100]:
        stated = re.match(r"#\s*Nodes: \d+ Edges: (\d{1,18})$", comment)  # SNAP's size line
        if stated and len(rows) not in (int(stated[1]), 2 * int(stated[1])):
            table.fail(
                len(table),
                f"there are {len(rows):,} edges, but line {line} promises {int(stated[1]):,}",
            )
    return listing


def looks_like_header(fields: list[str]) -> bool:
    """Whether a row names the two ends of an edge as people usually do."""
    return _known_columns(fields) is not None


def _known_columns(fields: list[str]) -> list[int] | None:
    found: list[int] = []
    for pattern in (_FIRST, _SECOND, _WEIGHT):
        matching = (
            i
            for i, name in enumerate(fields)
            if i not in found and re.fullmatch(pattern, name, re.I)
        )
        if (place := next(matching, None)) is not None:
            found.append(place)
        elif pattern is not _WEIGHT:
            return None
    return found


def _columns(table: Table, header: bool | None) -> list[int] | None:
    """The places of (u, v) or (u, v, weight) if the first row is a header, else None."""
    first, known = table.fields(0), _known_columns(table.fields(0))
    second = table.fields(1) if len(table) > 1 else []
    if header is None and any(map(is_number, first)):
        header = False
    elif header is None:
        numbers_follow = any(map(is_number, second))
        # Above a list of names, only a name that comes up again shows that a row is an edge.
        reused = not numbers_follow and any(
            set(first) & set(table.fields(row)) for row in range(1, len(table))
        )
        obvious = known is not None and min(map(len, first)) > 1 and not reused
        header = numbers_follow or obvious
        if (
            not header
            and len(table) > 1
            and (known is not None or (not reused and table.separator))
        ):
            table.fail(
                0,
                f"is {table.lines[0].strip()[:40]!r} a header or an "
                "edge? Say --header or --noheader",
            )
    if not header:
        return None
    if known is not None and (len(known) == 3 or len(first) == 2):
        return known
    if known is not None and len(first) == 3 and 0 in known and first[0]:
        return [*known, 3 - sum(known)]
    weight_for_an_end = any(re.fullmatch(r"weights?|cost", name, re.I) for name in first[:2])
    if len(first) not in (2, 3) or "" in first or weight_for_an_end:
        table.fail(0, "cannot tell which columns to use. Name them source, target and weight")
    return list(range(len(first)))


def _mostly_numbered(table: Table, rows: range) -> bool:
    sample = [table.fields(row)[:2] for row in rows[:: 1 + len(rows) // 1000]]
    return 2 * sum(all(map(is_whole, ends)) for ends in sample) >= len(sample)


def _numbered(
    table: Table, rows: range, format: str, kind: str, widths: tuple[int, ...]
) -> Listing:
    u, v, w = table.terms(rows, widths)
    ends = np.concatenate([u, v])
    if len(ends) and 0 <= ends.min() <= ends.max() < 4 * len(ends):  # Much faster than a sort.
        used = np.bincount(ends) > 0
        labels, place = np.flatnonzero(used), (np.cumsum(used) - 1)[ends]
    else:
        labels, place = np.unique(ends, return_inverse=True)
    # Written with leading zeros, 007 and 7 are different labels.
    if any(
        re.match(r"\W*(\d+[\s,;\"]+)?0\d", table.lines[row])
        for row in rows[:: 1 + len(rows) // 1000]
    ):
        return _named(table, rows, format, kind, None)
    return _listing(
        table, rows, format, kind, labels.tolist(), (place[: len(u)], place[len(u) :], w)
    )


def _named(table: Table, rows: range, format: str, kind: str, columns: list[int] | None) -> Listing:
    width = len(table.fields(0))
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
            table.fail(
                row,
                f"expected {width} fields, found {len(fields)} in "
                f"{table.lines[row].strip()[:40]!r}",
            )
        for end, label in ((u, fields[columns[0]]), (v, fields[columns[1]])):
            label = unicodedata.normalize("NFC", label)
            if label not in index and re.search("[\ud800-\udfff]", label):
                table.fail(
                    row,
                    f"the label {label[:40]!a} is not UTF-8 text; name "
                    "its code page with --encoding",
                )
            if not label:
                table.fail(row, "a label is empty")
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
