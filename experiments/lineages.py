"""Which families survive on G55, under coarse and fine steps of beta."""

from typing import Any

import numpy as np

import jpamc
from experiments.common import harness, runs
from experiments.common.harness import Results, Row
from jpamc import analysis
from jpamc.anneal import schedules
from jpamc.figures import new_figure

# name: (increment, steps, sweeps). Both go from 0.1 to 3.1 in 3,000 sweeps.
SCHEDULES = {"coarse": (0.2, 15, 200), "fine": (0.01, 300, 10)}


def _observe(state: jpamc.State, _: jpamc.Info, __: Any) -> Any:
    return state.family


def _run(instance: str, schedule: str, seed: int) -> Row:
    increment, steps, sweeps = SCHEDULES[schedule]
    config = jpamc.Config.paper("pamc", schedule=schedules.linear(0.1, increment), sweeps=sweeps)
    cut, _, family = runs.anneal(instance, seed, config, steps, _observe)
    shares = analysis.lineages(family)
    alone = np.flatnonzero(np.count_nonzero(shares, axis=1) == 1)
    shown = [
        [np.flatnonzero(row).tolist(), (512 * row[row > 0]).astype(int).tolist()]
        for row in shares[:60]
    ]
    return {
        "cut": cut,
        "one_family_at": 0.1 + increment * int(alone.min(initial=steps)),
        "families": shown if seed == 0 else [],
    }


def measure(results: Results) -> None:
    for schedule in SCHEDULES:
        for seed in harness.seeds(5):
            results.measure(_run, instance="G55", schedule=schedule, seed=seed)


def report(results: Results) -> None:
    figure, body = new_figure(10, 3.2), []
    for axes, (schedule, (increment, _, sweeps)) in zip(
        figure.subplots(1, 2), SCHEDULES.items(), strict=True
    ):
        (shown,) = results.column("families", schedule=schedule, seed=0)
        image = np.array([np.repeat(*row) for row in shown]).T
        extent = (0.1, 0.1 + increment * len(shown), 0, 512)
        axes.imshow(
            image * 7 % 20, cmap="tab20", aspect="auto", extent=extent, interpolation="nearest"
        )
        axes.set(
            xlabel="β",
            ylabel="replicas, coloured by family",
            xlim=(0.1, 0.7),
            title=f"{schedule}: Δβ = {increment}",
        )
        means = (
            np.mean(results.column(name, schedule=schedule)) for name in ("one_family_at", "cut")
        )
        body.append([schedule, increment, sweeps, next(means), f"{next(means):.1f}"])
    results.save(figure)
    results.table(["Steps", "Δβ", "Sweeps", "β at which one family is left", "Mean best cut"], body)


if __name__ == "__main__":
    harness.run("lineages", measure, report)
