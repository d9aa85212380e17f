"""Default settings on the weighted, Ising, QUBO and colouring instances whose optimum is known."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.common import harness, instances, runs
from experiments.common.harness import Results, Row

_GLASSES = (
    "chimera/J124",
    "chimera/droplet128",
    "chimera/droplet512",
    "chimera/droplet1152",
    "ea3d/L08",
    "ea3d/L10",
)


def _cases() -> Iterator[tuple[str, str, int, float, float]]:
    """(family, instance, k, target, seconds)."""
    if harness.scaled(False, True):
        yield "stand-in", instances.STAND_IN, 2, 30, 2
        return
    for row in instances.values("biqmac/values.csv"):
        yield (
            f"Biq Mac, {row['status'].replace('_', ' ')}",
            f"biqmac/{row['file']}",
            2,
            row["value"],
            2,
        )
    for row in instances.values("orlib/values.csv"):
        yield "OR-Library", f"orlib/{row['file']}#{row['problem']}", 2, row["value"], 2
    for row in instances.values("dimacs/values.csv"):
        yield row["file"], f"dimacs/{row['file']}", 2, row["cut"], 60 if "-8" in row["file"] else 20
    for row in instances.values("forms/values.csv"):
        name, value = f"forms/{row['file']}", row["value"]
        if row["objective"] == "chromatic_number":
            yield row["file"], name, value, 2 * instances.load(name).value_of(0), 20
        else:  # The 3D files' weights are 4 times the values'; the Chimera values are rounded.
            target = 4 * value if "ea3d" in name else value + 2e-4 * isinstance(value, float)
            yield row["file"], name, 2, target, 60 if row["file"].startswith(_GLASSES) else 20


def measure(results: Results) -> None:
    for family, name, k, target, seconds in _cases():

        def run(instance: str, k: int, family: str, **settings: Any) -> Row:
            return runs.solve(instance, k, **settings) | {"trace": []}

        if harness.chosen([name]):
            results.measure(
                run, family=family, instance=name, k=k, seed=0, target=target, time_limit=seconds
            )


def report(results: Results) -> None:
    body = []
    for family in results.distinct("family"):
        rows = results.where(family=family)
        times = np.array([runs.time_to_target(row) for row in rows])
        short = max(
            abs(row["value"] - row["target"])
            / abs(row["target"])
            * (row["stop_reason"] != "target")
            for row in rows
        )
        reached = f"{np.isfinite(times).sum()} of {len(rows)}"
        body.append(
            [
                family,
                reached,
                float(times.max()),
                rows[0]["time_limit"],
                f"{short:.3%}" if short else "",
            ]
        )
    results.table(["Instances", "Reached", "Slowest (s)", "Limit (s)", "Short by"], body)


if __name__ == "__main__":
    harness.run("known_optima", measure, report)
