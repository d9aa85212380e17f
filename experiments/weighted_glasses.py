"""The slowest seeds of the default method on sparse spin glasses with real weights."""

from collections.abc import Iterator

from experiments.common import harness, instances, runs
from experiments.common.harness import Results, Row

_PRINTED_TO = 2e-4  # The listed energies of the Chimera graphs are rounded.


def _cases() -> Iterator[tuple[str, float, float, int]]:
    """(instance, target, seconds, seeds)."""
    if harness.scaled(False, True):
        yield instances.STAND_IN, 30, 2, 2
        return
    for row in instances.values("forms/values.csv"):
        if row["file"].startswith("chimera/"):
            yield f"forms/{row['file']}", row["value"] + _PRINTED_TO, 5, 10
    for row in instances.values("dimacs/values.csv"):
        if row["file"] == "torusg3-15.dat":
            yield f"dimacs/{row['file']}", row["cut"], 60, 5


def _run(instance: str, **settings: float) -> Row:
    return runs.solve(instance, **settings) | {"trace": []}  # type: ignore[arg-type]


def measure(results: Results) -> None:
    for instance, target, seconds, count in _cases():
        for seed in harness.seeds(count) if harness.chosen([instance]) else ():
            results.measure(_run, instance=instance, seed=seed, target=target, time_limit=seconds)


def report(results: Results) -> None:
    body = []
    for instance in results.distinct("instance"):
        rows = results.where(instance=instance)
        name = instance.rpartition("/")[2]
        body.append([name, rows[0]["time_limit"], *runs.target_cells(rows)])
    results.table(["Instance", "Limit (s)", "Reached", "Median (s)", "Slowest (s)"], body)


if __name__ == "__main__":
    harness.run("weighted_glasses", measure, report)
