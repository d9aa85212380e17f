"""The runs whose version 1 checkpoints are in fixtures/checkpoints_v1.

Commit 3480f72 wrote those files. It also wrote contents.json, which says what each holds: the
values of its answers, pools and running replicas, recounted on the problem as it was stated.
"""

import json

import numpy as np

import jpamc
from tests.support import FIXTURES

FOLDER = FIXTURES / "checkpoints_v1"
CONTENTS = json.loads((FOLDER / "contents.json").read_text())


def real_qubo():
    """Sparse, with rounded weights and fields. The reductions remove most of it."""
    random = np.random.RandomState(0)
    pairs = map(tuple, random.randint(0, 400, (1000, 2)).tolist())
    return jpamc.qubo(dict(zip(pairs, random.randn(1000).tolist(), strict=True)), offset=3)


def weighted_dense():
    return jpamc.qubo(np.triu(np.random.RandomState(0).randint(-99, 100, (130, 130))))


def thinned_torus():
    """A lattice that the reductions shrink, and that is still large enough for windows."""
    random, grid = np.random.RandomState(0), np.arange(50 * 50).reshape(50, 50)
    u, v = np.tile(grid.ravel(), 2), np.append(np.roll(grid, 1, 0), np.roll(grid, 1, 1))
    kept = np.flatnonzero(random.rand(len(u)) < 0.96)
    couplings = {(int(u[i]), int(v[i])): int(random.choice([-1, 1])) for i in kept}
    return jpamc.ising({0: -1, 7: 1}, couplings)


def generated(spec, k=2):
    return lambda: jpamc.generate(spec, k)


SMALL = {"replicas": 32, "sweeps": 2}
# name: (the problem, the settings, the kind of job that the run was stopped in)
RUNS = {
    **{
        kind: (thinned_torus, SMALL, kind)
        for kind in ("fresh", "mosaic", "recombine", "refine", "reheat", "window")
    },
    "not_reduced": (generated("torus:18x18"), SMALL | {"seed": 2**40 + 3}, "recombine"),
    "three_parts": (generated("torus:18x18", 3), SMALL, "window"),
    "three_parts_reduced": (generated("random:500:1300", 3), SMALL, "reheat"),
    "real_qubo": (real_qubo, SMALL, "fresh"),
    "fixed": (real_qubo, SMALL | {"fixed": {3: 1, 5: 0}}, "fresh"),
    "packed": (generated("dense:70"), SMALL, "fresh"),
    "dense": (weighted_dense, SMALL | {"mean_field": True}, "fresh"),
    "answers": (generated("random:300:700"), SMALL | {"answers": 4}, "reheat"),
    "augmented": (generated("random:90:200", 3), SMALL | {"method": "augmented"}, None),
    "pamc": (real_qubo, {"replicas": 45, "sweeps": 2, "method": "pamc", "answers": 2}, None),
    "sa": (weighted_dense, SMALL | {"method": "sa"}, None),
}
