"""dimod's COO text."""

import re

from jpamc.errors import InputError
from jpamc.io import labels, sized
from jpamc.io.document import Document
from jpamc.io.formats import qbsolv
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.table import Table


def vartype(table: Table) -> str | None:
    """The kind of problem that a `# vartype:` comment declares."""
    for line, comment in table.comments[:100]:
        if found := re.match(r"#\s*vartype\s*[:=]\s*(\w*)", comment):
            if found[1].upper() not in ("SPIN", "BINARY"):
                raise InputError(
                    f"{table.name}, line {line}: vartype must be SPIN or BINARY, found {found[1]!r}"
                )
            return "ising" if found[1].upper() == "SPIN" else "qubo"
    return None


def parse(document: Document) -> Listing:
    """Rows of `i j bias` that all add up, under a `# vartype:` comment."""
    table, problem = document.body, document.options.problem
    kind = vartype(table) or problem
    if kind is None:
        table.fail(None, "it has no '# vartype:' line. Say --problem=ising or --problem=qubo")
    if kind == "qubo" and any(re.match(r"\s*p\s+qubo", line) for line in table.lines[:1000]):
        return qbsolv.parse(document)
    sized.drop_c_comments(table)
    listing = labels.numbered(table, range(len(table)), "coo", kind, (3,))
    listing.repeats = "sum"
    return listing


FORMAT = Format(("coo",), parse, lambda document: vartype(document.table) is not None)
