"""The default method on QUBOs that hold their rules as penalties, with their bits in no order."""

import statistics
import warnings
from typing import Any

import numpy as np

import jpamc
from experiments.common import constrained, harness, penalties, penalty_set
from experiments.common.harness import Results, Row
from experiments.common.penalty_set import SMALL

_TIMES = (1, 1000)  # The penalty, as a multiple of one that is about just enough.
_SECONDS, _SMALL_SECONDS, _NATIVE_SECONDS = 10, 1, 2


def _native(name: str, seed: int) -> tuple[float, float]:
    """For a Sudoku or a colouring: the conflicts that its own form is left with, and the time."""
    if name.startswith("sudoku/"):
        groups = penalties.sudoku_groups(penalty_set.puzzle(seed))
        rules = [jpamc.Constraint(bits, 1, 1) for bits in groups]
        result = jpamc.solve(
            jpamc.qubo(np.zeros((729, 729))).subject_to(rules), seed, _NATIVE_SECONDS
        )
        return len(result.violations), result.search_seconds
    edges = constrained.edges(constrained.FOLDER / name)[1]
    colours = int(constrained.known_values()[name])
    result = jpamc.solve(jpamc.maxcut(edges, colours), seed, _NATIVE_SECONDS)
    return len(edges) - result.value, result.search_seconds


def _run(instance: str, times: float, seed: int) -> Row:
    limit: float = _SMALL_SECONDS if instance in SMALL else _SECONDS
    native_seconds = None
    with warnings.catch_warnings(action="ignore"):
        problem, known = penalty_set.load(instance, times, seed)
        if instance.startswith(("colouring/", "sudoku/")):
            known, native_seconds = _native(instance, seed)
            limit = max(3 * native_seconds, _SMALL_SECONDS)
        result = jpamc.solve(problem, seed, limit, known)
    return {
        "value": result.value,
        "known": float(known),
        "reached": result.stop_reason == "target",
        "seconds": round(result.search_seconds, 3),
        "native_seconds": native_seconds and round(native_seconds, 3),
        "structure": result.structure,
    }


def measure(results: Results) -> None:
    for instance in harness.chosen(
        harness.scaled(penalty_set.names, lambda: ["small/assignment"])()
    ):
        for times in _TIMES:
            for seed in harness.seeds(3):
                results.measure(_run, instance=instance, times=times, seed=seed)


def _summary(rows: list[Row]) -> list[Any]:
    middle = statistics.median(0 if row["reached"] else row["value"] - row["known"] for row in rows)
    native = [row["native_seconds"] for row in rows if row["native_seconds"]]
    gap = f"{middle:g}" if native or not middle else f"{100 * middle / abs(rows[0]['known']):.2f}%"
    seconds = statistics.median(row["seconds"] for row in rows)
    beside = f" ({statistics.median(native):.2f})" if native else ""
    return [f"{sum(row['reached'] for row in rows)} of {len(rows)}", gap, f"{seconds:.2f}{beside}"]


def report(results: Results) -> None:
    small = [row for row in results.rows if row["instance"] in SMALL]
    names = [name for name in results.distinct("instance") if name not in SMALL]
    results.table(
        ["Instance", *(f"{what}, {t}×" for t in _TIMES for what in ("Reached", "Gap", "Seconds"))],
        (
            [name, *(x for t in _TIMES for x in _summary(results.where(instance=name, times=t)))]
            for name in names
        ),
        f"On the {len({row['instance'] for row in small})} small models, "
        f"{sum(row['reached'] for row in small)} of {len(small)} runs reach the optimum, and the "
        f"slowest takes {max((row['seconds'] for row in small), default=0):.2f} s.",
    )


if __name__ == "__main__":
    harness.run("penalty_models", measure, report)
