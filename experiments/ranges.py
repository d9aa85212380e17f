"""The default temperatures against the best of a grid of ranges that are given by hand."""

import math
import statistics

from experiments.common import families, harness
from experiments.common.harness import Results, Row

_SECONDS = 1.0  # for a given range. The default has twice as long, since it has to find its own.
_SEEDS = 3
_SCOUTING_SEED = 100  # The best range is picked on a seed of its own, so that luck does not count.


def _grid(hot: float, cold: float) -> dict[str, tuple[float, float]]:
    """Ranges within and around the default one. The earlier is picked in a tie."""
    middle = math.sqrt(hot * cold)
    return {
        "the same": (hot, cold),
        "its hot half": (hot, middle),
        "its middle half": (math.sqrt(hot * middle), math.sqrt(middle * cold)),
        "its cold half": (middle, cold),
        "3 times wider at both ends": (hot / 3, 3 * cold),
        "3 times hotter": (hot / 3, cold / 3),
        "3 times colder": (3 * hot, 3 * cold),
        "10 times hotter": (hot / 10, cold / 10),
        "10 times colder": (10 * hot, 10 * cold),
        "50 times colder": (50 * hot, 50 * cold),
    }


def _scout(instance: str, **_: str) -> Row:
    grid = _grid(*families.run(instance, _SCOUTING_SEED, _SECONDS)["used_range"])
    tried = {
        name: families.run(instance, _SCOUTING_SEED, _SECONDS, beta_range=grid[name])
        for name in list(grid)[: harness.scaled(None, 2)]
    }
    best = min(tried, key=lambda name: families.rank(tried[name]))
    ranks = {name: families.rank(row) for name, row in tried.items()}
    return {"best": best, "beta_range": grid[best], "ranks": ranks}


def measure(results: Results) -> None:
    def compare(instance: str, seed: int, **_: str) -> Row:
        (beta_range,) = results.column("beta_range", instance=instance, stage="scouting")
        return {
            "default": families.run(instance, seed, 2 * _SECONDS),
            "by_hand": families.run(instance, seed, _SECONDS, beta_range=beta_range),
        }

    for instance in harness.chosen(families.NAMES):
        results.measure(_scout, instance=instance, stage="scouting")
        for seed in harness.seeds(_SEEDS):
            results.measure(compare, instance=instance, stage="comparing", seed=seed)


def report(results: Results) -> None:
    outcomes: dict[str, list[str]] = {"ahead": [], "level": [], "behind": []}
    for instance in results.distinct("instance", stage="comparing"):
        rows = results.where(instance=instance, stage="comparing")
        default, by_hand = (
            statistics.median_low(families.rank(row[side]) for row in rows)
            for side in ("default", "by_hand")
        )
        if default <= by_hand:
            outcomes["level" if default == by_hand else "ahead"].append(instance)
            continue
        (best,) = results.column("best", instance=instance, stage="scouting")
        lag = "infeasible" if default[0] else f"{default[1]:.10g} for {by_hand[1]:.10g}"
        outcomes["behind"].append(f"{families.title(instance)} ({lag}; {best})")
    notes = [f"It is behind on {', '.join(outcomes['behind'])}."] if outcomes["behind"] else []
    results.table(
        ["Families", *(f"The default is {outcome}" for outcome in outcomes)],
        [[sum(map(len, outcomes.values())), *map(len, outcomes.values())]],
        *notes,
    )


if __name__ == "__main__":
    harness.run("ranges", measure, report)
