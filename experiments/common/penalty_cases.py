"""Small models with penalties, each with the optimum that an independent method gives.

`times` multiplies the penalties.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

import jpamc
from experiments.common import penalties

Case = tuple[tuple[Any, float], float]  # A QUBO's matrix with its offset, and its optimum.
SUDOKU = "53..7....6..195....98....6.8...6...34..8.3..17...2...6.6....28....419..5....8..79"


def _milp(costs: Any, rows: Any, low: Any, high: Any) -> int:
    rules = scipy.optimize.LinearConstraint(np.array(rows), low, high)
    return round(scipy.optimize.milp(costs, constraints=rules, integrality=1, bounds=(0, 1)).fun)


def _indicator(n: int, groups: Any) -> list[np.ndarray]:
    return [np.bincount(group, minlength=n) for group in groups]


def portfolio(times: float = 1, n: int = 16, chosen: int = 5) -> Case:
    random = np.random.default_rng(0)
    returns = random.normal(1e-3, 1e-2, (250, n))
    matrix = np.cov(returns.T) - np.diag(returns.mean(axis=0))
    sets = np.array(list(itertools.combinations(range(n), chosen)))
    best = matrix[sets[:, :, None], sets[:, None]].sum(axis=(1, 2)).min()
    return penalties.penalised(matrix, [(np.arange(n), chosen)], 100 * times), best


def larger_portfolio(times: float = 1) -> Case:
    return portfolio(times / 1000, 40, 4)


def roster(times: float = 1) -> Case:
    costs = np.random.default_rng(1).integers(1, 20, (8, 14)).ravel()
    lines, counts = penalties.lines(8, 14), [3 + i % 2 for i in range(8)] + [2] * 14
    running = [pair for row in lines[:8] for pair in itertools.pairwise(row)]
    matrix = np.diag(costs)
    matrix[tuple(np.transpose(running))] = 1000 * times
    rows = _indicator(112, lines + running)
    best = _milp(costs, rows, counts + [0] * len(running), counts + [1] * len(running))
    return penalties.penalised(matrix, zip(lines, counts, strict=True), 1000 * times), best


def assignment(times: float = 1, n: int = 15) -> Case:
    costs = np.random.default_rng(2).integers(1, 100, (n, n))
    best = costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    return penalties.permutation(np.diag(costs.ravel()), n, 30 * times), best


def rectangle(times: float = 1) -> Case:
    """Eight jobs for twelve machines, each of which takes at most one."""
    costs, lines = np.random.default_rng(3).integers(1, 100, (8, 12)), penalties.lines(8, 12)
    matrix = np.diag(costs.ravel())
    for column in lines[8:]:
        matrix[tuple(np.transpose(list(itertools.combinations(column, 2))))] = 200 * times
    best = costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    return penalties.penalised(matrix, [(row, 1) for row in lines[:8]], 100 * times), best


def tour(times: float = 1, n: int = 14) -> Case:
    cities = np.random.default_rng(4).random((n, 2))
    lengths = np.linalg.norm(cities[:, None] - cities, axis=2)
    shortest = np.full((1 << n, n), np.inf)  # By the cities seen, and the last of them.
    shortest[1, 0], each = 0, np.arange(n)
    for seen in range(1, 1 << n, 2):
        new = each[seen >> each & 1 == 0]
        shortest[seen | 1 << new, new] = (shortest[seen, :, None] + lengths[:, new]).min(axis=0)
    return penalties.tour(lengths, times * lengths.max()), (shortest[-1] + lengths[0]).min()


def _through_dimod(costs: Any, rows: Any, low: Any, high: Any, times: float) -> Case:
    rules = [
        jpamc.Constraint(
            {i: a for i, a in enumerate(row) if a}, *(x if np.isfinite(x) else None for x in bounds)
        )
        for row, *bounds in zip(rows, low, high, strict=True)
    ]
    problem = jpamc.polynomial({(i,): cost for i, cost in enumerate(costs)}).subject_to(rules)
    return penalties.through_dimod(problem, 2 * times), _milp(costs, rows, low, high)


def knapsack(times: float = 1, n: int = 10, sacks: int = 1) -> Case:
    profits, *weights = np.random.default_rng(5).integers(100, 1000, (1 + sacks, n))
    return _through_dimod(-profits, weights, [-np.inf] * sacks, np.sum(weights, axis=1) // 2, times)


def three_knapsacks(times: float = 1) -> Case:
    return knapsack(times / 100, 30, 3)


def cover(times: float = 1) -> Case:
    random = np.random.default_rng(6)
    rows = _indicator(40, [random.choice(40, random.integers(2, 7), False) for _ in range(30)])
    return _through_dimod(random.integers(1, 30, 40), rows, [1] * 30, [np.inf] * 30, times)


def machines(times: float = 1) -> Case:
    """Twelve jobs, each on one of three machines of limited capacity."""
    costs, sizes = np.random.default_rng(7).integers(5, 40, (2, 36))
    rows = _indicator(36, penalties.lines(12, 3))
    rows[12:] = [row * sizes for row in rows[12:]]
    return _through_dimod(costs, rows, [1] * 12 + [-np.inf] * 3, [1] * 12 + [80] * 3, times)


def budget(times: float = 1) -> Case:
    """An equality with unequal coefficients, and no slack bits."""
    costs, sizes = np.random.default_rng(8).integers(1, 60, (2, 40))
    return _through_dimod(costs, [sizes], [500], [500], times)


def flow(times: float = 1) -> Case:
    """What enters each node leaves it, but for one unit from the first node to the second."""
    random, rows = np.random.default_rng(10), np.zeros((14, 70))
    ends = np.array([random.choice(14, 2, False) for _ in range(70)]).T
    supply = [1, -1] + [0] * 12
    rows[ends, np.arange(70)] = [[1], [-1]]
    return _through_dimod(random.integers(-9, 30, 70), rows, supply, supply, times)


def partition(times: float = 1, n: int = 20) -> Case:
    numbers = np.random.default_rng(0).integers(1, 10**6, n)
    total = int(numbers.sum())  # (total - 2 * the sum of one side) ** 2
    matrix = 4 * np.outer(numbers, numbers) - np.diag(4 * total * numbers)
    return (scipy.sparse.csr_array(matrix), total**2), total % 2


def larger_partition(times: float = 1) -> Case:
    """With so many numbers of 20 bits, some split is all but sure to be perfect."""
    return partition(times, 40)


def sudoku(times: float = 1) -> Case:
    return penalties.sudoku(SUDOKU, times), 0


def colouring(times: float = 1) -> Case:
    """A graph with a planted colouring."""
    u, v = np.random.default_rng(9).integers(0, 60, (2, 400))
    edges = np.unique(np.sort(np.column_stack([u, v])[u % 5 != v % 5]), axis=0)
    return penalties.colouring(60, edges, 5, times), 0


# What each should be recognised as.
CASES: dict[Callable[[float], Case], dict[str, int]] = {
    portfolio: {"fixed counts": 1},
    larger_portfolio: {"fixed counts": 1},
    roster: {"fixed counts": 22, "forbidden pairs": 104},
    assignment: {"permutations": 1},
    rectangle: {"permutations": 1},
    tour: {"permutations": 1},
    knapsack: {"squared sums": 1},
    three_knapsacks: {"squared sums": 3},
    cover: {"squared sums": 21, "one-hot groups": 5, "fixed counts": 4},
    machines: {"one-hot groups": 12, "squared sums": 3},
    budget: {"squared sums": 1},
    flow: {"squared sums": 14},
    partition: {"squared sums": 1},
    larger_partition: {"squared sums": 1},
    sudoku: {"one-hot groups": 324},
    colouring: {"one-hot groups": 60},
}
