"""Where the default method's time goes."""

import cProfile
import pstats

from experiments.common import harness, runs
from experiments.common.harness import Results, Row

CASES = (("G22", 2), ("G63", 2), ("G81", 2), ("G63", 3))
# Each part is the main thread's time inside these (file, function)s. These ones use all threads...
PARALLEL = {
    "Annealing": [("engine.py", "advance"), ("runner.py", "start")],
    "Merging in groups": [("planner.py", "merged_groups")],
}
# ...and these use one.
SERIAL = {
    "Other merging": [("planner.py", "merge")],
    "Contracting and reducing": [("contract.py", "contract"), ("reduce.py", "reduce")],
    "Building models": [("registry.py", "lay_out"), ("graph.py", "restrict"), ("balls.py", "ball")],
}
PARTS = PARALLEL | SERIAL
_CORES = 32  # of the estimate


def _run(instance: str, k: int, time_limit: float) -> Row:
    runs.solve(instance, k, time_limit=time_limit)  # Compiles, which would count as annealing.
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
    return shares | {"The rest": 1 - sum(shares.values())}


def measure(results: Results) -> None:
    for instance, k in CASES[: harness.scaled(None, 1)]:
        results.measure(_run, instance=instance, k=k, time_limit=harness.scaled(10, 0.2))


def _estimated_gain(row: Row) -> float:
    """Amdahl's law, from two cores to many."""
    parallel = sum(row[part] for part in PARALLEL)
    return 1 / (1 - parallel + parallel * 2 / _CORES)


def report(results: Results) -> None:
    parts = [*PARTS, "The rest"]
    results.table(
        ["Graph", "K", *parts, f"{_CORES} cores over 2, estimated"],
        (
            [row["instance"], row["k"], *(f"{row[part]:.0%}" for part in parts)]
            + [f"{_estimated_gain(row):.0f}×"]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("time_shares", measure, report)
