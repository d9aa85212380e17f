"""Where the default method's time goes."""

import cProfile
import pstats

from experiments.common import harness, runs
from experiments.common.harness import Results, Row

CASES = (("G22", 2), ("G63", 2), ("G81", 2), ("G63", 3))
# Each part is the time inside these (file, function)s.
PARTS = {
    "The pilot": [("temperature.py", "freezing_schedule")],
    "Merging": [("merge.py", "merge")],
    "Contracting and reducing": [("contract.py", "contract"), ("reduce.py", "reduce")],
    "Building models": [("registry.py", "lay_out"), ("graph.py", "restrict"), ("balls.py", "ball")],
}


def _run(instance: str, k: int, time_limit: float) -> Row:
    runs.solve(instance, k, steps=1)  # Compiles, which would otherwise count as the pilot's.
    profiler = cProfile.Profile()
    seconds = profiler.runcall(runs.solve, instance, k, time_limit=time_limit)["seconds"]
    table = pstats.Stats(profiler).stats  # type: ignore[attr-defined]

    def inside(file: str, function: str) -> float:
        return sum(
            row[3]
            for (path, _, name), row in table.items()
            if path.endswith(file) and name == function
        )

    shares = {
        part: sum(inside(*place) for place in places) / seconds for part, places in PARTS.items()
    }
    # The host waits for the kernels wherever it first needs their results, so they are the rest.
    return shares | {"Annealing and the rest": 1 - sum(shares.values())}


def measure(results: Results) -> None:
    for instance, k in CASES[: harness.scaled(None, 1)]:
        results.measure(_run, instance=instance, k=k, time_limit=harness.scaled(10, 0.2))


def report(results: Results) -> None:
    parts = ["Annealing and the rest", *PARTS]
    results.table(
        ["Graph", "K", *parts],
        (
            [row["instance"], row["k"], *(f"{row[part]:.0%}" for part in parts)]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("time_shares", measure, report)
