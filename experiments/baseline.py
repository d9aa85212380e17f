"""This checkout beside another commit: whether seeded runs give the same answers, and how fast."""

import json
import statistics
import subprocess
import sys

import numpy as np
from absl import flags

from experiments.common import harness, instances, seeded_runs
from experiments.common.harness import Results, Row

_PYTHON = flags.DEFINE_string("python", sys.executable, "A Python that has the other jpamc.")
_REPEATS = 3  # or as many as --seeds says
_FILES = [f"gset/G{i}" for i in (1, 14, 22, 55, 64, 81)]


def _run(python: str, name: str) -> Row:
    given = str(instances.DATA / name) if name in _FILES else name
    command = [python, "-I", seeded_runs.__file__, given]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def _compare(run: str) -> Row:
    """The two take turns, so that a slow minute of the machine is slow for both."""
    pairs = [
        (_run(_PYTHON.value, run), _run(sys.executable, run))
        for _ in harness.scaled(harness.seeds(_REPEATS), [0])
    ]
    there, here = (np.array(row["reals"]) for row in pairs[0])
    identical = len({row["digest"] for pair in pairs for row in pair}) == 1
    return {
        "identical": identical,
        "reals_differ_by": float((abs(here - there) / abs(there)).max()) if identical else None,
        "seconds_there": statistics.median(there["seconds"] for there, _ in pairs),
        "seconds_here": statistics.median(here["seconds"] for _, here in pairs),
    }


def measure(results: Results) -> None:
    for name in harness.chosen(harness.scaled([*seeded_runs.RUNS, *_FILES], ["pamc, softmax"])):
        results.measure(_compare, run=name)


def report(results: Results) -> None:
    ratios = [row["seconds_here"] / row["seconds_there"] for row in results.rows]
    results.table(
        ["Run", "Same answers and counters", "Reals differ by", "Seconds there", "Seconds here"],
        (
            [
                row["run"],
                "yes" if row["identical"] else "no",
                f"{row['reals_differ_by']:.1g}" if row["identical"] else None,
                row["seconds_there"],
                row["seconds_here"],
            ]
            for row in results.rows
        ),
        f"The geometric mean of here over there is {statistics.geometric_mean(ratios):.2f}.",
        part="runs",
    )
    differing = "; ".join(results.column("run", identical=False))
    results.table(
        ["Runs", "With the same answers and counters", "The others"],
        [[len(results.rows), len(results.where(identical=True)), differing or None]],
    )


if __name__ == "__main__":
    harness.run("baseline", measure, report)
