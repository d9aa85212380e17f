"""Where the default method's time goes."""

import contextlib
import signal
import time
from collections.abc import Iterator
from types import FrameType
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
_REST = "The rest"
_PART_OF_CODE = {function.__code__: part for part in PARTS for function in PARTS[part]}
_SAMPLE_SECONDS = 0.0005  # well below a slice of annealing, whose ends would otherwise blur
_CORES = 32  # of the estimate


def _part_at(frame: FrameType | None) -> str:
    """The outermost part on a stack, so that no moment counts twice."""
    part = _REST
    while frame:
        part = _PART_OF_CODE.get(frame.f_code, part)
        frame = frame.f_back
    return part


@contextlib.contextmanager
def _sampled() -> Iterator[dict[str, float]]:
    """Sums the main thread's seconds by part. A profiler would slow the serial parts most.

    A sample that falls due in native code is taken on its return, and stands for the whole call.
    """
    seconds = dict.fromkeys([*PARTS, _REST], 0.0)
    last = time.perf_counter()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        now = time.perf_counter()
        seconds[_part_at(frame)] += now - last
        last = now

    usual_handler = signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, _SAMPLE_SECONDS, _SAMPLE_SECONDS)
    try:
        yield seconds
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual_handler)


def _run(instance: str, k: int, time_limit: float) -> Row:
    runs.solve(instance, k, time_limit=time_limit)  # Compiles, which would count as annealing.
    with _sampled() as seconds:
        runs.solve(instance, k, time_limit=time_limit)
    return {part: own / sum(seconds.values()) for part, own in seconds.items()}


def measure(results: Results) -> None:
    for instance, k in CASES[: harness.scaled(None, 1)]:
        results.measure(_run, instance=instance, k=k, time_limit=harness.scaled(10, 0.2))


def _estimated_gain(row: Row) -> float:
    """Amdahl's law, from two cores to many."""
    parallel = sum(row[part] for part in PARALLEL)
    return 1 / (1 - parallel + parallel * 2 / _CORES)


def report(results: Results) -> None:
    parts = [*PARTS, _REST]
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
