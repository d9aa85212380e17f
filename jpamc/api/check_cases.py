"""A generated problem for each way through the kernels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.api.models import make_model
from jpamc.kernels.noise import TABU
from jpamc.model.arrays import Model
from jpamc.problem.assignment import quadratic_assignment
from jpamc.problem.base import Problem
from jpamc.problem.constraints import Constraint
from jpamc.problem.constructors import maxcut, qubo
from jpamc.problem.generators import generate
from jpamc.problem.quadratic import Quadratic

_VERTICES, _HUB_DEGREE = 4000, 100


class CheckCase(NamedTuple):
    """A problem, and how to sweep it."""

    make: Callable[[], Problem]
    field: float  # About the size of a typical cost.
    rule: str = "metropolis"
    order: str = "colour"
    dense: bool | None = None
    is_traced: bool = False  # Whether its weights are given again, as inside JAX code.

    def model(self) -> Model:
        """Laid out for a GPU."""
        problem = self.make()
        model = make_model(problem, dense=self.dense, platform="cuda")
        if not self.is_traced:
            return model
        assert isinstance(problem, Quadratic)
        return model.with_coefficients(None, np.resize(problem.w, len(model.pairs)))


def _graph(weights: list[float], k: int = 2, n: int = _VERTICES) -> Callable[[], Problem]:
    """Each vertex has three edges ahead of it, and the first is a hub."""

    def make() -> Problem:
        random, each = np.random.RandomState(0), np.arange(n)
        ahead = [(each + random.randint(1 + i * n // 8, (i + 1) * n // 8, n)) % n for i in range(3)]
        u = np.concatenate([each, each, each, np.zeros(_HUB_DEGREE, int)])
        v = np.concatenate([*ahead, n // 2 + np.arange(_HUB_DEGREE)])
        edges = zip(u.tolist(), v.tolist(), random.choice(weights, len(u)).tolist(), strict=True)
        return maxcut(list(edges), k)

    return make


def _matrix(largest: int) -> Callable[[], Problem]:
    return lambda: qubo(np.triu(np.random.RandomState(0).randint(-largest, largest, (1000, 1000))))


def _knapsack() -> Problem:
    profits, sizes = np.random.RandomState(0).randint(1, 100, (2, 100))
    room = Constraint(dict(enumerate(sizes.tolist())), high=1500)
    return qubo(np.diag(-profits)).subject_to(room, Constraint(range(5), 1, 1))


def _assignment() -> Problem:
    flow, distance = np.triu(np.random.RandomState(0).randint(0, 10, (2, 16, 16)), 1)
    return quadratic_assignment(flow + flow.T, distance + distance.T)


CHECK_CASES = {
    "unit2": CheckCase(_graph([-1, 1]), 1, "gibbs"),
    "unit2_random_order": CheckCase(_graph([-1, 1], n=500), 1, order="random"),
    "unit3": CheckCase(_graph([-1, 1], 3), 1, "gibbs"),
    "unit_potts": CheckCase(_graph([-1, 1], 5), 1),
    "weighted16": CheckCase(_graph([-17, 5, 30]), 20),
    "weighted32": CheckCase(_graph([-100_000, 30_001, 7]), 1e5),
    "traced": CheckCase(_graph([-17, 5, 30]), 20, is_traced=True),
    "wide": CheckCase(_graph([-1e12, 1e12 + 1, 3]), 1e12),
    "potts": CheckCase(_graph([-17, 5, 30], 4), 20),
    "dense_bits": CheckCase(lambda: generate("dense:2000"), 40),
    "dense8": CheckCase(_matrix(100), 400, dense=True),
    "dense16": CheckCase(_matrix(1000), 4000, dense=True),
    "sums": CheckCase(_knapsack, 20),
    "permutation": CheckCase(_assignment, 50),
    "tabu": CheckCase(_assignment, 50, TABU),
}
