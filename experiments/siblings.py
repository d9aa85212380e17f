"""The slowest runs on generated siblings of benchmark files, none of which the tuning has seen."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from absl import flags

import jpamc
from experiments.common import generated, harness
from experiments.common.generated import Sibling
from experiments.common.harness import Results, Row

_FIRST = flags.DEFINE_integer("first", 0, "The first sibling. Tune on those from 100 on.")
_COUNT = flags.DEFINE_integer("count", 20, "How many siblings of each family.")
_ROUNDING = 1e-9  # Costs that differ by this share are equal.
_GAINS_KEPT = 12


class Family(NamedTuple):
    """How siblings are made, and how their runs are judged."""

    title: str
    make: Callable[[int, np.random.RandomState], Sibling]
    size: int
    time_limit: float
    seeds: int
    tolerance: float = _ROUNDING  # A run has succeeded within this share of the best cost.


_FAMILIES = {
    "chimera": Family("Chimera glasses, 2,048 spins", generated.chimera, 16, 5, 5),
    "assignment": Family("tai*b, 80 facilities", generated.clustered_assignment, 80, 10, 4, 1e-3),
    "small tiles": Family("F6 tiles, 8³", generated.frustrated_tiles, 8, 10, 1),
    "tiles": Family("F6 tiles, 16³", generated.frustrated_tiles, 16, 10, 1),
}


@functools.lru_cache(1)
def _sibling(family: str, sibling: int) -> Sibling:
    own = _FAMILIES[family]
    return own.make(harness.scaled(own.size, 2), np.random.RandomState(sibling))


def _run(family: str, sibling: int, seed: int) -> Row:
    problem, optimum = _sibling(family, sibling)
    time_limit = harness.scaled(_FAMILIES[family].time_limit, 0.1)
    result = jpamc.solve(problem, seed, time_limit, optimum)
    sign = -1 if problem.maximize else 1
    first_seen = {
        sign * gain.value: round(gain.seconds, 3)
        for gain in reversed(result.history)
        if not math.isnan(gain.value)
    }
    return {
        "optimum": None if optimum is None else sign * optimum,
        "cost": sign * result.value,
        "trace": [(first_seen[cost], cost) for cost in sorted(first_seen)[:_GAINS_KEPT]],
    }


def measure(results: Results) -> None:
    for family in harness.chosen(_FAMILIES):
        for sibling in range(_FIRST.value, _FIRST.value + harness.scaled(_COUNT.value, 1)):
            for seed in harness.seeds(_FAMILIES[family].seeds):
                results.measure(_run, family=family, sibling=sibling, seed=seed)


def _judged(results: Results, row: Row) -> tuple[float, float]:
    """A run's excess over the optimum, or else over the best of any run; and when it succeeded."""
    best = row["optimum"]
    if best is None:
        best = min(results.column("cost", family=row["family"], sibling=row["sibling"]))
    enough = best + _FAMILIES[row["family"]].tolerance * abs(best)
    seconds = min((seconds for seconds, cost in row["trace"] if cost <= enough), default=math.inf)
    return (row["cost"] - best) / abs(best), seconds


def report(results: Results) -> None:
    body = []
    for family in results.distinct("family"):
        own = _FAMILIES[family]
        excess, seconds = np.transpose(
            [_judged(results, row) for row in results.where(family=family)]
        )
        median, slow = np.quantile(seconds, [0.5, 0.9], method="higher")
        successes = f"{np.isfinite(seconds).sum()} of {len(seconds)}"
        body.append([own.title, own.time_limit, successes, median, slow, f"{excess.max():.3%}"])
    head = ["Family", "Limit (s)", "Successes", "Median (s)", "Slowest tenth, from (s)"]
    results.table([*head, "Worst run, off the best"], body)


if __name__ == "__main__":
    harness.run("siblings", measure, report)
