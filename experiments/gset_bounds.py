"""The bound of a 10 s run on each G-set graph beside the semidefinite one, and what it costs."""

import networkx
import numpy as np
from scipy.sparse import csr_array

import jpamc
from experiments.common import harness, instances, runs
from experiments.common.harness import Results, Row
from experiments.common.small_problems import PROVING_TASKS
from jpamc.problem.quadratic import Quadratic

_SECONDS = 10
_RANK, _SWEEPS, _OVER_RELAXATION = 64, 400, 1.8


def _relaxed_cut(problem: Quadratic) -> float:
    """The semidefinite relaxation's value at some good unit vectors. Its optimum is no lower.

    This descent shares no code with jpamc's. It turns each vertex against its neighbours in turn.
    """
    n = len(problem.labels)
    upper = csr_array((problem.w.astype(float), (problem.u, problem.v)), (n, n))
    weights = csr_array(upper + upper.T)
    colour_of = networkx.greedy_color(networkx.from_scipy_sparse_array(weights))
    colours = np.array([colour_of[vertex] for vertex in range(n)])
    classes = [np.flatnonzero(colours == colour) for colour in np.unique(colours)]
    rows = [weights[members] for members in classes]
    vectors = _unit(np.random.RandomState(0).randn(n, _RANK))
    for _ in range(_SWEEPS):
        for members, own_rows in zip(classes, rows, strict=True):
            step = _unit(-(own_rows @ vectors)) - vectors[members]
            vectors[members] = _unit(vectors[members] + _OVER_RELAXATION * step)
    dots = (vectors[problem.u] * vectors[problem.v]).sum(axis=1)
    return float(problem.w @ (1 - dots)) / 2


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _run(instance: str) -> Row:
    problem = instances.shuffled(instances.load(instance))
    with runs.task_statistics() as tasks:
        result = jpamc.solve(problem, time_limit=harness.scaled(_SECONDS, 0.2))
    return {
        "value": result.value,
        "bound": result.bound,
        "proven": result.proven,
        "seconds": round(result.search_seconds, 3),
        "proving_seconds": round(sum(tasks[name][1] for name in PROVING_TASKS if name in tasks), 3),
        "relaxed_cut": round(_relaxed_cut(problem), 2),
    }


def measure(results: Results) -> None:
    for name in harness.chosen(instances.gset()):
        results.measure(_run, instance=name)


def report(results: Results) -> None:
    ratios = {row["instance"]: row["bound"] / row["relaxed_cut"] for row in results.rows}
    unproven = results.where(proven=False)
    shares = {row["instance"]: row["proving_seconds"] / row["seconds"] for row in unproven}
    body = []
    for title, figures, aim, style in (
        ("The bound over the semidefinite one", ratios, 1.001, ".4f"),
        ("The bounds' share of a run with no proof", shares, 0.1, ".1%"),
    ):
        if figures:
            worst = max(figures, key=figures.__getitem__)
            median = np.median(list(figures.values()))
            within = f"{sum(x <= aim for x in figures.values())} of {len(figures)}"
            largest = f"{figures[worst]:{style}} ({worst})"
            body.append([title, f"{aim:{style}}", within, f"{median:{style}}", largest])
    results.table(["", "Aim", "Graphs within it", "Median", "Largest"], body)


if __name__ == "__main__":
    harness.run("gset_bounds", measure, report)
