"""Formats that jpamc does not read, though their rows could pass for a list of edges."""

import re
from collections.abc import Sequence

from jpamc.io.table import Table

_OPENINGS = {
    "Pajek": r"(?i)\*(vertices|network|edges|arcs)\b",
    "GML": r"(graph|node)\s*\[",
    "DOT": r"(strict\s+)?(di)?graph\b[^{]*\{",
    "XML": r"<(\?xml|graphml|gexf|!DOCTYPE|html)",
    "JSON": r'\{\s*("|$)',
    "TSPLIB": r"(DIMENSION|EDGE_WEIGHT_TYPE|EDGE_DATA_FORMAT)\s*:",
    "UCINET": r"(?i)dl\s+n\s*=",
    "LEDA": r"LEDA\.GRAPH",
    "Steiner": r"33D32945 STP",
    "DIMACS flow or path": r"p\s+(sp|max|min|asn|tw|cut)\s+\d+\s+\d",
}
_ADVICE = "Write it as rows of 'u v weight', or say --format=edges if that is what it holds"


def refuse(table: Table) -> None:
    """Raises if the first rows are those of another format."""
    for row, line in enumerate(table.lines[:8]):
        for name, opening in _OPENINGS.items():
            if re.match(opening, line[:200].strip()):
                table.fail(row, f"this is a {name} file, which jpamc does not read. {_ADVICE}")


def refuse_fragments(table: Table, labels: Sequence[str]) -> None:
    """Raises if the labels are pieces of something larger, or numbers that name no vertex."""
    for label in labels:
        if any(label.count(a) != label.count(b) for a, b in ("()", "[]", "{}")):
            table.fail(None, f"the label {label[:40]!r} has an unmatched bracket. {_ADVICE}")
    if all(table.fields(row)[0].endswith(":") for row in range(len(table))):
        table.fail(0, f"this looks like an adjacency list, which jpamc does not read. {_ADVICE}")
    if all(re.fullmatch(r"[+-]?[\d.]++([eE][+-]?\d+)?", x) for x in labels) and "." in "".join(
        labels
    ):
        table.fail(0, f"the first two columns hold fractions, and not vertices. {_ADVICE}")


def is_bipartite(table: Table) -> bool:
    """Whether the file opens with KONECT's mark for a bipartite graph."""
    return any(re.match(r"%\s*bip\b", comment) for _, comment in table.comments[:3])
