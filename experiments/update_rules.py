"""Max-3-Cut with each update rule, at the same number of sweeps."""

import time

import numpy as np

import jpamc
from experiments.common import harness, instances, runs
from experiments.common.harness import Results, Row
from jpamc.figures import new_figure

GRAPHS = ("G14", "G22", "G32", "G48", "G49", "G50", "G70")
RULES = [
    ("softmax", 0.6),
    ("softmax", 1.0),
    ("softmax", 1.3),
    ("cascade", 1.0),
    ("gibbs", 1.0),
    ("metropolis", 1.0),
]


def _run(instance: str, rule: str, gamma: float, seed: int) -> Row:
    def anneal(sweeps: int) -> int:
        config = jpamc.Config.paper(
            "pamc", 3, replicas=64, sweeps=sweeps, rule=rule, gamma=gamma, order="colour"
        )
        return runs.anneal(instance, seed, config, harness.scaled(400, 5), k=3)[0]

    anneal(0)  # Compiles.
    began = time.perf_counter()
    return {"cut": anneal(2), "seconds": time.perf_counter() - began}


def measure(results: Results) -> None:
    for name in harness.chosen(GRAPHS):
        for rule, gamma in harness.scaled(RULES, RULES[:1]):
            for seed in harness.seeds(1):
                results.measure(_run, instance=name, rule=rule, gamma=gamma, seed=seed)


def report(results: Results) -> None:
    names, figure, body = results.distinct("instance"), new_figure(8, 3.2), []
    axes = figure.subplots()
    paper = np.array([instances.gset().get(name, {}).get("cut3_paper", 30) for name in names])
    for place, (rule, gamma) in enumerate(RULES):
        if rows := results.where(rule=rule, gamma=gamma):
            label = f"{rule}, γ = {gamma}" if rule == "softmax" else rule
            cuts = [
                max(results.column("cut", instance=name, rule=rule, gamma=gamma)) for name in names
            ]
            body.append([label, *cuts, sum(row["seconds"] for row in rows)])
            axes.bar(
                np.arange(len(names)) + 0.14 * (place - 2.5),
                100 * (1 - cuts / paper),
                0.14,
                label=label,
            )
    axes.set(xticks=range(len(names)), xticklabels=names, ylabel="% below the paper's best")
    axes.legend(fontsize=8)
    results.save(figure)
    results.table(
        ["Rule", *names, "Seconds in all"], [*body, ["the paper's best", *paper.tolist(), None]]
    )


if __name__ == "__main__":
    harness.run("update_rules", measure, report)
