"""How far the paper's three methods end below the default one, when each has two seconds."""

import numpy as np

import jpamc
from experiments.common import harness, instances
from experiments.common.harness import Results, Row

METHODS = ("augmented", "pamc", "sa")


def _run(instance: str, k: int) -> Row:
    problem, seconds = instances.load(instance, k), harness.scaled(2, 0.05)
    return {
        method: jpamc.solve(problem, method=method, time_limit=seconds).value
        for method in ("auto", *METHODS)
    }


def measure(results: Results) -> None:
    for k in harness.scaled((2, 3), (2,)):
        for name in harness.chosen(instances.gset()):
            results.measure(_run, instance=name, k=k)


def report(results: Results) -> None:
    body = []
    for k in results.distinct("k"):
        rows = results.where(k=k)
        for method in METHODS:
            gaps = np.array([1 - row[method] / row["auto"] for row in rows])
            within = f"{(gaps <= 0.02).sum()} of {len(rows)}"
            worst = f"{gaps.max():.2%} ({rows[gaps.argmax()]['instance']})"
            body.append([k, f"`{method}`", within, f"{np.median(gaps):.2%}", worst])
    results.table(["K", "Method", "Within 2% of `auto`", "Median gap", "Largest gap"], body)


if __name__ == "__main__":
    harness.run("fitted_schedules", measure, report)
