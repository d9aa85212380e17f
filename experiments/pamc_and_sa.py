"""Population annealing against simulated annealing on G53: the cut and the diversity."""

from typing import Any

import numpy as np

import jpamc
from experiments.common import harness, runs
from experiments.common.harness import Results, Row
from jpamc import analysis
from jpamc.figures import new_figure

METHODS = ("pamc", "sa")


def _observe(state: jpamc.State, _: jpamc.Info, model: Any) -> Any:
    return analysis.population(state, model)


def _run(instance: str, method: str, seed: int, steps: int, sweeps: int) -> Row:
    cut, state, populations = runs.anneal(
        instance, seed, jpamc.Config.paper(method, sweeps=sweeps), steps, _observe
    )
    final, cuts = analysis.hamming_distances(populations[-1]), runs.cut_of(instance, state.energy)
    first, second = (cuts[side] for side in np.triu_indices(len(cuts), 1))
    alike = {value: final[(first == value) & (second == value)] for value in np.unique(cuts)}
    return {
        "cut": cut,
        "distance": [
            round(analysis.hamming_distances(p[::4]).mean(), 4) for p in populations[::10]
        ],
        "at_equal_cut": [
            [value, round(d.mean(), 4), round(d.std(), 4)]
            for value, d in alike.items()
            if len(d) > 9
        ],
    }


def measure(results: Results) -> None:
    for method in METHODS:
        for seed in harness.seeds(5):
            results.measure(
                _run,
                instance="G53",
                method=method,
                seed=seed,
                steps=harness.scaled(300, 20),
                sweeps=20,
            )


def report(results: Results) -> None:
    figure, body = new_figure(11, 3.2), []
    best, course, level = figure.subplots(1, 3)
    for colour, method in zip(("C0", "C1"), METHODS, strict=True):
        cuts, distance = (
            results.column("cut", method=method),
            np.mean(results.column("distance", method=method), axis=0),
        )
        equal = np.concatenate(
            [np.reshape(rows, (-1, 3)) for rows in results.column("at_equal_cut", method=method)]
        )
        best.plot(results.column("seed", method=method), cuts, "o", label=method)
        course.plot(10 * np.arange(len(distance)), distance)
        level.errorbar(*equal.T, fmt="o", color=colour, markersize=3, linewidth=0.6)
        body.append(
            [f"`{method}`", f"{np.mean(cuts):.1f}", max(cuts), distance[-1], equal[:, 1].mean()]
        )
    best.set(xlabel="seed", ylabel="best cut", xticks=results.distinct("seed"))
    best.legend()
    course.set(xlabel="step", ylabel="mean Hamming distance")
    level.set(xlabel="final cut", ylabel="distance at equal cut")
    results.save(figure)
    results.table(
        ["Method", "Mean best cut", "Best", "Final distance", "Distance at equal cut"], body
    )


if __name__ == "__main__":
    harness.run("pamc_and_sa", measure, report)
