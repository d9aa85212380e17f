"""`.sol` files, as MIPLIB, SCIP and Gurobi have them: a name and a value on each line."""

import math
import re
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.problem.base import Problem
from jpamc.problem.mixed import Mixed

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_OBJECTIVE = re.compile(rf"(?:=obj=|objective value:|#\s*objective value\s*=)\s*({_NUMBER})", re.I)
_REMARK = re.compile(r"#.*|solution status:.*|", re.I)
_ENTRY = re.compile(rf"(\S+)\s+({_NUMBER})(?:\s+\(obj:\S*\))?", re.A)
_NEARLY = 1e-5  # Other solvers' values can be so far from a whole number, or beyond a bound.


def check_labels(problem: Problem, path: Any) -> None:
    """Refuses a problem with a label that `parse` would not read back."""
    for label in map(str, problem.labels):
        line = f"{label} 0"
        if not _ENTRY.fullmatch(line) or _REMARK.fullmatch(line) or _OBJECTIVE.fullmatch(line):
            raise InputError(f"{path}: a .sol file cannot hold the name {label!r}; use .json")


def as_text(problem: Problem, record: dict[str, Any]) -> str:
    """MIPLIB's form, with every variable. An infeasible answer has no objective, but a remark."""
    head = f"=obj= {record['value']}" if record["feasible"] else "# This answer is infeasible."
    pairs = zip(problem.labels, record["assignment"], strict=True)
    return "\n".join([head, *(f"{label} {value}" for label, value in pairs), ""])


def parse(text: str, name: str) -> dict[str, Any]:
    """A record with the `entries` by name, and with `rough_value` if the file gives one."""
    record: dict[str, Any] = {}
    entries: dict[str, float] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if objective := _OBJECTIVE.fullmatch(line):
            record["rough_value"] = float(objective[1])
        elif not _REMARK.fullmatch(line):
            entry = _ENTRY.fullmatch(line)
            if not entry or not math.isfinite(float(entry[2])):
                expected = f"expected a name and a number, found {line[:40]!r}"
                raise InputError(f"{name}, line {number}: {expected}")
            if entry[1] in entries:
                raise InputError(f"{name}, line {number}: {entry[1]!r} has a value already")
            entries[entry[1]] = float(entry[2])
    if not record and not entries:
        raise InputError(f"{name}: it holds no solution")
    return record | {"entries": entries}


def values_for(problem: Problem, entries: dict[str, float], name: str) -> np.ndarray:
    """The values in the problem's order, with their small errors taken out. A missing one is 0."""
    labels = [str(label) for label in problem.labels]
    if unknown := entries.keys() - set(labels):
        raise InputError(f"{name}: it names {min(unknown)!r}, which is not a variable")
    values = np.array([entries.get(label, 0.0) for label in labels])
    nearest = problem.lower().nearest(values) if isinstance(problem, Mixed) else np.rint(values)
    return np.where(np.abs(values - nearest) <= _NEARLY, nearest, values)
