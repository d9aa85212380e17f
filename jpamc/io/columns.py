"""Which columns of an edge list hold the ends and the weight."""

import re

from jpamc.io.table import Table, is_number

_END = r"(node|vertex|var|variable|id|v)[ _]?"
_FIRST = rf"source|src|from|u|i|row|head|start|tail|{_END}(1|a|i|from)|from[ _]?node(id)?"
_SECOND = rf"target|dst|dest\w*|to|v|j|col|column|tail|head|end|{_END}(2|b|j|to)|to[ _]?node(id)?"
_WEIGHT = r"weights?|w|value|cost|coupling|bias|capacity|count|q|j|jij|j_ij"


def looks_like_header(fields: list[str]) -> bool:
    """Whether a row names the two ends of an edge as people usually do."""
    return _known_columns(fields) is not None


def _known_columns(fields: list[str]) -> list[int] | None:
    found: list[int] = []
    for pattern in (_FIRST, _SECOND, _WEIGHT):
        matching = (
            i
            for i, name in enumerate(fields)
            if i not in found and re.fullmatch(pattern, name, re.I)
        )
        if (place := next(matching, None)) is not None:
            found.append(place)
        elif pattern is not _WEIGHT:
            return None
    return found


def find_columns(table: Table, header: bool | None) -> list[int] | None:
    """The places of (u, v) or (u, v, weight) if the first row is a header, else None."""
    first, known = table.fields(0), _known_columns(table.fields(0))
    second = table.fields(1) if len(table) > 1 else []
    if header is None and any(map(is_number, first)):
        header = False
    elif header is None:
        numbers_follow = any(map(is_number, second))
        # Above a list of names, only a name that comes up again shows that a row is an edge.
        reused = not numbers_follow and any(
            set(first) & set(table.fields(row)) for row in range(1, len(table))
        )
        obvious = known is not None and min(map(len, first)) > 1 and not reused
        header = numbers_follow or obvious
        if (
            not header
            and len(table) > 1
            and (known is not None or (not reused and table.separator))
        ):
            table.fail(
                0,
                f"is {table.lines[0].strip()[:40]!r} a header or an "
                "edge? Say --header or --noheader",
            )
    if not header:
        return None
    if known is not None and (len(known) == 3 or len(first) == 2):
        return known
    if known is not None and len(first) == 3 and 0 in known and first[0]:
        return [*known, 3 - sum(known)]
    weight_for_an_end = any(re.fullmatch(r"weights?|cost", name, re.I) for name in first[:2])
    if len(first) not in (2, 3) or "" in first or weight_for_an_end:
        table.fail(0, "cannot tell which columns to use. Name them source, target and weight")
    return list(range(len(first)))
