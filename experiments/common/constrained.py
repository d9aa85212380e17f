"""The constrained benchmark instances, each stated as a user would state it."""

import collections
import csv
import functools
import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

import jpamc
from experiments.common.instances import DATA
from jpamc import Constraint
from jpamc.problem.ocean import from_cqm

FOLDER = DATA.parent / "constrained"
STAND_IN = "generated/60"  # What --quick solves in place of every instance.
_LARGEST_CQM = 50  # facilities


@functools.cache
def known_values() -> dict[str, float]:
    """The best known value of each instance, by its path; and of LABS, as `labs/N`."""
    with open(FOLDER / "values.csv") as values, open(FOLDER / "labs/labs.csv") as labs:
        rows = [
            (row["file"], row["value"])
            for row in csv.DictReader(values)
            if row["file"] != "labs/labs.csv"
        ]
        rows += [
            (f"labs/{row['n']}", row["energy"])
            for row in csv.DictReader(labs)
            if row["n"] in ("30", "40")
        ]
    return {name: float(value) for name, value in rows}


def names() -> list[str]:
    """Every instance; and the smaller assignments once more, as CQMs."""
    listed = list(known_values())
    posed = [
        name.replace("qaplib/", "cqm/")
        for name in listed
        if name.startswith("qaplib/") and numbers(FOLDER / name)[0] <= _LARGEST_CQM
    ]
    return listed + posed


def best_known(name: str) -> float:
    """The value to reach. A colouring has the fewest colours known, and is to have no conflict."""
    if name == STAND_IN:
        return -1000
    return 0 if name.startswith("colouring/") else known_values()[name]


@functools.lru_cache(1)
def load(name: str) -> jpamc.Problem:
    """An instance by its path."""
    if name == STAND_IN:
        return planted(60)
    family, path = name.partition("/")[0], FOLDER / name
    if family in _BUILDERS:
        return _BUILDERS[family](path)
    return jpamc.read(path, problem="bisection" if family == "bisection" else None)


def numbers(path: Path, skipped: int = 0) -> np.ndarray:
    """The whole numbers of a file, from one of its lines up to any free text."""
    lines = [line for line in path.read_text().splitlines()[skipped:] if not line.startswith("#")]
    return np.array(list(itertools.takewhile(str.isdigit, " ".join(lines).split())), np.int64)


def knapsack_data(path: Path) -> tuple[np.ndarray, np.ndarray, int]:
    """A quadratic knapsack's profits, as an upper triangle, its weights and its capacity."""
    data = numbers(path, 1)
    n, pairs = data[0], data[0] * (data[0] - 1) // 2
    profits = np.diag(data[1 : n + 1])
    profits[np.triu_indices(n, 1)] = data[n + 1 : n + 1 + pairs]
    return profits, data[n + pairs + 3 :][:n], int(data[n + pairs + 2])


def distances(path: Path) -> np.ndarray:
    """A TSPLIB file's, under its own rounding."""
    text = path.read_text()
    said = dict(re.findall(r"^([A-Z_]+)\s*:\s*(\S+)", text, re.M))
    n, section = int(said["DIMENSION"]), re.split(r"[A-Z_]+_SECTION|EOF", text)[1]
    data = np.array(section.split(), float)
    if said.get("EDGE_WEIGHT_FORMAT") == "FULL_MATRIX":
        return data.reshape(n, n).astype(np.int64)
    if said.get("EDGE_WEIGHT_FORMAT") == "LOWER_DIAG_ROW":
        lower = np.zeros((n, n), np.int64)
        lower[np.tril_indices(n)] = data
        return lower + lower.T
    points = data.reshape(n, 3)[:, 1:]
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    return (
        np.ceil(lengths / np.sqrt(10)) if said["EDGE_WEIGHT_TYPE"] == "ATT" else lengths + 0.5
    ).astype(np.int64)


def edges(path: Path) -> tuple[int, list[tuple[int, int]]]:
    """A DIMACS graph's size and its edges, from 0."""
    text = path.read_text()
    pairs = {
        tuple(sorted((int(u) - 1, int(v) - 1)))
        for u, v in re.findall(r"^e\s+(\d+)\s+(\d+)", text, re.M)
    }
    return int(re.findall(r"^p\s+\w+\s+(\d+)", text, re.M)[0]), [(u, v) for u, v in sorted(pairs)]


def grid_rules(n: int) -> list[Constraint]:
    """One bit (i, j) in each row and in each column."""
    lines = [[(i, j) for j in range(n)] for i in range(n)] + [
        [(i, j) for i in range(n)] for j in range(n)
    ]
    return [Constraint(line, 1, 1) for line in lines]


def tour_terms(lengths: np.ndarray) -> dict[Any, int]:
    """The length of a tour in which bit (city, stop) is set."""
    n = len(lengths)
    return {
        ((a, t), (b, (t + 1) % n)): int(lengths[a, b])
        for a, b in itertools.permutations(range(n), 2)
        for t in range(n)
    }


def labs_terms(n: int) -> dict[tuple[int, ...], int]:
    """The sum of the squared correlations of n spins."""
    terms = collections.Counter[tuple[int, ...]]()
    for lag in range(1, n):
        for i, j in itertools.product(range(n - lag), repeat=2):
            terms[tuple(sorted({i, i + lag} ^ {j, j + lag}))] += 1
    return dict(terms)


def planted(n: int, seed: int = 0) -> jpamc.Problem:
    """n bits with costs, and n constraints of three kinds that one hidden assignment satisfies."""
    random = np.random.RandomState(seed)
    hidden, rules = random.randint(0, 2, n), []
    for i in range(n):
        bits = np.unique(random.randint(0, n, random.randint(3, 7)))
        w = random.randint(1, 6, len(bits)) * random.choice([-1, 1], len(bits))
        total, room = int(w @ hidden[bits]), random.randint(0, 3)
        low, high = (
            [(total - room, None), (None, total + room)][i % 2] if i % 10 else (total, total)
        )
        rules.append(Constraint(dict(zip(bits.tolist(), w.tolist(), strict=True)), low, high))
    return _linear(random.randint(-9, 10, n)).subject_to(rules)


def _linear(costs: np.ndarray, maximize: bool = False) -> jpamc.Problem:
    return jpamc.qubo({(i, i): cost for i, cost in enumerate(costs.tolist())}, maximize=maximize)


def _quadratic_knapsack(path: Path) -> jpamc.Problem:
    profits, weights, capacity = knapsack_data(path)
    return jpamc.qubo(profits, maximize=True).subject_to(
        Constraint(dict(enumerate(weights)), high=capacity)
    )


def _multiple_knapsack(path: Path) -> jpamc.Problem:
    (_, n, m, _), data = np.split(numbers(path), [4])
    rows, capacities = data[n : n + n * m].reshape(m, n), data[n + n * m :][:m]
    rules = (
        Constraint(dict(enumerate(row)), high=most)
        for row, most in zip(rows, capacities, strict=True)
    )
    return _linear(data[:n], True).subject_to(rules)


def _set_cover(path: Path) -> jpamc.Problem:
    (m, n), data = np.split(numbers(path), [2])
    at, rules = n, []
    for _ in range(m):
        rules.append(Constraint(data[at + 1 : at + 1 + data[at]] - 1, low=1))
        at += 1 + data[at]
    return _linear(data[:n]).subject_to(rules)


def _labs(path: Path) -> jpamc.Problem:
    return jpamc.polynomial(
        {(i,): 0 for i in range(int(path.name))} | labs_terms(int(path.name)), spins=True
    )


def _independent_set(path: Path) -> jpamc.Problem:
    n, pairs = edges(path)
    return _linear(np.ones(n, np.int64), True).subject_to(
        Constraint(pair, high=1) for pair in pairs
    )


def _market_split(path: Path) -> jpamc.Problem:
    (m, n), data = np.split(numbers(path), [2])
    rules = (
        Constraint(dict(enumerate(row[:-1])), row[-1], row[-1]) for row in data.reshape(m, n + 1)
    )
    return _linear(np.zeros(n, np.int64)).subject_to(rules)


def _colouring(path: Path) -> jpamc.Problem:
    (n, pairs), colours = edges(path), range(int(known_values()[f"colouring/{path.name}"]))
    conflicts = jpamc.qubo(
        {((u, c), (v, c)): 1 for u, v in pairs for c in colours}
        | {((v, c), (v, c)): 0 for v in range(n) for c in colours}
    )
    return conflicts.subject_to(Constraint([(v, c) for c in colours], 1, 1) for v in range(n))


def _assignment_as_cqm(path: Path) -> jpamc.Problem:
    """A QAPLIB instance as dimod's user states it: every coupling listed, the bits in no order."""
    import dimod

    (n,), data = np.split(numbers(FOLDER / "qaplib" / path.name), [1])
    flow, distance = data[-2 * n * n :].reshape(2, n, n)
    order = np.random.RandomState(0).permutation(n * n)
    couplings = np.kron(flow, distance)[order][:, order]
    both, labels = np.triu(couplings + couplings.T, 1), [divmod(i, int(n)) for i in order.tolist()]
    cqm, pairs = dimod.ConstrainedQuadraticModel(), both.nonzero()
    cqm.set_objective(
        dimod.BQM.from_numpy_vectors(
            couplings.diagonal(), (*pairs, both[pairs]), 0, dimod.BINARY, variable_order=labels
        )
    )
    for rule in grid_rules(int(n)):
        cqm.add_constraint_from_iterable([(bit, 1) for bit in rule.terms], "==", 1)
    return from_cqm(cqm)


def _tour(path: Path) -> jpamc.Problem:
    lengths = distances(path)
    return jpamc.qubo(tour_terms(lengths)).subject_to(grid_rules(len(lengths)))


_BUILDERS = {
    "qkp": _quadratic_knapsack,
    "mkp": _multiple_knapsack,
    "setcover": _set_cover,
    "labs": _labs,
    "mis": _independent_set,
    "marketsplit": _market_split,
    "colouring": _colouring,
    "tsplib": _tour,
    "cqm": _assignment_as_cqm,
}
