"""Where the default method's time goes."""

import cProfile
import pstats
from typing import Any

from experiments.common import harness, runs
from experiments.common.harness import Results, Row
from jpamc.forms.graph import Graph
from jpamc.kernels.registry import lay_out
from jpamc.presolve.contract import contract
from jpamc.presolve.reduce import reduce
from jpamc.runtime.processor import Processor
from jpamc.runtime.runner import Runner
from jpamc.search.balls import ball
from jpamc.search.merging import Merger
from jpamc.search.proof import Course

CASES = (("G22", 2), ("G63", 2), ("G81", 2), ("G63", 3))
# Each part is the main thread's time inside these functions. These ones use all threads...
PARALLEL: dict[str, list[Any]] = {
    "Annealing": [Processor.advance, Runner.start],
    "Merging in groups": [Merger.merge_in_groups],
}
# ...and these use one.
SERIAL: dict[str, list[Any]] = {
    "Other merging": [Merger.merge],
    "Contracting and reducing": [contract, reduce],
    "Building models": [lay_out, Graph.restrict, ball],
    "Bounds": [Course.advance],
}
PARTS = PARALLEL | SERIAL
_CORES = 32  # of the estimate


def _run(instance: str, k: int, time_limit: float) -> Row:
    runs.solve(instance, k, time_limit=time_limit)  # Compiles, which would count as annealing.
    profiler = cProfile.Profile()
    seconds = profiler.runcall(runs.solve, instance, k, time_limit=time_limit)["seconds"]
    table = pstats.Stats(profiler).stats  # type: ignore[attr-defined]

    def inside(function: Any) -> float:
        code = function.__code__
        row = table.get((code.co_filename, code.co_firstlineno, code.co_name))
        return row[3] if row else 0.0

    shares = {part: sum(map(inside, functions)) / seconds for part, functions in PARTS.items()}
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
