"""This checkout beside another commit, under time limits: whose answers are better, or sooner."""

import json
import math
import statistics
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from absl import flags

from experiments.common import constrained, families, harness, instances, penalty_set, timed_runs
from experiments.common.harness import Results, Row

_PYTHON = flags.DEFINE_string("python", sys.executable, "A Python that has the other jpamc.")
_SEEDS = 3
_HARD_GRAPHS = (14, 22, 35, 39, 55, 58, 60, 62, 63, 64, 70, 81)
_SHORT_LIMITS = (0.01, 0.1, 0.3)
_SECONDS = 2.0


class _Worker:
    """A process that makes runs on request, so that it compiles each program only once."""

    def __init__(self, python: str) -> None:
        command = [python, "-I", timed_runs.__file__]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)

    def run(self, **arguments: Any) -> Row:
        assert self.process.stdin and self.process.stdout
        print(json.dumps(arguments), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def _cases() -> Iterator[tuple[str, str, float]]:
    """Each group, instance and time limit."""
    for name, row in instances.gset().items():
        if "sbm_cut" in row:
            yield "G-set, the paper's targets", name, _SECONDS
    for number in _HARD_GRAPHS:
        yield "G-set, the best known cuts", f"G{number}", _SECONDS
    for name in constrained.names():
        yield "constrained", name, _SECONDS
    for name in penalty_set.names():
        yield "penalties", name, _SECONDS
    for name in instances.FAMILIES:
        for limit in _SHORT_LIMITS:
            yield "short limits", name, limit


def measure(results: Results) -> None:
    workers = {"there": _Worker(_PYTHON.value), "here": _Worker(sys.executable)}

    def compare(**key: Any) -> Row:
        """The two take turns to go first."""
        sides = sorted(workers, reverse=key["seed"] % 2 == 1)
        return {side: workers[side].run(**key) for side in sides}

    cases = list(harness.scaled(_cases(), [("short limits", instances.STAND_IN, 0.01)]))
    with workers["there"].process, workers["here"].process:
        for seed in harness.seeds(_SEEDS):
            for group, instance, limit in cases:
                if harness.chosen([instance]):
                    key = {"group": group, "instance": instance, "time_limit": limit}
                    results.measure(compare, **key, seed=seed)


def _rank(run: Row) -> tuple[float, float]:
    """Lower is better. All runs that meet their target are equally good."""
    if run["reached"] and not run["violation"]:
        return 0, -math.inf
    return families.rank(run)


def _cells(rows: list[Row]) -> list[Any]:
    ranks = [(_rank(row["here"]), _rank(row["there"])) for row in rows]
    worse = sum(here > there for here, there in ranks)
    better = sum(here < there for here, there in ranks)
    ratios = [
        row["here"]["seconds"] / row["there"]["seconds"]
        for row in rows
        if row["here"]["reached"] or row["there"]["reached"]
    ]
    ratio = f"{statistics.geometric_mean(ratios):.2f}" if ratios else None
    return [len(rows), f"{worse} : {better}", ratio]


def report(results: Results) -> None:
    groups: dict[str, list[Row]] = {}
    for row in results.rows:
        group = row["group"]
        if group == "constrained":
            group += ": " + row["instance"].partition("/")[0]
        groups.setdefault(group, []).append(row)
    results.table(
        ["Instances", "Pairs of runs", "Worse : better", "Time to the target, here over there"],
        ([name, *_cells(rows)] for name, rows in sorted(groups.items())),
    )


if __name__ == "__main__":
    harness.run("side_by_side", measure, report)
