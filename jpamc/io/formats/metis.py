"""METIS graphs: `n m`, and then a line of neighbours for each vertex. A blank line is one too."""

import re
from typing import NoReturn

import numpy as np

from jpamc.errors import InputError
from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing

_HEADER = re.compile(
    r"\s*+(\d{1,18})[ \t]++(\d{1,18})(?:[ \t]++([01]{1,3})(?:[ \t]++(\d{1,3}))?)?[ \t]*+$",
    re.M | re.A,
)


def parse(document: Document) -> Listing:
    """The header's third field says whether there are sizes, vertex weights and edge weights."""
    stated.require_room(document, document.text.count("\n") // 8)
    text = stated.blanked(document.text, r"^[ \t]*+[%#].*\n?")
    if not (header := _HEADER.match(text)):
        stated.fail(document, len(text) - len(text.lstrip()), "expected the sizes 'n m'")
    n, m = int(header[1]), int(header[2])
    sizes, loads, weighted = map(int, (header[3] or "0").zfill(3))
    stated.require_room(document, n)
    text = " " * header.end() + text[header.end() :]
    numbers = stated.whole_numbers(document, text)
    codes = np.frombuffer(text.encode(), np.uint8)
    places = np.flatnonzero((codes > 32) & (np.roll(codes, 1) <= 32))
    vertex = np.searchsorted(np.flatnonzero(codes == 10), places) - 1

    def fail(field: int | None, cause: str) -> NoReturn:
        if field is None:
            raise InputError(f"{document.name}: {cause}")
        stated.fail(document, places[field], cause)

    if len(bad := np.flatnonzero(vertex >= n)):
        fail(bad[0], f"there are more lines than the {n:,} vertices; a blank line counts as one")
    skipped, column = (
        sizes + loads * max(int(header[4] or 1), 1),
        np.arange(len(vertex)) - np.searchsorted(vertex, vertex),
    )
    ends = np.flatnonzero((column >= skipped) & ((column - skipped) % (1 + weighted) == 0))
    if weighted and len(bad := ends[np.append(vertex, -1)[ends + 1] != vertex[ends]]):
        fail(bad[0], "the last neighbour has no weight")
    u, v, w = (
        vertex[ends],
        numbers[ends] - 1,
        numbers[ends + 1] if weighted else np.ones(len(ends), np.int64),
    )
    if len(bad := ends[(v < 0) | (v >= n) | (u == v)]):
        fail(
            bad[0], f"the neighbour {numbers[bad[0]]} is outside 1 to {n}, or is the vertex itself"
        )
    if len(bad := ends[~np.isin(u * n + v, v * n + u)]):
        fail(bad[0], f"vertex {numbers[bad[0]]} does not list this one back; is the file cut off?")
    forward, backward = (
        np.flatnonzero(side)[np.lexsort((b[side], a[side]))]
        for side, a, b in ((u < v, u, v), (u > v, v, u))
    )
    if not len(forward) == len(backward) == m:
        fail(None, f"there are {len(ends) / 2:,g} edges, but the header promises {m:,}")
    if len(bad := ends[forward[w[forward] != w[backward]]]):
        fail(bad[0], "this edge has another weight at its other end")
    if loads and document.options.bisection:
        fail(None, "its vertices have weights, which --problem=bisection does not balance")
    kind, notes = (
        document.options.problem or "maxcut",
        ("the vertices' own weights are left out",) * bool(skipped),
    )
    return Listing(
        "metis",
        kind,
        range(1, n + 1),
        u[forward],
        v[forward],
        w[forward],
        lambda term, cause: fail(None if term is None else ends[forward[term]], cause),
        notes=notes,
    )


def recognises(document: Document) -> bool:
    """By its name, unless it is a G-set file's shape; or by rows that are too long for edges."""
    table = document.table
    first, widths = table.lines[0].split(), {len(line.split()) for line in table.lines[1:1000]}
    if (
        table.separator in (",", ";")
        or not _HEADER.match(table.lines[0])
        or int(first[0]) < len(table) - 1
    ):
        return False
    as_edges = widths <= {2, 3} and len(widths) <= 1 and int(first[1]) == len(table) - 1
    return (stated.has_suffix(document, ".graph", ".metis") and not as_edges) or (
        len(widths) > 2 and int(first[0]) == len(table) - 1
    )


FORMAT = Format(("metis",), parse, recognises)
