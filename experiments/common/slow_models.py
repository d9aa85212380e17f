"""Generated models whose set-up could outlast a short time limit."""

import tempfile
from pathlib import Path

import numpy as np

import jpamc
from jpamc.problem.assignment import quadratic_assignment


def long_knapsack(items: int = 40_000) -> jpamc.Problem:
    """One row, in which profits follow the weights."""
    random = np.random.RandomState(0)
    weights = random.randint(1, 1000, items)
    profits = weights + random.randint(1, 100, items)
    gains = jpamc.qubo({(i, i): int(profit) for i, profit in enumerate(profits)}, maximize=True)
    row = jpamc.Constraint(dict(enumerate(weights.tolist())), high=int(weights.sum()) // 2)
    return gains.subject_to(row)


def implication_chain(links: int = 1500, clauses: int = 100_000) -> jpamc.Problem:
    """A unit clause that forces a long chain, beside many hard clauses on other variables."""
    chain = ["h 1 0\n", *(f"h -{i} {i + 1} 0\n" for i in range(1, links))]
    return _read_clauses(chain + _random_clauses("h", clauses, links, clauses * 12 // 25))


def many_clauses(clauses: int = 1_000_000) -> jpamc.Problem:
    """Soft clauses of three literals, four to a variable."""
    return _read_clauses(_random_clauses("1", clauses, 0, clauses // 4))


def large_assignment(n: int = 200) -> jpamc.Problem:
    """A quadratic assignment with full matrices."""
    random = np.random.RandomState(0)
    flow, distance = random.randint(1, 100, (2, n, n)) * (1 - np.eye(n, dtype=int))
    return quadratic_assignment(flow, distance)


def _random_clauses(weight: str, count: int, skipped: int, variables: int) -> list[str]:
    random = np.random.RandomState(0)
    literals = skipped + random.randint(1, variables + 1, (count, 3))
    literals *= random.choice([-1, 1], literals.shape)
    return [f"{weight} {a} {b} {c} 0\n" for a, b, c in literals.tolist()]


def _read_clauses(lines: list[str]) -> jpamc.Problem:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clauses.wcnf")
        path.write_text("".join(lines))
        return jpamc.read(path)
