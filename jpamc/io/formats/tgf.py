"""Trivial Graph Format: a vertex a line, then a line `#`, then an edge a line."""

import numpy as np

from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.table import Table, is_number


def _split(table: Table) -> int:
    """The number of rows above the first bare `#` that has any; 0 if there is none."""
    marks = (line for line, comment in table.comments if comment == "#")
    return next((rows for line in marks if (rows := int(np.searchsorted(table.numbers, line)))), 0)


def parse(document: Document) -> Listing:
    """A caption may follow a vertex or an edge. The edges' are weights if all are numbers."""
    table, kind = document.table, document.options.problem or "maxcut"
    if not (count := _split(table)):
        table.fail(None, "expected a line '#' between the vertices and the edges")
    index: dict[str, int] = {}
    for row in range(count):
        if index.setdefault(name := table.lines[row].split()[0], row) != row:
            table.fail(row, f"the vertex {name[:40]!r} is listed twice")
    edges = [line.split(maxsplit=2) for line in table.lines[count:]]
    for row, edge in enumerate(edges, count):
        if len(edge) < 2 or edge[0] not in index or edge[1] not in index:
            table.fail(
                row, f"expected two of the vertices, found {table.lines[row].strip()[:40]!r}"
            )
    numeric = [len(edge) == 3 and is_number(edge[2].strip()) for edge in edges]
    if any(numeric) and not all(numeric):
        table.fail(count + numeric.index(False), "this edge has no weight, though others do")
    u, v = (np.array([index[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    w = [
        table.number(row, edge[2].strip()) if numeric[0] else 1
        for row, edge in enumerate(edges, count)
    ]
    listing = Listing(
        "tgf",
        kind,
        list(index),
        u,
        v,
        np.array(w),
        lambda term, cause: table.fail(count + (term or 0), cause),
    )
    listing.notes = ("the edges' captions are their weights",) * any(numeric)
    return listing


def recognises(document: Document) -> bool:
    """A bare `#` can be a comment too, so the rows around it have to fit."""
    table = document.table
    if not 0 < (count := _split(table)) < len(table):
        return False
    above = [line.split() for line in table.lines[:count]]
    names = {row[0] for row in above}
    below = [line.split()[:2] for line in table.lines[count:]]
    if len(names) < count or not all(len(ends) == 2 and names.issuperset(ends) for ends in below):
        return False
    if all(len(row) in (2, 3) and row[1] in names and row[1] != row[0] for row in above):
        table.fail(
            count, "are the rows above vertices or edges? Say --format=tgf or --format=edges"
        )
    return True


FORMAT = Format(("tgf",), parse, recognises)
