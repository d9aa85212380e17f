"""A warm loop over small dense QUBOs, beside ten reads of dwave-samplers' annealer."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import jpamc
from experiments.common import harness
from experiments.common.harness import Results, Row

_PROBLEMS, _WARMING, _READS = 100, 5, 10
_LONG_STEPS = 150  # The reference: a search with a pilot and several restarts.


def _solvers() -> dict[str, Callable[[np.ndarray, Any], float]]:
    from dwave.samplers import SimulatedAnnealingSampler

    from jpamc.interop import PopulationAnnealingSampler

    theirs, ours = SimulatedAnnealingSampler(), PopulationAnnealingSampler()
    return {
        "dwave-samplers": lambda _, bqm: theirs.sample(bqm, num_reads=_READS).first.energy,
        "`solve`": lambda matrix, _: jpamc.solve(jpamc.qubo(matrix)).value,
        "The sampler": lambda _, bqm: ours.sample(bqm).first.energy,
        "The sampler, 10 reads": lambda _, bqm: ours.sample(bqm, num_reads=_READS).first.energy,
    }


def _run(bits: int, weights: str) -> Row:
    """The solvers take turns on each problem."""
    import dimod

    random, solvers, seconds, behind = np.random.RandomState(bits), _solvers(), [], []
    for _ in range(_WARMING + harness.scaled(_PROBLEMS, 2)):
        drawn = random.uniform(-100, 100, (bits, bits))
        matrix = np.triu(np.rint(drawn) if weights == "whole" else drawn)
        bqm, clock, values = dimod.BQM(matrix, "BINARY"), [time.perf_counter()], []
        for solver in solvers.values():
            values.append(solver(matrix, bqm))
            clock.append(time.perf_counter())
        best = min(*values, jpamc.solve(jpamc.qubo(matrix), 1, steps=_LONG_STEPS).value)
        seconds.append(np.diff(clock))
        behind.append(np.array(values) > best + 1e-6)
    medians, means = (1000 * f(seconds[_WARMING:], axis=0) for f in (np.median, np.mean))
    figures = zip(medians, means, np.sum(behind[_WARMING:], axis=0).tolist(), strict=True)
    return {"solvers": dict(zip(solvers, figures, strict=True))}


def measure(results: Results) -> None:
    for bits in harness.scaled((10, 30, 100), [10]):
        for weights in ("whole", "real"):
            results.measure(_run, bits=bits, weights=weights)


def report(results: Results) -> None:
    results.table(
        ["Bits", "Weights", *results.rows[0]["solvers"]],
        (
            [row["bits"], row["weights"]]
            + ["{:.1f} / {:.1f} / {}".format(*figures) for figures in row["solvers"].values()]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("small_loops", measure, report)
