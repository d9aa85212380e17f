"""Seeded problems of up to 14 variables, with their values by enumeration in exact arithmetic.

The enumeration shares no code with the solver.
"""

import contextlib
import itertools
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import jpamc
from jpamc.api import tuning
from jpamc.search.task import LibraryTask, ProvingTask

KINDS = ("qubo", "ising", "maxcut", "maxcut3", "maxcut4")
WEIGHTS = ("tied", "decimal", "real", "spread", "two scales", "whole and spread")
PROVING_TASKS = [  # Those that share the time with the anneals.
    task.name for task in tuning.Tuning().tasks if isinstance(task, ProvingTask)
]
LIBRARY_TASKS = [task.name for task in tuning.Tuning().tasks if isinstance(task, LibraryTask)]
_MOST_VARIABLES = {2: 14, 3: 9, 4: 7}


class Case(NamedTuple):
    """A problem, and every assignment that its fixed variables allow."""

    problem: jpamc.Problem
    fixed: dict[int, int]
    rows: np.ndarray  # [assignments, variables]: values as the user knows them
    active: np.ndarray  # [assignments, terms]: what each term's weight is multiplied by
    weights: np.ndarray

    def value(self, row: Any) -> Fraction:
        """An assignment's value, exactly."""
        return self._exact(int(np.flatnonzero((self.rows == row).all(axis=1))[0]))

    def best(self, count: int = 1) -> list[Fraction]:
        """The values of the best assignments, exactly. Floats only choose which to count."""
        sense = -1 if self.problem.maximize else 1
        rough = sense * (self.active @ self.weights.astype(float))
        bar = np.sort(rough)[:count][-1] + 1e-13 * float(np.abs(self.weights).sum())
        near = np.flatnonzero(rough <= bar)
        _, first, repeats = np.unique(
            self.active[near], axis=0, return_index=True, return_counts=True
        )
        values = [
            [self._exact(near[i])] * min(times, count)
            for i, times in zip(first, repeats, strict=True)
        ]
        return sorted(itertools.chain(*values), reverse=sense < 0)[:count]

    def _exact(self, row: int) -> Fraction:
        terms = zip(self.active[row].tolist(), self.weights.tolist(), strict=True)
        return sum((times * Fraction(weight) for times, weight in terms if times), Fraction(0))


def draw(seed: int, shape: str | None = None) -> Case:
    """The seed's last digits pick the kind of problem and of weights.

    `shape` can make its pairs "planar", or give them the signs of a "ferromagnet" in some gauge.
    """
    random, kind = np.random.RandomState(seed), KINDS[seed % len(KINDS)]
    k = int(kind[6:] or 2) if kind.startswith("maxcut") else 2
    n = random.randint(2, _MOST_VARIABLES[k] + 1)
    u, v = np.triu_indices(n, kind.startswith("maxcut"))
    kept = random.rand(len(u)) < random.uniform(0.15, 1)
    if shape == "planar":  # A strip of triangles, and no fields.
        kept = (random.rand(len(u)) < 0.9) & (v - u > 0) & (v - u <= 3)
    kept |= (v == u + 1) & (u % 2 == 0) | (u == n - 2) & (v == n - 1)  # Every variable has a term.
    u, v = u[kept], v[kept]
    w = weights(WEIGHTS[seed // len(KINDS) % len(WEIGHTS)], len(u), random)
    if shape == "ferromagnet":
        gauge = random.choice([-1, 1], n)
        w = np.where(u == v, w, -np.abs(w) * gauge[u] * gauge[v])
    terms = dict(zip(zip(u.tolist(), v.tolist(), strict=True), w.tolist(), strict=True))
    rows, maximize = np.indices((k,) * n, np.int8).reshape(n, -1).T, bool(random.rand() < 0.3)
    if kind == "qubo":
        problem, active = jpamc.qubo(terms, maximize=maximize), rows[:, u] * rows[:, v]
    elif kind == "ising":
        rows = 1 - 2 * rows
        fields = {a: weight for (a, b), weight in terms.items() if a == b}
        couplings = {(a, b): weight for (a, b), weight in terms.items() if a != b}
        problem = jpamc.ising(fields, couplings, maximize=maximize)
        active = rows[:, u] * np.where(u == v, 1, rows[:, v])
    else:
        problem, active = jpamc.maxcut(terms, k), rows[:, u] != rows[:, v]
    places = random.permutation(n)[: random.randint(1, 4) * (random.rand() < 0.3)]
    values = rows[random.randint(len(rows)), places]
    allowed = (rows[:, places] == values).all(axis=1)
    fixed = dict(zip(places.tolist(), values.tolist(), strict=True))
    return Case(problem, fixed, rows[allowed], active[allowed].astype(np.int8), w)


def fault(case: Case, result: jpamc.Result) -> str | None:
    """What is wrong with a result, if anything is."""
    value, (best,) = case.value(list(result.assignment.values())), case.best()
    # The last digits of a float are no fault. Of an integer they are.
    allowed = 0 if isinstance(result.value, int) else 2e-15 * max(abs(float(best)), 1)
    if abs(Fraction(result.value) - value) > allowed:
        return "miscounted"
    if abs(value - best) > allowed:
        return "falsely proven" if result.proven else "not optimal"
    if (-1 if case.problem.maximize else 1) * (Fraction(result.bound) - best) > allowed:
        return "miscounted"  # Its bound is.
    return None


def without_exact_search(*others: str) -> contextlib.AbstractContextManager[None]:
    """Leaves all the work to the reductions and the annealer. It also switches some others off."""
    annealing = tuning.Tuning().with_parameters("presolve.enumeration", most_work=0)
    return tuning.using(annealing.without("long_enumeration", *PROVING_TASKS, *others))


def weights(style: str, count: int, random: np.random.RandomState) -> np.ndarray:
    """Some weights in one of the styles of `WEIGHTS`."""
    signs, small = random.choice([-1, 1], count), random.randint(1, 10, count)
    if style == "tied":
        return signs * random.randint(1, 3, count)
    if style == "decimal":
        return signs * small / 10
    if style == "real":
        return random.randn(count)
    if style == "two scales":
        return signs * np.where(random.rand(count) < 0.3, 10**12, small)
    spread = signs * 10 ** random.uniform(0, 12, count)
    return spread / 1e6 if style == "spread" else np.rint(spread).astype(np.int64)
