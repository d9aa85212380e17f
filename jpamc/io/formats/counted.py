"""Files that open with a line `n m`: the G-set's, Biq Mac's and MQLib's."""

import numpy as np

from jpamc.errors import InputError
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.sized import check_length, check_size, counts, indexed
from jpamc.io.table import Table, is_number, is_whole, whole

_QUBO_CHOICES = (
    "--format=biqmac (minimise x'Qx, off-diagonal entries count twice), --format=mqlib (the same, "
    "maximised) or --format=gset --problem=qubo (minimise, each entry once)"
)
_CHOICES = f"--problem=maxcut, --problem=ising, {_QUBO_CHOICES}"


def parse(document: Document) -> Listing:
    """`n m`, then m rows of `i j weight`: a graph, or a QUBO in one of two conventions."""
    table, format, problem = document.body, document.options.format, document.options.problem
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


def _has_size_line(table: Table) -> bool:
    """Whether the first row is `n m` and not an edge."""
    first = table.fields(0)
    if len(first) != 2:
        return False
    if not all(map(is_whole, first)):
        return table.widths(3)[1:] == [3, 3] and is_number(first[0])
    if table.widths(2)[1:] != [2]:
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


def recognises(document: Document) -> bool:
    options = document.options
    return (
        options.header is None
        and not (options.columns or document.body.printed)
        and _has_size_line(document.body)
    )


FORMAT = Format(("gset", "biqmac", "mqlib"), parse, recognises, {"rudy": "gset"})
