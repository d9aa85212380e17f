"""The OR-Library's files of several QUBOs."""

from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.sized import check_length, check_size, counts, indexed
from jpamc.io.table import is_whole


def parse(document: Document) -> Listing:
    """A count of problems, then each as `n m` and m rows. Maximised, with one triangle listed."""
    table, index = document.body, document.options.index
    (total,) = counts(table, 0, table.fields(0), "problems")
    starts: list[tuple[int, int, int]] = []
    row = 1
    for _ in range(total):
        n, m = counts(table, row, table.fields(row) if row < len(table) else [], "n entries")
        check_size(table, row, n)
        last = len(starts) == total - 1
        check_length(table, row, m, len(table) - row - 1 if last else min(m, len(table) - row - 1))
        starts.append((row, n, m))
        row += m + 1
    if index is None and total != 1:
        table.fail(None, f"it holds {total} problems. Choose one with --index=1 to {total}")
    if not 1 <= (index or 1) <= total:
        table.fail(None, f"--index is {index}, but it holds {total} problems")
    row, n, m = starts[(index or 1) - 1]
    listing = indexed(table, range(row + 1, row + 1 + m), n, "orlib", "qubo")
    listing.triangle = listing.maximize = True
    listing.notes += (f"problem {index or 1} of {total}",)
    return listing


def recognises(document: Document) -> bool:
    return document.body.widths(2) == [1, 2] and is_whole(document.body.fields(0)[0])


FORMAT = Format(("orlib",), parse, recognises, indexed=True)
