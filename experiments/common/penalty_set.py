"""The benchmark QUBOs that hold their rules as penalties."""

from typing import Any

import numpy as np

from experiments.common import constrained, penalties, penalty_cases

SMALL = {f"small/{case.__name__}": case for case in penalty_cases.CASES}
_LARGEST = 50  # facilities
_GIVENS = 26
_ROUNDING = 1e-7  # The small models' optima are real numbers, known to this share.


def names() -> list[str]:
    """Every instance, as FAMILY/NAME."""
    known = constrained.known_values()
    assignments = [
        name
        for name in known
        if name.startswith("qaplib/")
        and constrained.numbers(constrained.FOLDER / name)[0] <= _LARGEST
    ]
    knapsacks = [name for name in known if name.startswith("qkp/")]
    colourings = [f"colouring/{name}.col" for name in ("DSJC125.5", "le450_15c", "DSJC500.1")]
    return [*SMALL, *assignments, "tsplib/berlin52.tsp", *knapsacks, *colourings, "sudoku/random"]


def puzzle(seed: int) -> str:
    """Some cells of a shuffled, complete grid."""
    random = np.random.RandomState(seed)
    rows, columns = (
        np.concatenate([3 * band + random.permutation(3) for band in random.permutation(3)])
        for _ in "rc"
    )
    digits = 1 + random.permutation(9)[(3 * rows[:, None] + rows[:, None] // 3 + columns) % 9]
    return "".join(np.where(random.permutation(81) < _GIVENS, digits.ravel().astype(str), "."))


def load(name: str, times: float, seed: int) -> tuple[Any, float]:
    """The QUBO with its bits shuffled, and its best known value.

    `times` is the penalty, as a multiple of one that is about just enough.
    """
    (matrix, offset), known = _model(name, times, seed)
    if name in SMALL:
        known += _ROUNDING * abs(known)
    return penalties.shuffled(matrix, offset, seed), known


def _model(name: str, times: float, seed: int) -> tuple[Any, float]:
    family = name.partition("/")[0]
    path = constrained.FOLDER / name
    if family == "small":
        return SMALL[name](times)
    if family == "sudoku":
        return penalties.sudoku(puzzle(seed), times), 0
    known = constrained.best_known(name)
    if family == "qaplib":
        return penalties.assignment(name, times), known
    if family == "tsplib":
        lengths = constrained.distances(path)
        return penalties.tour(lengths, times * lengths.max()), known
    if family == "qkp":
        return penalties.through_dimod(constrained.load(name), times), -known
    colours = int(constrained.known_values()[name])
    return penalties.colouring(*constrained.edges(path), colours, times), known
