"""The default method on QUBOs that hold their rules as penalties, with their bits in no order."""

import statistics
import warnings
from typing import Any

import numpy as np

import jpamc
from experiments.common import constrained, harness, penalties, penalty_cases
from experiments.common.harness import Results, Row

_TIMES = (1, 1000)  # The penalty, as a multiple of one that is about just enough.
_SECONDS, _SMALL_SECONDS, _NATIVE_SECONDS = 10, 1, 2
_LARGEST = 50  # facilities
_GIVENS = 26
_SMALL = {f"small/{case.__name__}": case for case in penalty_cases.CASES}


def _names() -> list[str]:
    known = constrained.known_values()
    assignments = [
        name
        for name in known
        if name.startswith("qaplib/")
        and constrained.numbers(constrained.FOLDER / name)[0] <= _LARGEST
    ]
    knapsacks = [name for name in known if name.startswith("qkp/")]
    colourings = [f"colouring/{name}.col" for name in ("DSJC125.5", "le450_15c", "DSJC500.1")]
    return [*_SMALL, *assignments, "tsplib/berlin52.tsp", *knapsacks, *colourings, "sudoku/random"]


def _puzzle(seed: int) -> str:
    """Some cells of a shuffled, complete grid."""
    random = np.random.RandomState(seed)
    rows, columns = (
        np.concatenate([3 * band + random.permutation(3) for band in random.permutation(3)])
        for _ in "rc"
    )
    digits = 1 + random.permutation(9)[(3 * rows[:, None] + rows[:, None] // 3 + columns) % 9]
    return "".join(np.where(random.permutation(81) < _GIVENS, digits.ravel().astype(str), "."))


def _model(name: str, times: float, seed: int) -> tuple[Any, float, float]:
    """The QUBO, the value to reach, and the seconds for that."""
    family, path = name.partition("/")[0], constrained.FOLDER / name
    if family == "small":
        return *_SMALL[name](times), _SMALL_SECONDS
    if family == "qaplib":
        return penalties.assignment(name, times), constrained.best_known(name), _SECONDS
    if family == "tsplib":
        lengths = constrained.distances(path)
        return (
            penalties.tour(lengths, times * lengths.max()),
            constrained.best_known(name),
            _SECONDS,
        )
    if family == "qkp":
        model = penalties.through_dimod(constrained.load(name), times)
        return model, -constrained.best_known(name), _SECONDS
    if family == "sudoku":
        rules = [jpamc.Constraint(bits, 1, 1) for bits in penalties.sudoku_groups(_puzzle(seed))]
        stated = jpamc.qubo(np.zeros((729, 729))).subject_to(rules)
        native = jpamc.solve(stated, seed, _NATIVE_SECONDS)
        return penalties.sudoku(_puzzle(seed), times), len(native.violations), native.search_seconds
    (n, edges), colours = constrained.edges(path), int(constrained.known_values()[name])
    native = jpamc.solve(jpamc.maxcut(edges, colours), seed, _NATIVE_SECONDS)
    model = penalties.colouring(n, edges, colours, times)
    return model, len(edges) - native.value, native.search_seconds


def _run(instance: str, times: float, seed: int) -> Row:
    beside_native = instance.startswith(("colouring/", "sudoku/"))
    with warnings.catch_warnings(action="ignore"):
        (matrix, offset), known, seconds = _model(instance, times, seed)
        limit = max(3 * seconds, _SMALL_SECONDS) if beside_native else seconds
        problem = penalties.shuffled(matrix, offset, seed)
        result = jpamc.solve(problem, seed, limit, known + 1e-7 * abs(known) * (instance in _SMALL))
    return {
        "value": result.value,
        "known": float(known),
        "reached": result.stop_reason == "target",
        "seconds": round(result.search_seconds, 3),
        "native_seconds": round(seconds, 3) if beside_native else None,
        "structure": result.structure,
    }


def measure(results: Results) -> None:
    for instance in harness.chosen(harness.scaled(_names, lambda: ["small/assignment"])()):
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
    small = [row for row in results.rows if row["instance"] in _SMALL]
    names = [name for name in results.distinct("instance") if name not in _SMALL]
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
