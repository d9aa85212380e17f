"""The time and the memory to a feasible answer of a large, sparse model with a planted solution."""

import resource
import time
import warnings

import jpamc
from experiments.common import constrained, harness
from experiments.common.harness import Results, Row


def _run(seed: int) -> Row:
    n = harness.scaled(100_000, 100)
    problem, began = constrained.planted(n, seed), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # The row says if the answer is infeasible.
        # No cost is above 9, so any feasible answer reaches this target.
        result = jpamc.solve(problem, seed, harness.scaled(30, 1), target=9 * n)
    return {
        "broken": len(result.violations),
        "seconds": round(time.perf_counter() - began, 2),
        "bytes": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    }


def measure(results: Results) -> None:
    harness.compile_afresh()
    for seed in harness.seeds(3):
        results.measure(_run, seed=seed)


def report(results: Results) -> None:
    results.table(
        ["Seed", "Broken constraints", "Seconds, with compiling", "Peak of the process (GB)"],
        ([row["seed"], row["broken"], row["seconds"], row["bytes"] / 1e9] for row in results.rows),
    )


if __name__ == "__main__":
    harness.run("planted", measure, report)
