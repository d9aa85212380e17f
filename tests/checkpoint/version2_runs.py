"""The runs whose version 2 checkpoints are in fixtures/checkpoints_v2.

Commit 75dcc3d wrote those files, each in the middle of the task that names it. It also wrote
contents.json, which has each run's counters, value and range of beta.
"""

import json

import dimod
import numpy as np

import jpamc
from experiments.common import penalties, penalty_cases
from tests.checkpoint.version1_runs import SMALL, generated, real_qubo, thinned_torus
from tests.support import FIXTURES

FOLDER = FIXTURES / "checkpoints_v2"
CONTENTS = json.loads((FOLDER / "contents.json").read_text())


def large_qubo():
    return jpamc.qubo(np.triu(np.random.RandomState(0).randint(-100, 101, (1100, 1100))))


def small_qubo():
    return jpamc.qubo(np.triu(np.random.RandomState(0).randint(-100, 101, (12, 12))))


def knapsack():
    profits, weights = np.random.RandomState(0).randint(1, 99, (2, 60))
    rule = jpamc.Constraint(dict(enumerate(weights)), high=900)
    return jpamc.qubo(np.diag(profits), maximize=True).subject_to(rule)


def random_assignment(n=20):
    flow, distance = np.triu(np.random.RandomState(0).randint(0, 100, (2, n, n)), 1)
    lines = [jpamc.Constraint(line.tolist(), 1, 1) for line in penalties.lines(n, n)]
    return jpamc.qubo(np.kron(flow + flow.T, distance + distance.T)).subject_to(lines)


def integers():
    """A knapsack of 30 integers from -3 to 40, and one of three cases."""
    profits, weights = np.random.RandomState(0).randint(1, 99, (2, 30)).tolist()
    counts = [dimod.Integer(f"x{i}", lower_bound=-3, upper_bound=40) for i in range(30)]
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_discrete(["a", "b", "c"])
    profit = sum(p * x for p, x in zip(profits, counts, strict=True))
    cqm.set_objective(counts[0] * counts[1] + 7 * dimod.Binary("a") - profit)
    cqm.add_constraint(sum(w * x for w, x in zip(weights, counts, strict=True)) <= 9001, "room")
    return cqm


def with_penalties(case):
    return lambda: penalties.shuffled(*case()[0])


def reduced_cubic():
    """Its penalties are no squares, so none is recognised."""
    random = np.random.RandomState(0)
    triples = [tuple(random.choice(30, 3, False).tolist()) for _ in range(120)]
    terms = dict(zip(triples, random.randint(-10, 11, 120).tolist(), strict=True))
    qubo = {}
    for product, ((a, b, c), weight) in enumerate(terms.items(), 30):
        penalty = {(a, b): 500, (a, product): -1000, (b, product): -1000, (product, product): 1500}
        for pair, term in (penalty | {(c, product): weight}).items():
            qubo[pair] = qubo.get(pair, 0) + term
    return jpamc.qubo(qubo)


# name: (the problem, the settings)
RUNS = {
    **dict.fromkeys(
        ("restart", "crossover", "recombine", "refine", "reanneal", "window"),
        (thinned_torus, SMALL),
    ),
    "second_attempt": (generated("torus:30x30"), SMALL),
    "scout": (generated("random:1200:3600"), SMALL),
    "blend": (generated("random:1200:3600"), SMALL),
    "core": (large_qubo, {"sweeps": 1, "replicas": 2}),
    "walk": (random_assignment, {"replicas": 4}),
    "enumeration": (small_qubo, {"answers": 3}),
    "start": (real_qubo, SMALL | {"start": [0] * len(real_qubo().labels)}),
    "mean_field": (real_qubo, SMALL | {"mean_field": True}),
    "constrained": (knapsack, SMALL | {"answers": 3}),
    "integers": (integers, SMALL),
    "guided_program": (with_penalties(penalty_cases.tour), SMALL),
    "guided_colours": (with_penalties(penalty_cases.colouring), SMALL),
    "guided_rugged": (reduced_cubic, SMALL),
    "pamc": (knapsack, SMALL | {"method": "pamc"}),
}
