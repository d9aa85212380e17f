"""A square matrix written out in full, perhaps with the labels that pandas writes around it."""

import warnings

import numpy as np

from jpamc.io import matrix
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.table import Table, is_number
from jpamc.problem.columns import find_ends
from jpamc.problem.matrices import looks_like_a_matrix

_CHOICE = "Say --format=matrix or --format=edges"


def parse(document: Document) -> Listing:
    """n rows of n numbers. A row of labels may stand above them, and then a column beside them."""
    table, names = document.body, document.body.fields(0)
    sided = bool(names) and not names[0]
    headed = sided or len(table) == len(names) + 1
    n, rows = len(names) - sided, range(headed, len(table))
    if len(rows) != n:
        table.fail(None, f"a matrix of {n:,} columns needs {n:,} rows, found {len(rows):,}")
    place = {name: i for i, name in enumerate(names[sided:])}
    if headed and len(place) < n:
        table.fail(0, "two columns have the same label")
    found: dict[int, np.ndarray] = {}
    for row in rows:
        fields = table.fields(row)
        if len(fields) != len(names):
            table.fail_width(row, len(names))
        at = place.get(fields[0], -1) if sided else len(found)
        if at < 0 or at in found:
            table.fail(row, f"the row {fields[0][:40]!r} has no column of its own")
        found[at] = np.array([table.number(row, field) for field in fields[sided:]])
    table.check_points(rows)
    square = np.array([found[at] for at in range(n)]).reshape(n, n)
    u, v = np.nonzero(square)
    labels = range(n) if not headed or list(place) == list(map(str, range(n))) else list(place)
    problem = document.options.problem
    listing = matrix.matrix_listing(
        table.name, "matrix", problem or "maxcut", labels, (u, v, square[u, v])
    )
    return matrix.as_matrix(table.name, listing, problem)


def recognises(document: Document) -> bool:
    """Only what cannot be a list of edges."""
    table, options = document.body, document.options
    names = table.fields(0)
    if options.columns or len(table) < 3 or not all(map(is_number, table.fields(1)[1:])):
        return False
    if names[:1] == [""] and len(table) == len(names):
        return {table.fields(row)[0] for row in range(1, len(table))} == set(names[1:])
    headed = len(table) == len(names) + 1 and not find_ends(names)
    return len(names) > 3 and (headed or (len(table) == len(names) and all(map(is_number, names))))


def doubt(table: Table, problem: str | None) -> None:
    """Refuses, or warns of, two or three rows of an edge list that could be a matrix."""
    rows = [table.fields(row) for row in range(min(len(table), 4))]
    n = len(rows)
    if n not in (2, 3) or not all(len(row) == n and all(map(is_number, row)) for row in rows):
        return
    if n == 2 and problem in (None, "maxcut"):
        return
    square = np.array([[table.number(i, field) for field in row] for i, row in enumerate(rows)])
    ends = np.unique(square[:, :2])
    in_order = ends[0] in (0, 1) and (np.diff(ends) == 1).all()
    if looks_like_a_matrix(square) and (n == 2 or not in_order or not square.diagonal().any()):
        table.fail(None, f"it could be a {n} by {n} matrix or {n} edges. {_CHOICE}")
    if (ends % 1).any() or ends[0] < 0:
        table.fail(None, f"it looks like a {n} by {n} matrix. {_CHOICE}")
    if looks_like_a_matrix(square) or not in_order:
        warnings.warn(
            f"{table.name} is read as {n} edges, not as a matrix. {_CHOICE}", stacklevel=2
        )


FORMAT = Format(("matrix",), parse, recognises)
