"""How the time and the memory of reading and of set-up grow when a problem is ten times larger."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row

_USUAL = 40_000  # terms, as in the largest G-set graph
_REPEATS = 7  # A ratio of two times has the noise of both.
# name: (the first line, a term's line, the options)
_FILES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "G-set": ("{n} {m}", "{u} {v} {sign}", {}),
    "DIMACS, K = 3": ("p edge {n} {m}", "e {u} {v}", {"k": 3}),
    "CSV with names": ("source,target,weight", "n{u},n{v},{real}", {}),
    "QUBO with real weights": ("# vartype=BINARY", "{u} {v} {real}", {}),
    "networkx's edge list": ("# edges", "{u} {v} {{'weight': {real}}}", {}),
}


def _cost(work: Callable[[], Any]) -> tuple[float, int]:
    """The least seconds of several runs, and the peak bytes of another."""
    seconds = []
    for _ in range(harness.scaled(_REPEATS, 1)):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def _both(file: str, m: int) -> list[tuple[float, int]]:
    (head, line, options), random, n = _FILES[file], np.random.RandomState(0), m // 3
    pairs = np.unique(np.sort(random.randint(1, n + 1, (m, 2)), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]].tolist()
    rows = (
        line.format(u=u, v=v, sign=1 if w > 0 else -1, real=f"{w:.6f}")
        for (u, v), w in zip(pairs, random.randn(len(pairs)), strict=True)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        path.write_text("\n".join([head.format(n=n, m=len(pairs)), *rows]))
        problem = jpamc.read(path, **options)
        # One step of one sweep is all of the set-up and next to no search. The first run compiles.
        settings: dict[str, Any] = {"steps": 1, "sweeps": 1, "replicas": 32, "beta_range": (1, 2)}
        return [
            _cost(lambda: jpamc.read(path, **options)),
            _cost(lambda: jpamc.solve(problem, **settings)),
        ]


def _ratios(file: str) -> Row:
    m = harness.scaled(_USUAL, 300)
    (read, set_up), (more_read, more_set_up) = _both(file, m), _both(file, 10 * m)
    return {"read": [*read, *more_read], "set_up": [*set_up, *more_set_up]}


def measure(results: Results) -> None:
    for file in harness.chosen(_FILES):
        results.measure(_ratios, file=file)


def report(results: Results) -> None:
    results.table(
        ["File", "Reading: time", "Reading: memory", "Set-up: time", "Set-up: memory"],
        (
            [
                row["file"],
                *(
                    f"{row[part][i + 2] / row[part][i]:.1f}×"
                    for part in ("read", "set_up")
                    for i in (0, 1)
                ),
            ]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("scaling", measure, report)
