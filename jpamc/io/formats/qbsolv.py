"""The QUBO files of qbsolv."""

import numpy as np

from jpamc.io import sized
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.sized import check_length, check_size, counts, indexed, problem_row


def parse(document: Document) -> Listing:
    """`p qubo topology n diagonals couplers`, then rows of `i j weight` from 0."""
    table = document.table
    fields = problem_row(table, "p qubo 0 n diagonals couplers")
    n, diagonals, couplers = counts(table, 0, fields[2:], "n diagonals couplers")
    check_size(table, 0, n)
    listing = indexed(table, range(1, len(table)), n, "qbsolv", "qubo", base=0)
    check_length(table, 0, diagonals + couplers, len(table) - 1)
    if (found := np.count_nonzero(listing.u == listing.v)) != diagonals:
        table.fail(0, f"it promises {diagonals:,} diagonal entries, but there are {found:,}")
    listing.repeats = "sum"
    return listing


FORMAT = Format(
    ("qbsolv",), parse, lambda document: sized.declared_problem(document.table) == "qubo"
)
