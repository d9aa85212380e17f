"""Value against time for jpamc and its peers, on one instance of each family."""

import subprocess
import sys
import time

import numpy as np
from absl import flags

from experiments.common import harness, instances, peer_solvers, runs
from experiments.common.harness import Results, Row
from experiments.common.instances import FAMILIES
from jpamc.figures import new_figure

_BUDGETS = flags.DEFINE_list("budgets", ["0.1", "0.3", "1", "10"], "Seconds.")
_TABU_BUDGETS = (1, 10)
_FIRST_ANSWER = {
    "jpamc": "import jpamc; jpamc.solve(jpamc.ising({}, J), steps=20)",
    "dwave-samplers": "import dwave.samplers as s; "
    "s.SimulatedAnnealingSampler().sample_ising({}, J)",
    "openjij": "import openjij; openjij.SASampler().sample_ising({}, J)",
    "simulated-bifurcation": "import torch, simulated_bifurcation as s; "
    "s.minimize(torch.ones(50, 50).triu(1), domain='spin', verbose=False)",
}


def _run(instance: str, solver: str, budget: float) -> Row:
    if solver == "jpamc":
        return runs.solve(instance, time_limit=budget) | {"trace": []}
    return peer_solvers.best_on_both_cores(solver, instances.load(instance), budget)


def _beside_tabu(beside_tabu: str, budget: float) -> Row:
    return {solver: _run(beside_tabu, solver, budget) for solver in ("jpamc", "tabu")}


def _cold_start(solver: str, instance: str) -> Row:
    began = time.perf_counter()
    code = "J = {(i, j): 1 for i in range(50) for j in range(i)}; " + _FIRST_ANSWER[solver]
    subprocess.run([sys.executable, "-c", code], check=True, cwd=harness.ROOT)
    return {"seconds": round(time.perf_counter() - began, 2)}


def measure(results: Results) -> None:
    harness.compile_afresh()
    solvers = ["jpamc", *peer_solvers.PEERS][: harness.scaled(None, 2)]
    for name in harness.chosen(FAMILIES):
        for budget in harness.scaled(map(float, _BUDGETS.value), [0.1]):
            for solver in solvers:
                results.measure(_run, instance=name, solver=solver, budget=budget)
        for budget in harness.scaled(_TABU_BUDGETS, [0.1]):
            results.measure(_beside_tabu, beside_tabu=name, budget=budget)
    for solver in harness.scaled(_FIRST_ANSWER, []):
        results.measure(_cold_start, solver=solver, instance="cold start")


def report(results: Results) -> None:
    solvers, names = (
        list(dict.fromkeys(row["solver"] for row in results.rows if "solver" in row)),
        [name for name in FAMILIES if results.where(instance=name)],
    )
    figure = new_figure(11, 2.4 * -(-len(names) // 4))
    panels, body = figure.subplots(-(-len(names) // 4), 4, squeeze=False).ravel(), []
    for name, axes in zip(names, panels, strict=False):
        values = results.column("value", instance=name)
        best = max(values) if instances.load(name).maximize else min(values)
        for budget in sorted(results.distinct("budget", instance=name)):
            gaps = [
                abs(v - best)
                for s in solvers
                for v in results.column("value", instance=name, solver=s, budget=budget) or [np.inf]
            ]
            body.append([FAMILIES[name], f"{best:.10g}", f"{budget:g}", *gaps])
        for solver in solvers:
            rows = sorted(
                results.where(instance=name, solver=solver), key=lambda row: row["budget"]
            )
            axes.plot(
                [row["seconds"] for row in rows],
                [100 * abs(row["value"] / best - 1) for row in rows],
                "o-",
                label=solver,
                alpha=0.8,
            )
        axes.set_yscale("symlog", linthresh=0.01)
        axes.set(xscale="log", xlabel="seconds", ylabel="gap (%)", ylim=(-0.002, 100))
        axes.set_title(FAMILIES[name], fontsize=9)
    for axes in panels[len(names) :]:
        axes.axis("off")
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center")
    results.save(figure)
    cold = ", ".join(
        f"{row['solver']} {row['seconds']} s" for row in results.where(instance="cold start")
    )
    note = f"From a new process to an answer for 50 spins: {cold}."
    results.table(["Instance", "Best seen", "Seconds", *solvers], body, *[note] * bool(cold))
    results.table(
        ["Instance", "Aim", "Seconds", "jpamc", "Tabu search", "Its true seconds"],
        (
            [
                FAMILIES[row["beside_tabu"]],
                "max" if instances.load(row["beside_tabu"]).maximize else "min",
                row["budget"],
                *(f"{row[solver]['value']:.10g}" for solver in ("jpamc", "tabu")),
                row["tabu"]["seconds"],
            ]
            for row in results.rows
            if "beside_tabu" in row
        ),
        part="tabu",
    )


if __name__ == "__main__":
    harness.run("peers", measure, report)
