"""Lists with no size line: edge lists, CSV and Ising triplets."""

import re

import numpy as np

from jpamc.errors import InputError
from jpamc.io import labels
from jpamc.io.columns import find_columns
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.table import is_whole


def parse(document: Document) -> Listing:
    """Rows of `u v` or `u v weight`, with numbers or names as labels and perhaps a header."""
    table, format, problem = document.body, document.options.format, document.options.problem
    columns = find_columns(table, document.options.header)
    rows = range(columns is not None, len(table))
    if not rows:
        table.fail(None, "it lists no edges")
    name, kind = format or "edges", problem or ("ising" if format == "triplets" else "maxcut")
    plain = columns is None or columns == list(range(len(table.fields(0))))
    listing = None
    if plain and all(map(is_whole, table.fields(rows[0])[:2])):
        try:
            listing = labels.numbered(
                table, rows, name, kind, (len(columns),) if columns else (2, 3)
            )
        except InputError:
            # A few names among many numbers are more likely typing errors than labels.
            if labels.mostly_numbered(table, rows):
                raise
    listing = listing or labels.named(table, rows, name, kind, columns)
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


_ALIASES = {"csv": "edges", "edgelist": "edges", "ising": "triplets"}
FORMAT = Format(("edges", "triplets"), parse, lambda _: True, _ALIASES)
