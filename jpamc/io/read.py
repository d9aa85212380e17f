"""`read`: finds a file's format where that is certain, and otherwise asks."""

import logging
import re

from jpamc import memory
from jpamc.errors import InputError, check_choice, check_count
from jpamc.files import PathLike
from jpamc.io import matrices, sized, source, unsized
from jpamc.io.listing import REPEATS, Listing
from jpamc.io.table import Table, is_number, is_whole, whole
from jpamc.problem.base import Problem
from jpamc.problem.generators import BYTES_PER_EDGE

FORMATS = (
    "gset",
    "dimacs",
    "mtx",
    "edges",
    "triplets",
    "qbsolv",
    "coo",
    "biqmac",
    "orlib",
    "mqlib",
    "npy",
)
PROBLEMS = ("maxcut", "ising", "qubo")
_ALIASES = {
    "rudy": "gset",
    "col": "dimacs",
    "csv": "edges",
    "edgelist": "edges",
    "npz": "npy",
    "ising": "triplets",
}


def read(
    path: PathLike,
    *,
    format: str | None = None,
    problem: str | None = None,
    k: int = 2,
    maximize: bool = False,
    index: int | None = None,
    repeats: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Problem:
    """Reads a problem from a file, gzipped or not, or from standard input for "-".

    Each argument is the flag of the same name in docs/formats.md. How the file was read goes to the
    logger "jpamc" in one line, at level INFO.
    """
    if format is not None:
        format = _ALIASES.get(format, format)
        check_choice("format", format, FORMATS)
    for option, value, choices in (("problem", problem, PROBLEMS), ("repeats", repeats, REPEATS)):
        if value is not None:
            check_choice(option, value, choices)
    if index is not None:
        check_count("index", index, 1)
    name, data = source.display_name(path), source.load(path)
    if format == "npy" or data.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        listing = matrices.numpy_file(data, name, problem)
    else:
        listing = _parse(
            Table(name, source.decode(data, name, encoding)), format, problem, index, header
        )
    sized.require_kind(name, listing, problem)
    if index not in (None, 1) and listing.format != "orlib":
        raise InputError(f"{name}: --index is {index}, but it holds one problem")
    memory.require(
        name, BYTES_PER_EDGE * (len(listing.w) + len(listing.labels)), memory.host_bytes()
    )
    built, description = listing.build(k, maximize, repeats)
    logging.getLogger("jpamc").info("read %s as %s", name, description)
    return built


def _parse(
    table: Table, format: str | None, problem: str | None, index: int | None, header: bool | None
) -> Listing:
    if not len(table):
        table.fail(None, "it holds no data")
    format = format or _marked_format(table)
    if format == "dimacs":
        return sized.dimacs(table, problem)
    if format == "qbsolv":
        return sized.qbsolv(table)
    title = _drop_title(table) if header is not False else ()
    if format == "mtx":
        listing = matrices.matrix_market(table, problem)
    elif format == "coo":
        listing = unsized.coo(table, problem)
    elif format == "orlib" or (
        format is None and _widths(table, 2) == [1, 2] and is_whole(table.fields(0)[0])
    ):
        listing = sized.orlib(table, index)
    elif format in ("gset", "biqmac", "mqlib") or (
        format is None and header is None and _has_size_line(table)
    ):
        listing = sized.counted(table, format, problem)
    else:
        listing = unsized.edges(table, format, problem, header)
    listing.notes += title
    return listing


def _marked_format(table: Table) -> str | None:
    """The format that the file names itself."""
    if matrices.banner(table) is not None:
        return "mtx"
    if unsized.vartype(table):
        return "coo"
    for line in table.lines[:10_000]:
        if found := re.match(r"\s*p[\s,;]+(qubo|edges?|col)[\s,;]+\w+[\s,;]+\d", line):
            return "qbsolv" if found[1] == "qubo" else "dimacs"
    return None


def _widths(table: Table, rows: int) -> list[int]:
    return [len(table.fields(row)) for row in range(min(rows, len(table)))]


def _drop_title(table: Table) -> tuple[str, ...]:
    """Sets aside up to three first rows that are prose, and so fit no format. Returns a note."""
    for row in range(min(4, len(table) - 1) + 1):
        fields = table.fields(row)
        following = table.fields(row + 1) if row + 1 < len(table) else []
        numeric = all(map(is_number, following)) or unsized.looks_like_header(following)
        words = (
            bool(fields)
            and not is_whole(fields[0])
            and not all(map(is_number, fields[1:] or ["title"]))
        )
        shape_differs = len(fields) != len(following) or len(fields) == 1
        if (
            table.separator
            and table.separator not in table.lines[row]
            and not all(map(is_number, fields))
        ):
            continue
        # Above a size line even a row of its own width is a title.
        over_sizes = numeric and _widths(table, row + 3)[row + 1 :] in ([2, 3], [1, 2])
        prose = words and (shape_differs or over_sizes) and (numeric or len(fields) not in (2, 3))
        titled = not unsized.looks_like_header(fields)
        if titled and (prose or (over_sizes and fields and not is_number(fields[0]))) and following:
            continue
        if row:
            line = table.numbers[0]
            table.keep(slice(row, None))
            return (
                f"line {line} is a title"
                if row == 1
                else f"{row} lines from line {line} are a title",
            )
        break
    return ()


def _has_size_line(table: Table) -> bool:
    """Whether the first row is `n m` and not an edge."""
    first = table.fields(0)
    if len(first) != 2:
        return False
    if not all(map(is_whole, first)):
        return _widths(table, 3)[1:] == [3, 3] and is_number(first[0])
    if _widths(table, 2)[1:] != [2]:
        return (
            len(table) > 1
            or whole(first[1]) == 0
            or whole(first[0]) > 2**16
            or table.separator is None
        )
    n, m = map(whole, first)
    if (m != len(table) - 1 and m <= n) or not all(map(is_whole, table.fields(1))):
        return False
    try:
        u, v, _ = table.terms(range(1, len(table)), (2,))
    except InputError:
        return False
    if max(u.max(), v.max()) <= n:
        table.fail(0, f"is '{n} {m}' a size line or an edge? Say --format=gset or --format=edges")
    return False
