"""The mean-field warm start against a cold start, at equal time."""

import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row

CASES = {"dense:2000": 2.0, "dense:6000": 4.0, "random:5000:15000": 1.0}


def _run(instance: str, warm: bool, seed: int, time_limit: float) -> Row:
    return {"value": jpamc.solve(jpamc.generate(instance), seed, time_limit, mean_field=warm).value}


def measure(results: Results) -> None:
    for instance, seconds in harness.scaled(CASES, {"dense:100": 0.1}).items():
        for seed in harness.seeds(3):
            for warm in (False, True):
                results.measure(_run, instance=instance, warm=warm, seed=seed, time_limit=seconds)


def report(results: Results) -> None:
    body = [
        [
            f"`{name}`",
            *results.distinct("time_limit", instance=name),
            *(np.mean(results.column("value", instance=name, warm=warm)) for warm in (False, True)),
        ]
        for name in results.distinct("instance")
    ]
    results.table(["Instance", "Seconds", "Mean cut, cold", "Mean cut, mean-field"], body)


if __name__ == "__main__":
    harness.run("mean_field", measure, report)
