"""Solution files: JSON, CSV and `.sol`, which jpamc writes too, and bare lists of values."""

import csv
import io
import json
import os
import re
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.files import PathLike, atomic_write
from jpamc.io import sol_file, source
from jpamc.problem.base import Problem

FORMAT, VERSION = "jpamc solution", 1
# These name formats that jpamc does not write. An unknown suffix gets JSON.
_OTHER_SUFFIXES = re.compile(
    r"\.(mst|lp|mps|opb|w?cnf|np[yz]|mat|h5|hdf5|pkl|pickle|parquet|xlsx?|tsv|xml|ya?ml|toml"
    r"|html?|png|pdf|svg|gz|xz|bz2|zst|zip)$",
    re.I,
)
_SOL_SUFFIX = re.compile(r"\.sol(\.(gz|xz|bz2))?$", re.I)
# Under that suffix, a file that has nothing but one value after another is a bare list.
_NAMED_LINE = re.compile(r"^[ \t]*[^\s#\d,;+-]|^#\s*objective value|^# This answer", re.I | re.M)
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")


def own_labels(problem: Problem) -> list[str] | None:
    """The labels as text, unless they only number the variables in order."""
    return None if isinstance(problem.labels, range) else [str(label) for label in problem.labels]


def check_suffix(path: PathLike) -> None:
    """Refuses a name that promises a format which `write` would not give it."""
    if suffix := _OTHER_SUFFIXES.search(os.fspath(path)):
        raise InputError(
            f"{path}: jpamc writes no {suffix[0]} file; end the name in .json, .csv or .sol"
        )


def check_fits(path: PathLike, problem: Problem) -> None:
    """Refuses a format that could not hold this problem's answer."""
    if _is_sol(path):
        sol_file.check_labels(problem, path)


def _is_sol(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(".sol")


def write(path: PathLike, problem: Problem, record: dict[str, Any]) -> None:
    """Writes `record` as JSON; or its assignment alone, if the name ends in .csv or .sol."""
    text = json.dumps(record) + "\n"
    if _is_sol(path):
        text = sol_file.as_text(problem, record)
    elif os.fspath(path).lower().endswith(".csv"):
        rows = io.StringIO()
        writer = csv.writer(rows, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(["label", "value"])
        writer.writerows(zip(map(_as_cell, problem.labels), record["assignment"], strict=True))
        text = rows.getvalue()
    try:
        with atomic_write(path) as stream:
            stream.write(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _as_cell(label: Any) -> str:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    return f"'{label}" if str(label).startswith(_FORMULA) else str(label)


def load(path: PathLike) -> dict[str, Any]:
    """A record with `assignment`, and with `labels`, `value` and `k` where the file has them.

    For a `.sol` file it is that of sol_file.py.
    """
    name = source.display_name(path)
    written = source.decode(source.load(path), name)
    text = written.strip()
    if text.startswith(("{", "[")):
        return _from_json(text, name)
    if re.match(r'"?label"?[,;]"?value', text):
        return _from_csv(text, name)
    if _SOL_SUFFIX.search(name) and _NAMED_LINE.search(text):
        return sol_file.parse(written, name)
    lines = [
        (i + 1, line)
        for i, line in enumerate(text.split("\n"))
        if not line.lstrip().startswith("#")
    ]
    fields = [
        (number, field) for number, line in lines for field in re.split(r"[\s,;]+", line) if field
    ]
    record: dict[str, Any] = {}
    if all(field.isdigit() for _, field in fields) and any(len(field) > 3 for _, field in fields):
        record["fields"] = [field for _, field in fields]  # They may be large integers after all.
        fields = [(number, digit) for number, field in fields for digit in field]
    record["assignment"] = [_whole(field, name, number) for number, field in fields]
    return record | {"digits": fields[0][1]} if len(fields) == 1 else record


def values_for(problem: Problem, record: dict[str, Any], name: str) -> np.ndarray:
    """The record's values in the problem's order, checked."""
    if "entries" in record:
        named = sol_file.values_for(problem, record["entries"], name)
        return problem.variables.decode(problem.variables.encode(named, name))
    values, n = record["assignment"], len(problem.labels)
    if n > 1 and record.get("digits", "").isdigit():  # One short field, with a digit a variable.
        values = [int(digit) for digit in record["digits"]]
    if len(record.get("fields", ())) == n and problem.k > 1000:
        values = [int(field[:30]) for field in record["fields"]]
    if "labels" in record:
        given = dict(zip(record["labels"], values, strict=True))
        if len(given) < len(values):
            raise InputError(f"{name}: it gives a variable more than one value")
        if missing := [label for label in problem.labels if str(label) not in given]:
            raise InputError(f"{name}: it gives no value for {missing[0]!r}")
        values = [given[str(label)] for label in problem.labels] if len(given) == n else values
    if problem.kind == "maxcut" and problem.k == 2 and set(values) in ({-1}, {-1, 1}):
        values = [(1 - value) // 2 for value in values]
    return problem.variables.decode(problem.variables.encode(values, name))


def _whole(field: str, name: str, line: int) -> int:
    if not re.fullmatch(r"[+-]?\d{1,18}", field.strip(), re.A):
        raise InputError(f"{name}, line {line}: expected a whole number, found {field[:40]!r}")
    return int(field)


def _number(field: str, name: str, line: int) -> int | float:
    """A whole number, or a float as Python prints it."""
    if re.fullmatch(r"-?\d+(\.\d+(e[+-]\d+)?|e[+-]\d+)", field.strip(), re.A):
        return float(field)
    return _whole(field, name, line)


def _from_json(text: str, name: str) -> dict[str, Any]:
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}, line {getattr(error, 'lineno', 1)}: the JSON is damaged or cut off"
        ) from None
    record = {"assignment": record} if isinstance(record, list) else record
    if record.get("version", VERSION) != VERSION:
        raise InputError(f"{name}: it has format {record['version']!r}, which needs a newer jpamc")
    values, labels = record.get("assignment"), record.get("labels")
    if not isinstance(values, list) or not all(type(value) in (int, float) for value in values):
        raise InputError(f"{name}: expected 'assignment', a list of numbers")
    if "labels" in record:
        if not isinstance(labels, list) or len(labels) != len(values):
            raise InputError(f"{name}: 'labels' and 'assignment' differ in length")
        record["labels"] = [str(label) for label in labels]
    for own_key in ("digits", "fields", "entries", "rough_value"):
        record.pop(own_key, None)
    return record


def _from_csv(text: str, name: str) -> dict[str, Any]:
    reader = csv.reader(io.StringIO(text), delimiter=";" if ";" in text[:9] else ",")
    labels: list[str] = []
    values: list[int | float] = []
    try:
        for row in filter(None, list(reader)[1:]):
            if len(row) != 2:
                raise InputError(f"{name}, line {len(labels) + 2}: expected a label and a value")
            labels.append(row[0][1:] if row[0].startswith("'") else row[0])
            values.append(_number(row[1], name, len(labels) + 1))
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}") from None
    return {"labels": labels, "assignment": values}
