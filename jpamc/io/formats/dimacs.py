"""DIMACS graphs."""

import numpy as np

from jpamc.io import sized
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.sized import check_length, check_size, counts, indexed, problem_row


def parse(document: Document) -> Listing:
    """`p edge n m`, then m rows of `e i j`, perhaps with a weight."""
    table, problem = document.table, document.options.problem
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


def recognises(document: Document) -> bool:
    return sized.declared_problem(document.table) in ("edge", "edges", "col")


FORMAT = Format(("dimacs",), parse, recognises, {"col": "dimacs"})
