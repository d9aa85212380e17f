"""What compound moves gain on penalties that are not recognised, and what looking for any costs."""

import time
import warnings
from typing import Any

import numpy as np

import jpamc
from experiments.common import harness, instances, peer_solvers
from experiments.common.harness import Results, Row
from jpamc.api import tuning
from jpamc.presolve.penalties.guess import guess_penalties
from jpamc.presolve.penalties.parameters import PenaltyParameters

_FAMILIES = ("three equalities", "a real budget", "market split", "reduced cubic")
_PLAIN = (
    "G1",
    "K2000.rud.gz",
    "biqmac/be/be100.1.sparse",
    "biqmac/gka/gka1f.sparse",
    "forms/qbsolv/bqp1000_1.qubo",
    "forms/chimera/droplet512_001.txt",
    "forms/pegasus/P4_CBFM-P.txt",
)
_WAYS = ("single flips", "default", "tabu")


def _model(family: str, seed: int) -> Any:
    import dimod

    random = np.random.default_rng(seed)
    if family == "reduced cubic":
        terms: Any = {
            tuple(random.choice(80, 3, False).tolist()): random.integers(-10, 11)
            for _ in range(300)
        }
        return dimod.make_quadratic(terms, 100, dimod.BINARY)
    sums, share, weight, objective = {
        "three equalities": (
            random.integers(1, 10, (3, 100)),
            3,
            200,
            random.integers(-20, 20, (100, 100)),
        ),
        "a real budget": (
            random.uniform(0.8, 1.2, (1, 100)),
            4,
            50,
            random.normal(size=(100, 100)),
        ),
        "market split": (random.integers(0, 100, (4, 40)), 2, 1, np.zeros((40, 40))),
    }[family]
    totals = sums.sum(axis=1) // share
    matrix = np.triu(objective) + weight * (sums.T @ sums - 2 * np.diag(totals @ sums))
    return dimod.BQM(matrix, dimod.BINARY, offset=weight * totals @ totals)


def _run(family: str, way: str, seed: int) -> Row:
    bqm, seconds = _model(family, seed), harness.scaled(1, 0.05)
    if way == "tabu":
        runs = [peer_solvers.workers().submit(peer_solvers.tabu, bqm, seconds, s) for s in range(2)]
        return {"value": min(float(bqm.energy(run.result()[1])) for run in runs)}
    tuned = tuning.Tuning() if way == "default" else tuning.Tuning().without("ruggedness")
    with tuning.using(tuned), warnings.catch_warnings(action="ignore"):
        return {"value": jpamc.solve(bqm, seed, seconds).value}


def _looking(instance: str) -> Row:
    problem = instances.load(instance)
    graph, began = peer_solvers.listed(problem), time.perf_counter()
    found, seconds = guess_penalties(graph, PenaltyParameters()), time.perf_counter() - began
    whole = jpamc.solve(problem, time_limit=harness.scaled(None, 0.05)).search_seconds
    return {"found": bool(found), "share": seconds / whole}


def measure(results: Results) -> None:
    for family in harness.chosen(_FAMILIES):
        for seed in harness.seeds(5):
            for way in harness.scaled(_WAYS, _WAYS[:1]):
                results.measure(_run, family=family, way=way, seed=seed)
    for instance in harness.chosen(_PLAIN):
        results.measure(_looking, instance=instance)


def report(results: Results) -> None:
    ways, looks = (
        [way for way in _WAYS if results.where(way=way)],
        [r for r in results.rows if "share" in r],
    )
    results.table(
        ["Family", *(way.capitalize() for way in ways)],
        (
            [family, *(float(np.mean(results.column("value", family=family, way=w))) for w in ways)]
            for family in _FAMILIES
            if results.where(family=family)
        ),
        f"On {len(looks)} benchmark instances with no penalties, looking finds some in "
        f"{sum(row['found'] for row in looks)}, and takes at most "
        f"{max((row['share'] for row in looks), default=0):.1%} of a default run.",
    )


if __name__ == "__main__":
    harness.run("rugged_models", measure, report)
