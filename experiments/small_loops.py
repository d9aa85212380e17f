"""A warm loop over small QUBOs, beside ten reads of dwave-samplers' annealer."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row
from experiments.common.small_problems import PROVING_TASKS
from jpamc.api import tuning

_PROBLEMS, _WARMING, _READS = 100, 5, 10
_SHAPES = ((10, 1), (30, 1), (100, 1), (60, 0.1), (100, 0.1))  # bits, and the share of their pairs
_NO_BOUNDS = tuning.Tuning().without(*PROVING_TASKS)
_LONG_STEPS = 150  # The reference: a search with a pilot and several restarts.


def _solvers() -> dict[str, Callable[[np.ndarray, Any], float]]:
    from dwave.samplers import SimulatedAnnealingSampler

    from jpamc.interop import PopulationAnnealingSampler

    def without_bounds(matrix: np.ndarray, _: Any) -> float:
        with tuning.using(_NO_BOUNDS):
            return jpamc.solve(jpamc.qubo(matrix)).value

    theirs, ours = SimulatedAnnealingSampler(), PopulationAnnealingSampler()
    return {
        "dwave-samplers": lambda _, bqm: theirs.sample(bqm, num_reads=_READS).first.energy,
        "`solve`": lambda matrix, _: jpamc.solve(jpamc.qubo(matrix)).value,
        "`solve`, bounds off": without_bounds,
        "The sampler": lambda _, bqm: ours.sample(bqm).first.energy,
        "The sampler, 10 reads": lambda _, bqm: ours.sample(bqm, num_reads=_READS).first.energy,
    }


def _run(bits: int, density: float, weights: str) -> Row:
    """The solvers take turns on each problem, in a random order."""
    import dimod

    random, solvers, seconds, behind = np.random.RandomState(bits), _solvers(), [], []
    turns = np.random.RandomState(0)
    for _ in range(_WARMING + harness.scaled(_PROBLEMS, 2)):
        drawn = random.uniform(-100, 100, (bits, bits))
        if density < 1:
            drawn *= random.rand(bits, bits) < density
        matrix = np.triu(np.rint(drawn) if weights == "whole" else drawn)
        bqm = dimod.BQM(matrix, "BINARY")
        values, taken = np.zeros((2, len(solvers)))
        for turn in turns.permutation(len(solvers)):
            began = time.perf_counter()
            values[turn] = list(solvers.values())[turn](matrix, bqm)
            taken[turn] = time.perf_counter() - began
        best = min(*values, jpamc.solve(jpamc.qubo(matrix), 1, steps=_LONG_STEPS).value)
        seconds.append(taken)
        behind.append(values > best + 1e-6)
    medians, means = (1000 * f(seconds[_WARMING:], axis=0) for f in (np.median, np.mean))
    figures = zip(medians, means, np.sum(behind[_WARMING:], axis=0).tolist(), strict=True)
    return {"solvers": dict(zip(solvers, figures, strict=True))}


def measure(results: Results) -> None:
    for bits, density in harness.scaled(_SHAPES, _SHAPES[:1]):
        for weights in ("whole", "real"):
            results.measure(_run, bits=bits, density=density, weights=weights)


def report(results: Results) -> None:
    results.table(
        ["Bits", "Density", "Weights", *results.rows[0]["solvers"]],
        (
            [row["bits"], row["density"], row["weights"]]
            + ["{:.1f} / {:.1f} / {}".format(*figures) for figures in row["solvers"].values()]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("small_loops", measure, report)
