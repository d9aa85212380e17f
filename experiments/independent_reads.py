"""Whole calls of jpamc's `SimulatedAnnealingSampler`, beside dwave-samplers' class of that name."""

import dataclasses
import statistics
import time

import numpy as np
import scipy.stats

from experiments.common import harness, instances, peer_solvers
from experiments.common.harness import Results, Row

_REAL = "G22, Gaussian weights"


def _run(instance: str) -> Row:
    import dwave.samplers

    from jpamc.interop import SimulatedAnnealingSampler

    graph = peer_solvers.listed(instances.load(instance.partition(",")[0]))
    if instance == _REAL:
        graph = dataclasses.replace(graph, w=np.random.RandomState(0).randn(len(graph.w)))
    bqm, size = peer_solvers.as_bqm(graph), harness.scaled(1000, 20)

    def call(kind: type, seed: int) -> tuple[float, np.ndarray]:
        began = time.perf_counter()
        found = kind().sample(bqm, num_reads=size, num_sweeps=size, seed=seed)
        return time.perf_counter() - began, found.record.energy

    first, *before = (call(SimulatedAnnealingSampler, seed)[0] for seed in range(3))
    their_seconds, theirs = call(dwave.samplers.SimulatedAnnealingSampler, 0)
    last, ours = call(SimulatedAnnealingSampler, 3)
    return {
        "first_seconds": first,
        "seconds": statistics.median([*before, last]),
        "their_seconds": their_seconds,
        "energies": [f"{x.mean():.1f} ± {x.std():.1f}" for x in (ours, theirs)],
        "p": float(scipy.stats.ks_2samp(ours, theirs).pvalue),
    }


def measure(results: Results) -> None:
    harness.compile_afresh()
    for instance in harness.chosen(("G22", "G55", _REAL)):
        results.measure(_run, instance=instance)


def report(results: Results) -> None:
    head = ["Instance", "dwave (s)", "jpamc (s)", "Ratio", "First call (s)"]
    results.table(
        [*head, "jpamc's energies", "dwave's energies", "p"],
        (
            [
                row["instance"],
                row["their_seconds"],
                row["seconds"],
                row["their_seconds"] / row["seconds"],
                row["first_seconds"],
                *row["energies"],
                row["p"],
            ]
            for row in results.rows
        ),
    )


if __name__ == "__main__":
    harness.run("independent_reads", measure, report)
