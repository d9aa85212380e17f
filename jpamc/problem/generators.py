"""Generated Max-Cut instances with weights of +1 and -1, the same on every machine."""

import re
from typing import Any

import numpy as np

from jpamc import limits
from jpamc.errors import InputError, check_count
from jpamc.forms.graph import MOST_LABELS
from jpamc.forms.packed import PackedGraph, padded_size, random_packed
from jpamc.hashing import host_hash32
from jpamc.isolation import isolated
from jpamc.problem.base import Problem
from jpamc.problem.quadratic import Cut, MaxCut, parts
from jpamc.problem.variables import MOST_VARIABLES

FORMS = "torus:AxB, regular:N:D, random:N:M or dense:N"
BYTES_PER_EDGE = 400  # What reading, reducing and laying out a listed edge take at their peak.


class PackedMaxCut(Cut):
    """Max-Cut on a complete graph that is held as bits."""

    def __init__(self, graph: PackedGraph) -> None:
        super().__init__(parts(range(1, graph.n + 1), 2), True)
        self._graph = graph
        self._weight = int(graph.energy(np.zeros(graph.n, np.uint8)))

    @property
    def total_weight(self) -> int:
        return self._weight

    def fraction(self, cut: float) -> float:
        """The cut's energy as a fraction of the ground state's that Parisi's value predicts."""
        n = len(self.labels)
        return (self._weight - 2 * cut) / (n**1.5 * (-0.763166 + 0.70 * n ** (-2 / 3)))

    def remarks(self, value: float) -> dict[str, Any]:
        return {"ground_state_fraction": self.fraction(value)}

    def evaluate(self, states: np.ndarray) -> int:
        return (self._weight - int(self._graph.energy(states))) // 2

    def lower(self) -> PackedGraph:
        return self._graph

    def numbers(self) -> tuple[np.ndarray, ...]:
        return (self._graph.first_rows,)


def generate(spec: str, k: int = 2, seed: int = 0) -> Problem:
    """A random Max-Cut problem with weights of 1 and -1.

    Args:
        spec: The graph: "torus:AxB" for a grid with joined sides, "regular:N:D" for N vertices of
            degree D, "random:N:M" for N vertices and M edges, or "dense:N" for all edges.
        k: The number of parts, from 2 to 256.
        seed: A whole number. The same `spec` and seed give the same graph in every release.

    Returns:
        A `Problem` whose vertices count from 1.

    Raises:
        InputError: If `spec` names no possible graph, or the graph would not fit in memory.
    """
    k, seed = check_count("k", k, 2, MOST_LABELS), check_count("seed", seed, -(2**64), 2**256)
    match = re.fullmatch(r"(torus):(\d+)x(\d+)|(regular|random):(\d+):(\d+)|(dense):(\d+)", spec)
    if not match:
        raise InputError(f"cannot generate {spec!r}: expected {FORMS}")
    family, *sizes = (group for group in match.groups() if group)
    a, b = int(sizes[0][:30]), int(sizes[-1][:30])
    n = a * b if family == "torus" else a
    check_count(f"the number of vertices of {spec}", n, 2, MOST_VARIABLES)
    if family == "dense" and k == 2:
        return PackedMaxCut(_packed(spec, n, seed))
    edges = {"torus": 2 * n, "regular": n * b // 2, "random": b, "dense": n * (n - 1) // 2}[family]
    limits.require_memory(spec, BYTES_PER_EDGE * edges, limits.host_bytes())
    if family == "dense":
        return MaxCut(range(1, n + 1), _packed(spec, n, seed).edges(), k)
    # NumPy promises that this legacy generator's stream never changes.
    random = np.random.RandomState(seed % 2**32)
    u, v = {"torus": _torus, "regular": _regular, "random": _random}[family](a, b, random)
    w = 1 - 2 * (host_hash32(seed % 2**32, np.arange(len(u))) >> 31).astype(np.int64)
    return MaxCut(range(1, n + 1), (u, v, w), k)


@isolated
def _packed(spec: str, n: int, seed: int) -> PackedGraph:
    limits.require_memory(spec, padded_size(n) ** 2 / 8, limits.device_bytes())
    return random_packed(n, seed)


def _torus(rows: int, columns: int, _: np.random.RandomState) -> tuple[np.ndarray, np.ndarray]:
    if min(rows, columns) < 3:
        raise InputError(f"a torus needs sides of at least 3, got {rows}x{columns}")
    grid = np.arange(rows * columns).reshape(rows, columns)
    return np.tile(grid.ravel(), 2), np.append(np.roll(grid, -1, 0), np.roll(grid, -1, 1))


def _random(n: int, m: int, random: np.random.RandomState) -> tuple[np.ndarray, np.ndarray]:
    check_count(f"the number of edges on {n} vertices", m, 0, n * (n - 1) // 2)
    keys = np.zeros(0, np.int64)
    while len(keys) < m:
        u, v = np.sort(random.randint(0, n, (2, m + 1000), np.int64), axis=0)
        keys = np.sort(np.append(keys, (u * n + v)[u < v]))
        keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.divmod(np.sort(random.permutation(keys)[:m]), n)


def _regular(n: int, degree: int, random: np.random.RandomState) -> tuple[np.ndarray, np.ndarray]:
    """Pairs up the edges' ends at random, then pairs again around loops and repeats."""
    if degree >= n or n * degree % 2:
        raise InputError(f"no regular graph has {n} vertices of degree {degree}")
    if 2 * degree >= n:
        absent = np.eye(n, dtype=bool)
        absent[_regular(n, n - 1 - degree, random)] = True
        u, v = np.nonzero(np.triu(~absent))
        return u, v
    ends = np.sort(random.permutation(np.repeat(np.arange(n), degree)).reshape(-1, 2), axis=1)

    def keys_of(pairs: np.ndarray) -> np.ndarray:
        return pairs.min(1) * n + pairs.max(1)

    while True:
        keys = keys_of(ends)
        repeated = np.ones(len(keys), bool)
        repeated[np.unique(keys, return_index=True)[1]] = False
        bad = np.flatnonzero(repeated | (ends[:, 0] == ends[:, 1]))[: (len(keys) + 1) // 2]
        if not len(bad):
            return ends.min(1), ends.max(1)
        partner = random.permutation(np.setdiff1d(np.arange(len(keys)), bad))[: len(bad)]
        bad = bad[: len(partner)]
        ends[partner] = random.permutation(ends[partner].T).T
        one = np.stack([ends[bad, 0], ends[partner, 0]], 1)
        other = np.stack([ends[bad, 1], ends[partner, 1]], 1)
        fine = ~np.isin(keys_of(one), keys) & (one[:, 0] != one[:, 1])
        ends[bad[fine]], ends[partner[fine]] = one[fine], other[fine]
