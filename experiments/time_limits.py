"""Whether a time limit is kept on every benchmark file, and on models that are slow to set up."""

import warnings
from collections.abc import Callable

import jpamc
from experiments.common import constrained, harness, instances, slow_models
from experiments.common.harness import Results, Row

_SHARED = instances.DATA.parent
_FOLDERS = ("data", "constrained", "programs", "networks")
# Each with its time limit.
_GENERATED: dict[str, tuple[Callable[[], jpamc.Problem], float]] = {
    "one knapsack row of 40,000 items": (slow_models.long_knapsack, 1.0),
    "a chain of 1,500 implications, and 100,000 clauses": (slow_models.implication_chain, 2.0),
    "1,000,000 clauses": (slow_models.many_clauses, 2.0),
    "a quadratic assignment of 200": (slow_models.large_assignment, 2.0),
}
_LATE = 1.2  # times the limit


def _run(instance: str, time_limit: float) -> Row:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            problem = _load(instance)
        except jpamc.InputError:
            return {"seconds": None}
        result = jpamc.solve(problem, time_limit=time_limit)
    seconds = round(result.search_seconds, 3)
    claims = {"value": result.value, "bound": result.bound, "proven": result.proven}
    return {"seconds": seconds, "steps": result.steps, "feasible": result.feasible, **claims}


def _load(instance: str) -> jpamc.Problem:
    if harness.scaled(False, True):
        return jpamc.generate(instances.STAND_IN)
    if instance in _GENERATED:
        return _GENERATED[instance][0]()
    folder, _, name = instance.partition("/")
    if folder == "constrained" and name in constrained.known_values():
        return constrained.load(name)
    if folder == "data":
        return instances.load(name + "#1" * name.startswith("orlib/") if "/" in name else name)
    return jpamc.read(_SHARED / instance)


def measure(results: Results) -> None:
    limits = {name: limit for name, (_, limit) in _GENERATED.items()}
    for folder in _FOLDERS:
        for path in sorted((_SHARED / folder).rglob("*")):
            if path.is_file() and path.suffix not in (".md", ".csv"):
                limits[str(path.relative_to(_SHARED))] = 1.0
    for instance in harness.chosen(limits):
        results.measure(_run, instance=instance, time_limit=harness.scaled(limits[instance], 0.05))


def report(results: Results) -> None:
    groups: dict[str, list[Row]] = {}
    for row in results.rows:
        if row["seconds"] is not None:
            groups.setdefault(row["instance"].partition("/")[0], []).append(row)
    results.table(
        ["Instances", "Count", "Limit (s)", "Longest run (s)", "Over by more than 20%"],
        (
            [
                f"the folder `{name}`" if name in _FOLDERS else name,
                len(rows),
                rows[0]["time_limit"],
                max(row["seconds"] for row in rows),
                sum(row["seconds"] > _LATE * row["time_limit"] for row in rows),
            ]
            for name, rows in groups.items()
        ),
    )


if __name__ == "__main__":
    harness.run("time_limits", measure, report)
