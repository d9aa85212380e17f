"""Matrix Market text."""

import numpy as np

from jpamc.errors import InputError
from jpamc.io import matrix, sized
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.table import Table


def banner(table: Table) -> list[str] | None:
    """The words of the `%%MatrixMarket` line."""
    words = (comment.lower().lstrip("% ").split() for _, comment in table.comments[:100])
    return next(
        (
            line[1:]
            for line in words
            if line[:2] in (["matrixmarket", "matrix"], ["matrixmarket", "vector"])
        ),
        None,
    )


def parse(document: Document) -> Listing:
    """The coordinate and array layouts, general or symmetric."""
    table, problem = document.body, document.options.problem
    words = banner(table) or []
    allowed = (
        ["matrix"],
        ["coordinate", "array"],
        ["real", "integer", "pattern"],
        ["general", "symmetric"],
    )
    if len(words) != 4 or any(
        word not in choices for word, choices in zip(words, allowed, strict=False)
    ):
        wanted = " ".join("|".join(choices) for choices in allowed)
        raise InputError(f"{table.name}, line 1: expected '%%MatrixMarket {wanted}'")
    _, layout, field, symmetry = words
    sizes = table.fields(0) if len(table) else []
    n, columns, *entries = sized.counts(
        table, 0, sizes, "n n entries" if layout == "coordinate" else "n n"
    )
    sized.check_size(table, 0, n)
    if n != columns:
        table.fail(0, f"the matrix is {n} by {columns}, not square")
    rows = range(1, len(table))
    if layout == "coordinate":
        listing = sized.indexed(
            table, rows, n, "mtx", problem or "maxcut", 1, (2,) if field == "pattern" else (3,)
        )
        sized.check_length(table, 0, entries[0], len(rows))
    else:
        sized.check_length(
            table, 0, n * n if symmetry == "general" else n * (n + 1) // 2, len(rows)
        )
        w = np.array([table.number(row, table.lines[row].strip()) for row in rows])
        v, u = (
            np.divmod(np.arange(n * n), max(n, 1)) if symmetry == "general" else np.triu_indices(n)
        )
        listing = matrix.matrix_listing(
            table.name,
            "mtx",
            problem or "maxcut",
            range(1, n + 1),
            (u[w != 0], v[w != 0], w[w != 0]),
        )
    listing.triangle = symmetry == "symmetric"
    return matrix.as_matrix(table.name, listing, problem)


FORMAT = Format(("mtx",), parse, lambda document: banner(document.table) is not None)
