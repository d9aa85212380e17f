"""Each method of bounding alone, against every known value of the benchmark instances."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jpamc
from experiments.common import constrained, harness, instances
from experiments.common.harness import Results, Row
from experiments.common.small_problems import LIBRARY_TASKS, PROVING_TASKS
from jpamc.api import tuning
from jpamc.problem.quadratic import Quadratic

_SHARED = instances.DATA.parent
_SECONDS = 1.0
_ALONE = [name for name in PROVING_TASKS if name != "rigid_edges"]  # That one follows `matching`.
_FOR_PROGRAMS = ("elimination", "relaxation")
_FOR_MANY_LABELS = ("elimination", "semidefinite")
_NO_ENUMERATION = (
    tuning.Tuning()
    .with_parameters("presolve.enumeration", most_work=0)
    .without("long_enumeration", *LIBRARY_TASKS)
)
_PRINTED = 1e-3  # Real values are printed to about a ten-thousandth.
_EA3D_WEIGHT = 4  # The values of those lattices are given for weights of 1.


class Case(NamedTuple):
    """An instance, and a value that one of its assignments is known to have."""

    instance: str
    make: Callable[[], jpamc.Problem]
    known: float | None  # None if every edge can be cut.


def _cases() -> Iterator[Case]:
    def load(name: str, k: int = 2) -> Callable[[], jpamc.Problem]:
        return functools.partial(instances.load, name, k)

    for name, row in instances.gset().items():
        for k in (2, 3, 4, 5):
            if f"cut{k}_best_known" in row:
                yield Case(f"{name}, K = {k}", load(name, k), row[f"cut{k}_best_known"])
    for folder, column in (("biqmac", "value"), ("dimacs", "cut")):
        for row in instances.values(f"{folder}/values.csv"):
            name = f"{folder}/{row['file']}"
            yield Case(name, load(name), row[column])
    for row in instances.values("orlib/values.csv"):
        name = f"orlib/{row['file']}#{row['problem']}"
        yield Case(name, load(name), row["value"])
    for row in instances.values("forms/values.csv"):
        name = f"forms/{row['file']}"
        if row["objective"] == "chromatic_number":
            yield Case(name, load(name, row["value"]), None)
        else:
            yield Case(name, load(name), row["value"] * (_EA3D_WEIGHT if "ea3d/" in name else 1))
    for folder, column in (("networks", "cut"), ("programs", "value")):
        for row in instances.values(f"../{folder}/values.csv"):
            name = f"{folder}/{row['file']}"
            yield Case(name, functools.partial(jpamc.read, _SHARED / name), row[column])
    for name in constrained.known_values():
        make = functools.partial(constrained.load, name)
        yield Case(f"constrained/{name}", make, constrained.best_known(name))


def _methods(problem: jpamc.Problem) -> list[str]:
    if not isinstance(problem, Quadratic):
        return list(_FOR_PROGRAMS)
    if problem.k > 2:
        return list(_FOR_MANY_LABELS)
    return [name for name in _ALONE if name != "relaxation"]


def _run(case: Case, instance: str) -> Row:
    try:
        problem = case.make()
    except jpamc.InputError:
        return {"bounds": {}, "false": []}
    sense = 1 if problem.maximize else -1
    known = case.known
    if known is None:
        assert isinstance(problem, Quadratic)
        known = float(problem.w.sum())
    allowed = 0 if problem.whole else _PRINTED
    bounds = {}
    for method in _methods(problem):
        others = (name for name in PROVING_TASKS if name != method)
        with tuning.using(_NO_ENUMERATION.without(*others)), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            bounds[method] = jpamc.bound(problem, harness.scaled(_SECONDS, 0.01))
    return {
        "known": float(known),
        "bounds": {name: bound if math.isfinite(bound) else None for name, bound in bounds.items()},
        "met": [method for method, bound in bounds.items() if abs(bound - known) <= allowed],
        "false": [method for method, bound in bounds.items() if sense * (known - bound) > allowed],
    }


def measure(results: Results) -> None:
    cases = {case.instance: case for case in harness.scaled(_cases, _stand_in)()}
    for name in harness.chosen(cases):
        results.measure(functools.partial(_run, cases[name]), instance=name)


def _stand_in() -> list[Case]:
    return [Case("a cycle", lambda: jpamc.maxcut([(i, (i + 1) % 5) for i in range(5)]), 4)]


def report(results: Results) -> None:
    body = []
    for method in _ALONE:
        rows = [row for row in results.rows if method in row["bounds"]]
        counts = [sum(method in row[column] for row in rows) for column in ("met", "false")]
        body.append([f"`{method}`", len(rows), *counts])
    refused = sum(not row["bounds"] for row in results.rows)
    results.table(
        ["Method", "Instances", "The bound is the known value", "The bound contradicts it"],
        body,
        f"jpamc reads {len(results.rows) - refused} of the {len(results.rows)} instances.",
    )


if __name__ == "__main__":
    harness.run("known_bounds", measure, report)
