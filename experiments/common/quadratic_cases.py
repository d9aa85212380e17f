"""Small problems of each quadratic kind, with their energies counted by enumeration."""

import itertools
from typing import Any, NamedTuple

import numpy as np

import jpamc

KINDS = ("ising", "maximised ising", "qubo", "maximised qubo", "cut", "3-cut")


class Case(NamedTuple):
    """A problem whose stated coefficients are to be replaced by `linear` and `quadratic`."""

    problem: jpamc.Problem
    pairs: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray
    assignments: np.ndarray  # [assignments, variables]: all of them, in the problem's own values
    terms: np.ndarray  # [assignments, variables + pairs]: what each coefficient is multiplied by
    offset: float

    @property
    def coefficients(self) -> np.ndarray:
        """The linear ones, and then the quadratic ones."""
        return np.append(self.linear, self.quadratic)

    @property
    def values(self) -> np.ndarray:
        """The objective of each assignment."""
        return self.offset + self.terms @ self.coefficients

    @property
    def slopes(self) -> np.ndarray:
        """Each assignment's derivatives of the energy by the coefficients."""
        if self.problem.kind == "maxcut":
            return 1 - 2 * self.terms
        return -self.terms if self.problem.maximize else self.terms

    @property
    def energies(self) -> np.ndarray:
        """The energy of each assignment."""
        offset = -self.offset if self.problem.maximize else self.offset
        return offset + self.slopes @ self.coefficients


def draw(kind: str, seed: int = 0, n: int = 7) -> Case:
    """The stated problem has some zero pairs, a pair in both directions, and no linear terms."""
    random = np.random.RandomState(seed)
    ring = [(i, (i + 1) % n) for i in range(n)]
    chords = [(i, j) for i in range(n) for j in range(i + 2, n - 1) if random.rand() < 0.5]
    pairs = np.array([*ring, *chords, (1, 0)])
    stated: Any = {(u, v): int(random.choice([0, 1, -1])) for u, v in pairs.tolist()}
    maximize, k = kind.startswith("maximised"), 3 if kind == "3-cut" else 2
    assignments = np.array(list(itertools.product(range(k), repeat=n)))
    offset = 0.0 if kind.endswith("cut") else 1.5
    if kind.endswith("cut"):
        problem = jpamc.maxcut(stated, k)
        own, paired = assignments != 0, assignments[:, pairs[:, 0]] != assignments[:, pairs[:, 1]]
    else:
        if kind.endswith("ising"):
            problem = jpamc.ising({}, stated, offset, maximize=maximize)
            assignments = 1 - 2 * assignments
        else:
            problem = jpamc.qubo(stated, offset, maximize=maximize)
        own, paired = assignments, assignments[:, pairs].prod(axis=2)
    linear, quadratic = (random.randn(size).astype(np.float32) for size in (n, len(pairs)))
    terms = np.hstack([own, paired]).astype(np.float64)
    return Case(problem, pairs, linear, quadratic, assignments, terms, offset)
