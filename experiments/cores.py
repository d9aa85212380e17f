"""The same work on one thread, on two, and on two beside a busy process."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import jpamc
from experiments.common import harness, instances
from experiments.common.harness import Results, Row

# (instance, method, steps): about a second each. The paper's method has 512 replicas.
_CASES = (
    ("G22", "augmented", 120),
    ("G81", "augmented", 30),
    ("G63", "auto", 140),
    ("G81", "auto", 250),
    ("forms/chimera/droplet2048_001.txt", "auto", 600),
    ("K2000.rud.gz", "auto", 150),
)


@contextlib.contextmanager
def _busy_neighbour() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def _run(instance: str, method: str, steps: int) -> Row:
    """The median of three turns."""
    problem, values = instances.load(instance), set()

    def seconds(threads: int) -> float:
        result = jpamc.solve(problem, method=method, steps=steps, threads=threads)
        values.add(result.value)
        return result.search_seconds

    turns = []
    for _ in range(harness.scaled(3, 1)):
        alone = seconds(1), seconds(2)
        with _busy_neighbour():
            turns.append((*alone, seconds(2)))
    for threads in (8, 64):
        seconds(threads)
    one, two, crowded = np.median(turns, axis=0)
    return {"one": one, "two": two, "crowded": crowded, "same_value": len(values) == 1}


def measure(results: Results) -> None:
    for instance, method, steps in harness.scaled(_CASES, [("G22", "auto", 5)]):
        results.measure(_run, instance=instance, method=method, steps=steps)


def report(results: Results) -> None:
    head = ["Instance", "Method", "Two threads over one", "Slowed by a busy neighbour"]
    results.table(
        [*head, "The same value on 1, 2, 8 and 64 threads"],
        (
            [row["instance"].rpartition("/")[2], row["method"]]
            + [f"{row['one'] / row['two']:.2f}×", f"{row['crowded'] / row['two']:.2f}×"]
            + ["yes" if row["same_value"] else "no"]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("cores", measure, report)
