"""What more replicas and more sweeps buy on G62, and what they cost."""

import time

import numpy as np

import jpamc
from experiments.common import harness, runs
from experiments.common.harness import Results, Row
from jpamc.figures import new_figure

SERIES = {"replicas": (64, 256, 512, 1024, 2048), "sweeps": (2, 10, 40, 160, 400)}
USUAL = {"replicas": 512, "sweeps": 40}


def _run(instance: str, replicas: int, sweeps: int, seed: int) -> Row:
    def anneal(sweeps: int) -> int:
        config = jpamc.Config.paper("pamc", replicas=replicas, sweeps=sweeps, order="colour")
        return runs.anneal(instance, seed, config, harness.scaled(150, 5))[0]

    if seed == 0:
        anneal(0)  # Compiles.
    began = time.perf_counter()
    return {"cut": anneal(sweeps), "seconds": time.perf_counter() - began}


def measure(results: Results) -> None:
    for name, values in SERIES.items():
        for value in harness.scaled(values, [USUAL[name]]):
            for seed in harness.seeds(3):
                results.measure(_run, instance="G62", **USUAL | {name: value}, seed=seed)


def report(results: Results) -> None:
    figure, body = new_figure(10, 3.2), []
    for axes, (name, values) in zip(figure.subplots(1, 2), SERIES.items(), strict=True):
        keys = [key for value in values if results.where(**(key := USUAL | {name: value}))]
        cut, seconds = (
            [np.mean(results.column(column, **key)) for key in keys]
            for column in ("cut", "seconds")
        )
        axes.semilogx([key[name] for key in keys], cut, "o-")
        axes.set(xlabel=name, ylabel="mean best cut (blue)")
        clock = axes.twinx()
        clock.plot([key[name] for key in keys], seconds, "s--", color="C1")
        clock.set_ylabel("seconds (orange)")
        body += [
            [*key.values(), f"{c:.1f}", s] for key, c, s in zip(keys, cut, seconds, strict=True)
        ]
    results.save(figure)
    results.table(["Replicas", "Sweeps", "Mean best cut", "Seconds"], body)


if __name__ == "__main__":
    harness.run("replicas_and_sweeps", measure, report)
