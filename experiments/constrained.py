"""The default method on constrained and higher-order instances, against their best known values."""

import warnings

import numpy as np

import jpamc
from experiments.common import constrained, harness
from experiments.common.harness import Results, Row

_SECONDS, _SEEDS = 10, 3


def _run(instance: str, seed: int) -> Row:
    problem = constrained.load(instance)
    known = constrained.best_known(instance.replace("cqm/", "qaplib/"))
    with warnings.catch_warnings(action="ignore"):  # The row says if the answer is infeasible.
        result = jpamc.solve(problem, seed, harness.scaled(_SECONDS, 0.2), known)
    short = (known - result.value) * (1 if problem.maximize else -1)
    return {
        "value": result.value,
        "known": known,
        "broken": len(result.violations),
        "reached": result.stop_reason == "target" or (result.feasible and short <= 0),
        "gap": short / max(abs(known), 1),
        "seconds": round(result.search_seconds, 3),
    }


def measure(results: Results) -> None:
    for instance in harness.chosen(
        harness.scaled(constrained.names, lambda: [constrained.STAND_IN])()
    ):
        for seed in harness.seeds(_SEEDS):
            results.measure(_run, instance=instance, seed=seed)


def _median(rows: list[Row]) -> Row:
    """The middle run: by broken constraints, then by value, then by time."""
    ranked = sorted(
        rows, key=lambda r: (r["broken"], 0 if r["reached"] else r["gap"], r["seconds"])
    )
    return ranked[len(ranked) // 2]


def _family(name: str, rows: list[Row]) -> list[object]:
    gaps = [0 if r["reached"] else 100 * r["gap"] for r in rows if not r["broken"] and r["known"]]
    times = [row["seconds"] for row in rows if row["reached"]]
    figures = [f"{np.mean(gaps):.3f}%", f"{max(gaps):.3f}%"] if gaps else [None, None]
    feasible = sum(not row["broken"] for row in rows)
    return [name, len(rows), feasible, len(times), *figures, max(times, default=None)]


def report(results: Results) -> None:
    medians = [_median(results.where(instance=name)) for name in results.distinct("instance")]
    families: dict[str, list[Row]] = {}
    for row in sorted(medians, key=lambda row: row["instance"]):
        families.setdefault(row["instance"].partition("/")[0], []).append(row)
    results.table(
        ["Family", "Instances", "Feasible", "Reached", "Mean gap", "Worst gap", "Slowest (s)"],
        (_family(name, rows) for name, rows in families.items()),
    )
    results.table(
        ["Instance", "Best known", "jpamc"],
        (
            [
                row["instance"],
                f"{row['known']:.10g}",
                "infeasible" if row["broken"] else f"{row['value']:.10g}",
            ]
            for rows in families.values()
            for row in rows
            if not row["reached"]
        ),
        part="missed",
    )


if __name__ == "__main__":
    harness.run("constrained", measure, report)
