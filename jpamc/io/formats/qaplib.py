"""QAPLIB: a size, a matrix of flows and a matrix of distances, laid out in any way."""

import re

import numpy as np

from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.table import is_whole, whole
from jpamc.problem.assignment import quadratic_assignment


def _fields(document: Document) -> tuple[int, list[tuple[int, str]]]:
    """The size, and each later field with its row. The size's own row may note a known value."""
    table = document.body
    first = re.findall(r"[^\s,;]+", table.lines[0])
    if not (first and is_whole(first[0]) and whole(first[0]) > 0):
        table.fail(0, f"expected the number of facilities, found {table.lines[0].strip()[:40]!r}")
    stated.require_room(document, len(document.data) // 4)
    split = r"[^\s;]+" if table.separator == ";" else r"[^\s,]+"
    fields = [
        (row, field)
        for row in range(1, len(table))
        for field in re.findall(split, table.lines[row])
    ]
    noted = len(fields) == 2 * whole(first[0]) ** 2 and len(first) <= 3
    return whole(first[0]), fields if noted else [(0, field) for field in first[1:]] + fields


def parse(document: Document) -> stated.Stated:
    """The assignment gives each facility's place, from 0."""
    (n, fields), table = _fields(document), document.body
    if len(fields) != 2 * n * n:
        table.fail(
            len(table),
            f"two matrices of {n:,} rows need {2 * n * n:,} numbers, found {len(fields):,}",
        )
    flow, distance = np.array([table.number(*field) for field in fields]).reshape(2, n, n)
    return stated.Stated("qaplib", lambda: quadratic_assignment(flow, distance))


def recognises(document: Document) -> bool:
    """A lone size above rows that are no OR-Library file's, or the right count in a `.dat`."""
    table = document.body
    first = table.fields(0)
    if not (
        len(table) > 1 and 0 < len(first) <= 3 and all(map(is_whole, first)) and whole(first[0]) > 2
    ):
        return False
    if len(first) == 1:
        return table.widths(2)[1] > 3 or len(_fields(document)[1]) == 2 * whole(first[0]) ** 2
    wide = stated.has_suffix(document, ".dat") and table.widths(2)[1] > 3
    return wide and len(_fields(document)[1]) == 2 * whole(first[0]) ** 2


FORMAT = Format(("qaplib",), parse, recognises)
