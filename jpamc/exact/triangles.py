"""The semidefinite bound of a small two-state graph, tightened by triangle inequalities.

Three spins cannot all differ from one another, in any gauge. So for signs a, b, c whose product is
1, a X[i, j] + b X[i, k] + c X[j, k] is at least -1. The relaxation is solved by the alternating
direction method of multipliers: X has one copy that is semidefinite and one in each triangle, and
each step projects the copies and averages them again. Its multipliers give a bound at any time.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from jpamc.exact import certificate

_PENALTY = 1.0  # on the semidefinite copy, where the weights' typical row has the length 1
_TRIANGLE_PENALTY = 0.25  # on a triangle's copy, as a share of that
_OVER_RELAXATION = 1.8
_LEAST_VIOLATION = 0.02
_NEW_A_VERTEX = 12  # triangles that one round adds
_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], np.float32)


class Iterate(NamedTuple):
    """Where the method stands. Each copy is held before its projection, multiplier included."""

    matrix: np.ndarray  # float32[n, n]
    corners: np.ndarray  # int[triangles, 3], rising
    signs: np.ndarray  # float32[triangles, 3], for the pairs (0, 1), (0, 2) and (1, 2)
    copies: np.ndarray  # float32[triangles, 3], times their signs

    @classmethod
    def first(cls, n: int) -> "Iterate":
        """The start for `n` vertices, the anchor included."""
        none = np.zeros((0, 3), np.float32)
        return cls(np.eye(n, dtype=np.float32), none.astype(np.int64), none, none)

    def take(self, triangles: np.ndarray) -> "Iterate":
        """The same with only some triangles."""
        return Iterate(self.matrix, *(column[triangles] for column in self[1:]))

    def without(self, vertex: int) -> "Iterate":
        """A start for the graph in which one vertex is fixed."""
        kept = self.take((self.corners != vertex).all(axis=1))
        others = np.delete(np.arange(len(self.matrix)), vertex)
        matrix = self.matrix[others][:, others]
        return kept._replace(matrix=matrix, corners=kept.corners - (kept.corners > vertex))


class Relaxation:
    """Minimises the sum of `weights * X` over the pairs. `weights` is symmetric."""

    def __init__(self, weights: np.ndarray, unit: float, iterate: Iterate) -> None:
        self.iterate = iterate
        self.vectors = np.zeros((len(weights), 0), np.float32)  # X is their dot products.
        self._weights = weights
        self._unit = unit * _PENALTY  # The weight that a multiplier of 1 stands for.
        self._dual_diagonal = np.zeros(len(weights))

    def advance(self, steps: int) -> None:
        """Makes some steps of the method."""
        matrix: np.ndarray = self.iterate.matrix
        signs = self.iterate.signs
        copies = self.iterate.copies
        n = len(matrix)
        cells = self._cells().ravel()
        counts = np.bincount(cells, minlength=n * n).reshape(n, n)
        share = (1 / (1 + _TRIANGLE_PENALTY * (counts + counts.T))).astype(np.float32)
        costs = (self._weights / self._unit).astype(np.float32)
        for _ in range(steps):
            projected = self._project(matrix)
            lifted = _shortfall(copies)[:, None]
            totals = np.bincount(cells, (signs * (copies + 2 * lifted)).ravel(), n * n)
            votes = (_TRIANGLE_PENALTY * totals).astype(np.float32).reshape(n, n)
            average = share * (2 * projected - matrix - costs + votes + votes.T)
            np.fill_diagonal(average, 1)
            matrix = matrix + _OVER_RELAXATION * (average - projected)
            agreed = signs * average.ravel()[cells].reshape(-1, 3)
            copies = copies + _OVER_RELAXATION * (agreed - copies - lifted)
        self._dual_diagonal = self._unit * (self._project(matrix) - matrix).diagonal().astype(float)
        self.iterate = self.iterate._replace(matrix=matrix, copies=copies)

    def bound(self) -> float:
        """A proven bound from the present multipliers."""
        n = len(self._weights)
        multipliers = self._unit * _TRIANGLE_PENALTY * _shortfall(self.iterate.copies).astype(float)
        terms = (self.iterate.signs * multipliers[:, None]).ravel()
        taken = np.bincount(self._cells().ravel(), terms, n * n).reshape(n, n)
        left = self._weights - taken - taken.T
        np.fill_diagonal(left, self._dual_diagonal)
        size = np.abs(self._weights).sum() + np.abs(left).sum() + 6 * multipliers.sum()
        if not math.isfinite(size):
            return -math.inf
        lowest = scipy.linalg.eigvalsh(left, subset_by_index=(0, 0), check_finite=False)[0]
        diagonal = self._dual_diagonal - lowest + 1e-11 * size / n
        np.fill_diagonal(left, diagonal)
        if scipy.linalg.lapack.dpotrf(left)[1]:
            return -math.inf
        return certificate.bound_from(diagonal) - multipliers.sum() - 1e-12 * size

    def renew_triangles(self) -> int:
        """Swaps the idle triangles for the most violated ones, and says how many came in."""
        kept = self.iterate.take(_shortfall(self.iterate.copies) > 0)
        n = len(self._weights)
        dots = self.vectors @ self.vectors.T
        corners, cells = _all_triangles(n)
        first, second, third = dots.ravel().take(cells)
        # The least of the four sums turns every side down, but one if the signs do not allow it.
        sizes = np.abs(first), np.abs(second), np.abs(third)
        smallest = np.minimum(np.minimum(sizes[0], sizes[1]), sizes[2])
        violation = sum(sizes) - 2 * smallest * (first * second * third > 0) - 1
        violated = np.flatnonzero(violation > _LEAST_VIOLATION)
        violated = violated[~np.isin(_keys(corners[violated], n), _keys(kept.corners, n))]
        if len(violated) > _NEW_A_VERTEX * n:
            most = np.argpartition(-violation[violated], _NEW_A_VERTEX * n)
            violated = violated[most[: _NEW_A_VERTEX * n]]
        sides = np.column_stack([first[violated], second[violated], third[violated]])
        signs = _SIGNS[np.argmin(sides @ _SIGNS.T, axis=1)]
        new = (corners[violated], signs, signs * sides)
        self.iterate = Iterate(kept.matrix, *map(np.vstack, zip(kept[1:], new, strict=True)))
        return len(violated)

    def _project(self, matrix: np.ndarray) -> np.ndarray:
        """The nearest semidefinite matrix."""
        values, vectors, _ = scipy.linalg.lapack.ssyevd(matrix)
        first = int(np.searchsorted(values, 0))
        self.vectors = vectors[:, first:] * np.sqrt(values[first:])
        return self.vectors @ self.vectors.T

    def _cells(self) -> np.ndarray:
        return _cells(self.iterate.corners, len(self._weights))


def _shortfall(copies: np.ndarray) -> np.ndarray:
    """How far each side of a triangle's copy has to rise for the inequality to hold."""
    return np.maximum(-1 - copies @ np.ones(3, np.float32), 0) / 3


def _cells(corners: np.ndarray, n: int) -> np.ndarray:
    """The places of the triangles' sides in a flat matrix."""
    return n * corners[:, [0, 0, 1]] + corners[:, [1, 2, 2]]


def _keys(corners: np.ndarray, n: int) -> np.ndarray:
    return corners.astype(np.int64) @ np.array([n * n, n, 1])


@functools.lru_cache(8)
def _all_triangles(n: int) -> tuple[np.ndarray, np.ndarray]:
    """The corners of each triangle, [triangles, 3], and the places of its sides, [3, triangles]."""
    pairs = np.column_stack(np.triu_indices(n, 1)).astype(np.int32)
    after = np.searchsorted(pairs[:, 0], np.arange(1, n + 1))
    first = np.repeat(np.arange(n, dtype=np.int32), len(pairs) - after)
    corners = np.column_stack([first, np.concatenate([pairs[start:] for start in after])])
    return corners, np.ascontiguousarray(_cells(corners, n).T)
