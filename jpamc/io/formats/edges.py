"""Lists with no size line: edge lists, CSV and Ising triplets."""

import dataclasses
import re

import numpy as np

from jpamc.errors import InputError
from jpamc.io import foreign, labels
from jpamc.io.columns import find_columns
from jpamc.io.document import Document
from jpamc.io.formats import dense_text
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.problem.columns import describe


def parse(document: Document) -> Listing:
    """Rows of `u v` or `u v weight`, with numbers or names as labels and perhaps a header."""
    options = document.options
    table, format, problem = document.body, options.format, options.problem
    if format is None and options.header is None and not options.columns:
        dense_text.doubt(table, problem)
    columns = find_columns(table, options.header, options.columns)
    rows = range(columns is not None, len(table))
    if not rows:
        table.fail(None, "it lists no edges")
    name, kind = format or "edges", problem or ("ising" if format == "triplets" else "maxcut")
    notes = () if columns is None else (describe(table.fields(0), columns),)
    listing = None
    if columns is None or columns == list(range(len(table.fields(0)))):
        try:
            listing = labels.numbered(
                table, rows, name, kind, (len(columns),) if columns else (2, 3)
            )
        except InputError:
            # A few names among many numbers are more likely typing errors than labels.
            if labels.mostly_numbered(table, rows):
                raise
    if listing is None:
        listing = labels.named(table, rows, name, kind, columns)
        if format is None and columns is None:
            foreign.refuse_fragments(table, list(map(str, listing.labels)))
    if foreign.is_bipartite(table):
        listing = _two_sided(listing)
    listing.notes = (*notes, *listing.notes)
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


def _two_sided(listing: Listing) -> Listing:
    """KONECT numbers each side of a bipartite graph from 1."""
    (left, u), (right, v) = (np.unique(end, return_inverse=True) for end in (listing.u, listing.v))
    names = [
        f"{side} {listing.labels[i]}"
        for side, some in (("left", left), ("right", right))
        for i in some
    ]
    note = "it is bipartite, so the two columns name different vertices"
    return dataclasses.replace(listing, labels=names, u=u, v=len(left) + v, notes=(note,))


_ALIASES = {"csv": "edges", "edgelist": "edges", "ising": "triplets"}
FORMAT = Format(("edges", "triplets"), parse, lambda _: True, _ALIASES, named_columns=True)
