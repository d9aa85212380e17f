"""QOBLIB's QUBO files: `n entries`, one triangle, and a constant in a comment."""

import re

from jpamc.errors import InputError
from jpamc.io import sized, stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.table import Table, is_number, is_whole, whole


def _offsets(table: Table) -> list[tuple[int, str]]:
    found = (
        (line, re.match(r"#\s*+ObjectiveOffset\b[\s;:=]*+(\S*)", text))
        for line, text in table.comments
    )
    return [(line, match[1].rstrip(";,")) for line, match in found if match]


def parse(document: Document) -> Listing:
    """Minimised. Entries off the diagonal count twice."""
    table = document.body
    n, m = sized.counts(table, 0, table.fields(0), "n entries")
    sized.check_size(table, 0, n)
    listing = sized.indexed(table, range(1, len(table)), n, "qs", "qubo")
    sized.check_length(table, 0, m, len(table) - 1)
    for line, field in _offsets(table)[-1:]:
        if not (is_number(field) and abs(float(field.replace(",", "."))) < 1e300):
            raise InputError(
                f"{table.name}, line {line}: expected the offset, found {field[:40]!r}"
            )
        listing.offset = whole(field) if is_whole(field) else float(field.replace(",", "."))
        listing.notes += (f"the offset is {listing.offset}",)
    listing.triangle = True
    return listing


def recognises(document: Document) -> bool:
    return stated.has_suffix(document, ".qs") or bool(_offsets(document.table))


FORMAT = Format(("qs",), parse, recognises)
