"""Runs that a seed and a step budget fix, covering every kernel, method and task.

It uses the public interface alone, so any commit can run it: `python seeded_runs.py NAME...` prints
a line of JSON for each run. A name can also be the path of an instance.
"""

import hashlib
import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import jpamc


def _weighted(n: int, m: int, k: int, draw: Callable[..., np.ndarray]) -> jpamc.Problem:
    random = np.random.RandomState(0)
    u, v = random.randint(0, n, (2, m)).tolist()
    return jpamc.maxcut(list(zip(u, v, draw(random, m).tolist(), strict=True)), k)


def _real(n: int, m: int, k: int = 2) -> jpamc.Problem:
    return _weighted(n, m, k, lambda random, size: random.randn(size))


def _large_integers(n: int, m: int) -> jpamc.Problem:
    return _weighted(n, m, 2, lambda random, size: random.randint(-50_000, 50_000, size))


def _qubo(n: int, density: float) -> jpamc.Problem:
    random = np.random.RandomState(0)
    return jpamc.qubo(np.triu(random.randint(-100, 101, (n, n)) * (random.rand(n, n) < density)))


def _knapsacks(n: int, rows: int) -> jpamc.Problem:
    profits, *sizes = np.random.RandomState(0).randint(1, 100, (1 + rows, n))
    rules = [jpamc.Constraint(dict(enumerate(row)), high=12 * n) for row in sizes]
    return jpamc.qubo(np.diag(profits), maximize=True).subject_to(rules)


def _assignment(n: int, penalty: int | None = None) -> jpamc.Problem:
    """A random quadratic assignment, with its rules as constraints or as a penalty."""
    flow, distance = np.triu(np.random.RandomState(0).randint(0, 100, (2, n, n)), 1)
    costs = np.kron(flow + flow.T, distance + distance.T)
    lines = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    if penalty:
        return jpamc.qubo(costs + penalty * (lines.T @ lines - 4 * np.eye(n * n)))
    rules = [jpamc.Constraint(np.flatnonzero(line), 1, 1) for line in lines]
    return jpamc.qubo(costs).subject_to(rules)


def _balanced_cut(n: int) -> jpamc.Problem:
    random = np.random.RandomState(0)
    couplings = np.triu(random.rand(n, n) < 6 / n, 1).astype(int)
    return jpamc.ising(None, -couplings).subject_to(jpamc.Constraint(range(n), 0, 0))


def _three_equalities(n: int) -> jpamc.Problem:
    """Penalties that overlap so much that none is recognised."""
    random = np.random.RandomState(0)
    sums = random.randint(1, 10, (3, n))
    squares = sums.T @ sums - 2 * np.diag(sums.sum(axis=1) // 3 @ sums)
    return jpamc.qubo(np.triu(random.randint(-20, 20, (n, n))) + 200 * squares)


_MAKE = jpamc.generate
RUNS: dict[str, tuple[Callable[[], jpamc.Problem], dict[str, Any]]] = {
    "unit, every task": (lambda: _MAKE("torus:60x60"), {"steps": 1500}),
    "unit, reduced, hubs": (lambda: _MAKE("random:3000:7000"), {"steps": 500}),
    "unit, K = 3, windows": (lambda: _MAKE("torus:40x40", 3), {"steps": 1200}),
    "unit, K = 5": (lambda: _MAKE("random:800:9000", 5), {"steps": 250}),
    "16-bit weights": (lambda: _real(1500, 6000), {"steps": 400}),
    "32-bit weights": (lambda: _large_integers(1000, 4000), {"steps": 400}),
    "Potts weights": (lambda: _real(500, 3000, 4), {"steps": 250}),
    "packed matrix": (lambda: _MAKE("dense:1000"), {"steps": 120}),
    "weighted matrix, mean field": (lambda: _qubo(400, 0.8), {"steps": 120, "mean_field": True}),
    "fixed, five answers": (
        lambda: _qubo(300, 0.05),
        {"steps": 300, "answers": 5, "fixed": {0: 1}},
    ),
    "warm start": (lambda: _MAKE("regular:2000:5"), {"steps": 400, "start": [0, 1] * 1000}),
    "augmented": (lambda: _MAKE("random:800:4000"), {"steps": 450, "method": "augmented"}),
    "pamc, softmax": (
        lambda: _MAKE("random:200:900", 3),
        {"steps": 60, "method": "pamc", "rule": "softmax", "order": "random", "sweeps": 10},
    ),
    "sa": (lambda: _real(500, 2000), {"steps": 150, "method": "sa"}),
    "valleys": (lambda: _MAKE("random:1200:3600"), {"steps": 3500, "replicas": 32, "sweeps": 2}),
    "starting afresh": (lambda: _MAKE("torus:30x30"), {"steps": 3500, "replicas": 32, "sweeps": 2}),
    "cores": (lambda: _qubo(1100, 1), {"steps": 150}),
    "enumeration": (lambda: _qubo(20, 0.5), {"answers": 5}),
    "small components": (lambda: _real(3000, 2600, 3), {"steps": 100}),
    "survey": (lambda: _qubo(60, 0.5), {}),
    "knapsacks": (lambda: _knapsacks(100, 5), {"steps": 600, "answers": 3}),
    "balance": (lambda: _balanced_cut(400), {"steps": 600}),
    "tabu walks": (lambda: _assignment(20), {"steps": 150}),
    "recognised penalties": (lambda: _assignment(12, 100_000), {"steps": 600}),
    "other penalties": (lambda: _three_equalities(100), {"steps": 500}),
    "xla": (lambda: _MAKE("torus:24x24"), {"steps": 200, "backend": "xla"}),
}


def run(name: str) -> dict[str, Any]:
    """One run's outcome, as a digest and the reals that it reports, and its seconds of search."""
    make, settings = RUNS.get(name) or (lambda: jpamc.read(name), {"steps": 250})
    result = jpamc.solve(make(), seed=1, **settings)
    assignments = [answer.assignment for answer in result.answers]
    outcome = (assignments, result.steps, result.spin_updates)
    return {
        "reals": [*(answer.value for answer in result.answers), *result.beta_range],
        "digest": hashlib.sha256(repr(outcome).encode()).hexdigest()[:16],
        "seconds": round(result.search_seconds, 3),
    }


if __name__ == "__main__":
    for chosen in sys.argv[1:] or RUNS:
        print(json.dumps({"run": chosen, **run(chosen)}), flush=True)
