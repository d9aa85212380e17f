"""How far a search ends from its usual answer if its first range of temperatures is wrong."""

import statistics

from experiments.common import families, harness, instances
from experiments.common.harness import Results, Row
from experiments.common.misled import misled
from jpamc.api import tuning

_INSTANCES = ("G22", "K2000.rud.gz", "forms/ea3d/L16_0000.txt", "forms/snap/ca-GrQc.txt")
_FACTORS = {0.01: "100 times too hot", 0.1: "10 times", 10: "10 times too cold", 100: "100 times"}
_SECONDS, _SEEDS = 2.0, 3
_USUAL = tuning.Tuning()


def _run(instance: str, factor: float, seed: int) -> Row:
    def cost(tuned: tuning.Tuning) -> float:
        with tuning.using(tuned):
            return float(families.run(instance, seed, _SECONDS)["cost"])

    if factor == 1:
        return {"usual": cost(_USUAL)}
    wrong = misled(_USUAL, factor)
    return {"reviewed": cost(wrong), "kept": cost(wrong.without("review"))}


def measure(results: Results) -> None:
    for instance in harness.chosen(_INSTANCES):
        for seed in harness.seeds(_SEEDS):
            for factor in (1, *_FACTORS):
                results.measure(_run, instance=instance, factor=factor, seed=seed)


def report(results: Results) -> None:
    def cell(instance: str, factor: float) -> str:
        usual = statistics.median(results.column("usual", instance=instance, factor=1))
        costs = (results.column(way, instance=instance, factor=factor) for way in ways)
        return " : ".join(f"{(statistics.median(own) - usual) / abs(usual):.2%}" for own in costs)

    ways = ("reviewed", "kept")
    results.table(
        ["Instance", *_FACTORS.values()],
        (
            [instances.FAMILIES[instance], *(cell(instance, factor) for factor in _FACTORS)]
            for instance in results.distinct("instance")
        ),
    )


if __name__ == "__main__":
    harness.run("wrong_ranges", measure, report)
