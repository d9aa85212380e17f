"""Edges as Python prints them: `(0, 1)`, `[0, 1, 2.5]`, or networkx's `0 1 {'weight': 2.5}`."""

import csv
import io
import re

import numpy as np

from jpamc.io.table import Table

_QUOTED = r"""'[^']*+'|"[^"]*+\""""
_GROUP = re.compile(rf"""[(\[]((?:{_QUOTED}|[^()\[\]'"])*+)[)\]]""")
_FIELD = re.compile(rf"""{_QUOTED}|[^\s,'"]++""")
_SCALAR = re.compile(r"np\.(?:u?int\d*|float\d*|str_)\(([^()]*+)\)")
_WEIGHT = re.compile(r"""[{,]\s*+['"]weight['"]\s*+:\s*+([^,}]*+)""")


def is_printed(table: Table) -> bool:
    """Whether the first row is in Python's notation."""
    first = table.lines[0].strip()
    return _is_grouped(first) or (first.endswith("}") and "{" in first[1:])


def _is_nested(line: str) -> bool:
    return re.match(r"\s*[(\[]\s*([(\[]|$)", line) is not None


def _is_grouped(line: str) -> bool:
    return _is_nested(line) or bool(_GROUP.fullmatch(_SCALAR.sub(r"\1", line.strip().rstrip(","))))


def unwrap(table: Table) -> None:
    """Rewrites such rows as CSV, in place."""
    nested, grouped = _is_nested(table.lines[0]), _is_grouped(table.lines[0])
    rows, numbers = [], []
    for row, line in enumerate(table.lines):
        line = _SCALAR.sub(r"\1", line)
        found = (
            _groups(table, row, line, nested) if grouped else [_with_attributes(table, row, line)]
        )
        rows += found
        numbers += [table.numbers[row]] * len(found)
    if not rows:
        table.fail(None, "it lists no edges")
    width, text = max(map(len, rows)), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [*row, "1"] if len(row) == 2 and width == 3 else row for row in rows
    )
    table.lines, table.numbers = text.getvalue().split("\n")[:-1], np.array(numbers)
    table.separator, table.printed = ",", True


def _groups(table: Table, row: int, line: str, nested: bool) -> list[list[str]]:
    groups = _GROUP.findall(line)
    if _GROUP.sub("", line).strip("()[], \t" if nested else ", \t") or (
        len(groups) > 1 and not nested
    ):
        table.fail(row, f"expected an edge in brackets, found {line.strip()[:40]!r}")
    found = [_with_attributes(table, row, group) for group in groups]
    if [] in found:
        table.fail(row, "there is an empty pair of brackets")
    return found


def _with_attributes(table: Table, row: int, text: str) -> list[str]:
    """The fields before a dict of attributes, and then the dict's weight."""
    ends, brace, attributes = text.partition("{")
    fields = [field.strip("'\"") for field in _FIELD.findall(ends)]
    if brace and (len(fields) != 2 or not attributes.rstrip().endswith("}")):
        table.fail(row, f"expected two labels and their attributes, found {text.strip()[:40]!r}")
    weight = _WEIGHT.search(brace + attributes)
    return [*fields, weight[1].strip()] if weight else fields
