"""The population's energies just before and just after a resampling."""

from typing import Any

import numpy as np

import jpamc
from experiments.common import harness, runs
from experiments.common.harness import Results, Row
from jpamc.anneal.step import open_step
from jpamc.figures import new_figure

CONFIG = jpamc.Config.paper("pamc", replicas=4096, sweeps=20, order="colour")


def _observe(state: jpamc.State, info: jpamc.Info, model: Any) -> Any:
    return state.energy, open_step(state, model, CONFIG).energy, info.beta


def _run(instance: str, seed: int, steps: int) -> Row:
    before, after, beta = (
        seen[-1] for seen in runs.anneal(instance, seed, CONFIG, steps, _observe)[2]
    )
    counts = {
        name: np.array(np.unique(e, return_counts=True)).tolist()
        for name, e in (("before", before), ("after", after))
    }
    return {
        "beta": float(beta),
        "shift": after.mean() - before.mean(),
        "variance": before.var(),
        **counts,
    }


def measure(results: Results) -> None:
    results.measure(_run, instance="G53", seed=0, steps=12)


def report(results: Results) -> None:
    (row,), figure = results.rows, new_figure(6, 3.2)
    axes = figure.subplots()
    edges = np.arange(min(row["before"][0]) - 1, max(row["before"][0]) + 16, 16)
    for name in ("before", "after"):
        axes.hist(row[name][0], edges, weights=row[name][1], alpha=0.6, label=name)
    axes.set(
        xlabel="energy",
        ylabel="replicas",
        title=f"Resampling from β = {row['beta']:.2f} to {row['beta'] + 0.02:.2f}",
    )
    axes.legend()
    results.save(figure)
    results.table(
        ["Shift of the mean energy", "−Δβ × variance"], [[row["shift"], -0.02 * row["variance"]]]
    )


if __name__ == "__main__":
    harness.run("resampling", measure, report)
