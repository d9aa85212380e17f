"""One long run against the best of four that share its time."""

from experiments.common import families, harness
from experiments.common.harness import Results, Row

_SECONDS, _PARTS, _SEEDS = 8.0, 4, 3


def _run(instance: str, seed: int) -> Row:
    first = 100 + _PARTS * seed  # The short runs' seeds are not those of any long one.
    short = [families.run(instance, first + part, _SECONDS / _PARTS) for part in range(_PARTS)]
    return {
        "whole": families.rank(families.run(instance, seed, _SECONDS)),
        "split": min(map(families.rank, short)),
    }


def measure(results: Results) -> None:
    for seed in harness.seeds(_SEEDS):
        for instance in harness.chosen(families.NAMES):
            results.measure(_run, instance=instance, seed=seed)


def _counts(rows: list[Row]) -> tuple[int, int, int]:
    """How often the long run is better, level and worse."""
    better = sum(row["whole"] < row["split"] for row in rows)
    worse = sum(row["whole"] > row["split"] for row in rows)
    return better, len(rows) - better - worse, worse


def report(results: Results) -> None:
    losing = []
    for instance in results.distinct("instance"):
        better, _, worse = _counts(results.where(instance=instance))
        if worse > better:
            losing.append(f"{families.title(instance)} ({worse} : {better})")
    notes = [f"It loses more often than it wins on {', '.join(losing)}."] if losing else []
    results.table(
        ["Comparisons", "The long run is better", "Level", "Worse"],
        [[len(results.rows), *_counts(results.rows)]],
        *notes,
    )


if __name__ == "__main__":
    harness.run("long_runs", measure, report)
