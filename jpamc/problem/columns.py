"""Which columns of a table of edges hold the two ends and the weight, by their names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_END = r"(node|vertex|var|variable|id|v)_?"
_ID = r"(_?(node|vertex))?(_?(id|name))?"
_FIRST = rf"(source|src|from|origin){_ID}|u|i|row|head|start|tail|{_END}(1|a|i|from)"
_SECOND = rf"(target|dst|to){_ID}|dest\w*|v|j|col|column|tail|head|end|{_END}(2|b|j|to)"
# From the surest name of a weight to the least sure.
_WEIGHTS = (
    r"(edge_?)?weights?",
    r"w|wt|coupling|bias|coeff?(icient)?|q|q_?ij|j|j_?ij",
    r"val(ue)?|cost|capacity|count|dist(ance)?|length|strength|score|similarity|amount",
)
_NO_WEIGHT = (
    r"|#|unnamed.*|(edge_?|row_?)?(id|index|idx|key|no|nr|number|name|label|type|kind)|\w+_id|"
    r"\w*time(stamp|set)?|ts|date\w*|year|month|day|\w+_at|colou?r|category|group|class|layer|"
    r"notes?|comments?|description|directed|relation(ship)?|interaction"
)


class Columns(NamedTuple):
    """The places of (u, v) or (u, v, weight). `guessed` says that the weight's name is unknown."""

    places: list[int]
    guessed: bool = False


def find_ends(names: Sequence[str]) -> list[int] | None:
    """The places of the two ends, if they have names that people usually give them."""
    first = _matching(names, _FIRST, ())[:1]
    second = _matching(names, _SECOND, first)
    second.sort(key=lambda place: names[place] == "J")  # Beside a `j`, that is the coupling.
    return [*first, second[0]] if first and second else None


def by_name(names: Sequence[str]) -> Columns | None:
    """The columns to use; None if the names leave that open."""
    ends = find_ends(names)
    if ends is None:
        # Unknown names go by position, unless one of them says that it is no end.
        astray = any(_matching(names[:2], pattern, ()) for pattern in (*_WEIGHTS[::2], "|id|index"))
        if len(names) not in (2, 3) or astray:
            return None
        ends = [0, 1]
    for pattern in _WEIGHTS:
        if weights := _matching(names, pattern, ends):
            return Columns([*ends, *weights]) if len(weights) == 1 else None
    known = {*ends, *_matching(names, _NO_WEIGHT, ())}
    unknown = [place for place in range(len(names)) if place not in known]
    if not unknown:
        return Columns(ends)
    return Columns([*ends, 2], guessed=True) if len(names) == 3 and unknown == [2] else None


def describe(names: Sequence[str], places: Sequence[int]) -> str:
    """Says which columns are used."""
    u, v, *weight = (repr(names[place][:40]) for place in places)
    return f"columns {u} and {v}, " + (f"with weights in {weight[0]}" if weight else "unweighted")


def _matching(names: Sequence[str], pattern: str, taken: Sequence[int]) -> list[int]:
    plain = (re.sub(r"[ .-]", "_", name[:60].strip()) for name in names)
    return [
        i for i, name in enumerate(plain) if i not in taken and re.fullmatch(pattern, name, re.I)
    ]
