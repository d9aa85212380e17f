"""The same work on one thread, on two, and on two beside a busy process."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import jpamc
from experiments.common import harness, instances
from experiments.common.harness import Results, Row
from experiments.common.small_problems import PROVING_TASKS
from jpamc.api import tuning

# (instance, method, steps): a second or two each. The paper's method has 512 replicas.
_CASES = (
    ("G22", "augmented", 120),
    ("G81", "augmented", 30),
    ("G22", "auto", 2500),
    ("G63", "auto", 500),
    ("G81", "auto", 400),
    ("forms/chimera/droplet2048_001.txt", "auto", 1500),
    ("K2000.rud.gz", "auto", 300),
)
_NO_BOUNDS = tuning.Tuning().without(*PROVING_TASKS)


@contextlib.contextmanager
def _busy_neighbour() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def _run(instance: str, method: str, steps: int) -> Row:
    """The median of five turns."""
    problem, values = instances.load(instance), set()

    def seconds(threads: int) -> float:
        result = jpamc.solve(problem, method=method, steps=steps, threads=threads)
        values.add(result.value)
        return result.search_seconds

    def gain_without_bounds() -> float:
        with tuning.using(_NO_BOUNDS):
            one, two = (
                jpamc.solve(problem, method=method, steps=steps, threads=threads).search_seconds
                for threads in (1, 2)
            )
        return one / two

    turns = []
    for _ in range(harness.scaled(5, 1)):
        alone = seconds(1), seconds(2), gain_without_bounds()
        with _busy_neighbour():
            turns.append((*alone, seconds(2)))
    for threads in (8, 64):
        seconds(threads)
    names = ("one", "two", "gain_without_bounds", "crowded")
    medians = dict(zip(names, np.median(turns, axis=0), strict=True))
    return medians | {"same_value": len(values) == 1}


def measure(results: Results) -> None:
    for instance, method, steps in harness.scaled(_CASES, [("G22", "auto", 5)]):
        results.measure(_run, instance=instance, method=method, steps=steps)


def report(results: Results) -> None:
    head = ["Instance", "Method", "Two threads over one", "The same with no bounds"]
    results.table(
        [*head, "Slowed by a busy neighbour", "The same value on 1, 2, 8 and 64 threads"],
        (
            [row["instance"].rpartition("/")[2], row["method"]]
            + [f"{row['one'] / row['two']:.2f}×", f"{row['gain_without_bounds']:.2f}×"]
            + [f"{row['crowded'] / row['two']:.2f}×", "yes" if row["same_value"] else "no"]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("cores", measure, report)
