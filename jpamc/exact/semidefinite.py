"""The semidefinite bound of a graph: found by a descent in JAX, and certified on the host.

Each vertex holds a unit vector in place of its label, and X is the matrix of their dot products.
The sum of w * X over the edges is then to be least. With k labels, two different ones count as
X = -1 / (k - 1), and no edge may go below that (Frieze and Jerrum). The descent only has to come
close. Its vectors suggest multipliers, and certificate.py proves the bound that those give.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse import csr_array

from jpamc.exact import certificate
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.tools import Tools
from jpamc.forms.graph import Graph

_RANK = 48  # With 24, the largest G-set graphs end over a thousandth short.
_WIDTH = 8  # of the lists into which each vertex's edges are dealt
_STEPS_A_CALL = 10
_MOMENTUM = 0.9
_STEP = 2.2  # over a vertex's curvature
_PENALTY = 3.0  # on an edge that is below its least, times its weight
_DENSE_SHARE = 0.1  # With more of all pairs joined, a matrix product is faster than lists.
# The bound is certified once it is estimated to lie within this share of the best that there is,
# or after so many steps.
_ACCURACY, _ACCURACY_WITH_MANY_LABELS, _MOST_STEPS = 5e-4, 2e-3, 1000
_FIRST_CHECK, _CHECK_GROWTH = 60, 1.5  # steps
_FEWEST_STEPS = 20  # With time for fewer, it does not begin.
_CHECK_STEPS = 30  # Finding the multipliers costs as much as so many steps.
_LANCZOS_STEPS, _FEW_LANCZOS_STEPS = 200, 15  # for the multipliers, and for the curvature
_LEAST_SCALE = 0.1  # A vertex's share of the shift is its multiplier, plus this much of its row.
_PLANES = 16  # random ones, each of which rounds the vectors to labels
_MANY_LABELS_WORK = 5  # times that of two
_SLOT_WORK, _CELL_WORK = 0.25, 0.015  # for each dimension
_SET_UP_EDGE_WORK = 400


class _Couplings(NamedTuple):
    """The weights as lists of `_WIDTH` edges, or as a matrix. They are scaled to about 1."""

    weights: Any  # float32[lists, _WIDTH], or [vertices, vertices]
    owner: Any  # int32[lists], rising; None for a matrix
    neighbours: Any  # int32[lists, _WIDTH]; None for a matrix
    curvature: Any  # float32[vertices]: about the most that a vertex's gradient turns by
    least: Any  # float32[]: the least dot product along an edge


class _Position(NamedTuple):
    vectors: Any  # float32[vertices, rank]
    velocity: Any
    multipliers: Any  # Shaped as the weights: what holds each edge up. None with two labels.


def descend(position: _Position, couplings: _Couplings) -> _Position:
    """Some steps of the heavy-ball method, on the spheres of all vertices at once."""

    def step(_: Any, position: _Position) -> _Position:
        vectors, velocity, multipliers = position
        gradient, multipliers = _gradient(vectors, multipliers, couplings)
        along = (gradient * vectors).sum(axis=1, keepdims=True)
        rate = _STEP / (couplings.curvature[:, None] + jnp.maximum(-along, 0))
        moved = vectors + _MOMENTUM * velocity - rate * (gradient - along * vectors)
        moved *= jax.lax.rsqrt((moved * moved).sum(axis=1, keepdims=True))
        return _Position(moved, moved - vectors, multipliers)

    return jax.lax.fori_loop(0, _STEPS_A_CALL, step, position)


def _gradient(vectors: Any, multipliers: Any, couplings: _Couplings) -> tuple[Any, Any]:
    """The augmented Lagrangian's gradient at each vertex, and its next multipliers."""
    weights = couplings.weights
    is_matrix = couplings.owner is None
    others = None if is_matrix else [vectors[column] for column in couplings.neighbours.T]
    if multipliers is not None:
        if others is None:
            dots = jnp.matmul(vectors, vectors.T, precision="highest")
        else:
            own = vectors[couplings.owner]
            dots = jnp.stack([(own * other).sum(axis=1) for other in others], axis=1)
        pushed = jnp.maximum(
            multipliers + _PENALTY * jnp.abs(weights) * (couplings.least - dots), 0
        )
        weights = weights - pushed
        multipliers += (1 - _MOMENTUM) * (pushed - multipliers)
    if others is None:
        return jnp.matmul(weights, vectors, precision="highest"), multipliers
    sums = sum(weights[:, slot, None] * other for slot, other in enumerate(others))
    gradient = jax.ops.segment_sum(sums, couplings.owner, len(vectors), indices_are_sorted=True)
    return gradient, multipliers


def step_work(graph: Graph) -> float:
    """About what one step of the descent costs."""
    vertices = graph.n + graph.k
    rank = _RANK if graph.k == 2 else _MANY_LABELS_WORK * _RANK
    return rank * min(_SLOT_WORK * (2 * len(graph.w) + _WIDTH * vertices), _CELL_WORK * vertices**2)


def solve(block: Block, tools: Tools) -> Working[None]:
    """Raises the block's bound to about the semidefinite one, if a certificate is affordable."""
    graph = block.graph
    yield Next(_SET_UP_EDGE_WORK * len(graph.w))
    relaxation = _Relaxation(graph)
    plan = yield from certificate.plan(relaxation.weights)
    if plan is None:
        return
    couplings, position = tools.place((relaxation.couplings, relaxation.start()))
    closing_work = 1.3 * plan.work + 2 * _CHECK_STEPS * step_work(graph)
    yield Next(_FEWEST_STEPS * step_work(graph) + closing_work)
    program = tools.compile(descend, (position, couplings))
    accuracy = _ACCURACY if graph.k == 2 else _ACCURACY_WITH_MANY_LABELS
    next_check = float(_FIRST_CHECK)
    for steps in range(_STEPS_A_CALL, _MOST_STEPS + 1, _STEPS_A_CALL):
        position = jax.block_until_ready(program(position, couplings))
        yield Next(_STEPS_A_CALL * step_work(graph))
        is_last = steps == _MOST_STEPS or tools.work_left() < closing_work
        if steps < next_check and not is_last:
            continue
        next_check *= _CHECK_GROWTH
        yield Next(_CHECK_STEPS * step_work(graph))
        dual = relaxation.dual(jax.device_get(position), accuracy)
        if is_last or relaxation.primal(dual) - dual.estimate <= accuracy * abs(dual.estimate):
            break
    if graph.k == 2:
        block.offer(_rounded(dual.vectors, relaxation.weights))
    least_sum = yield from certificate.prove(dual.matrix, dual.diagonal, dual.shift, plan)
    block.raise_bound(relaxation.energy_bound(least_sum, dual.held))


class _Dual(NamedTuple):
    """Multipliers, in the graph's own units, and what they promise."""

    vectors: np.ndarray
    held: np.ndarray  # For each edge: its multiplier, which is taken off its weight.
    matrix: csr_array  # The weights that are left.
    diagonal: np.ndarray  # With this on its diagonal, the matrix is nearly semidefinite...
    shift: np.ndarray  # ...and with this too, it is estimated to be so.
    estimate: float  # of the bound


class _Relaxation:
    """One graph's arrays for the descent, and the way back from its results."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._vertices = vertices = graph.n + (1 if graph.k == 2 else graph.k)
        self._unit = float(np.abs(graph.w).max())
        self._least = -1 / (graph.k - 1)
        self.weights = self._matrix(graph.w)
        rows = self.weights / self._unit
        self._is_dense = rows.nnz > _DENSE_SHARE * vertices**2
        self._sizes = np.maximum(np.sqrt((rows * rows).sum(axis=1)), 1e-12)
        lowest = certificate.lowest_eigenvalue(
            -rows, 0 * self._sizes, self._sizes, _FEW_LANCZOS_STEPS
        )
        curvature = -lowest * self._sizes
        if graph.k > 2:
            curvature += _PENALTY * abs(rows).sum(axis=1) / 2
        padded = _padded(vertices)
        curvature = np.pad(curvature + 1e-12, (0, padded - vertices), constant_values=1)
        if self._is_dense:
            self._slots = (graph.u, graph.v)
            weights = np.pad(rows.astype(np.float32).toarray(), (0, padded - vertices))
            owner = neighbours = None
        else:
            weights, owner, neighbours = self._lists(rows, padded)
        self.couplings = _Couplings(
            weights, owner, neighbours, curvature.astype(np.float32), np.float32(self._least)
        )

    def _matrix(self, w: np.ndarray) -> csr_array:
        """The symmetric matrix with these numbers on the graph's edges."""
        graph = self._graph
        start = graph.start[: self._vertices + 1].astype(np.int32)
        upper = csr_array((w, graph.v, start), (self._vertices, self._vertices))
        return csr_array(upper + upper.T)

    def start(self) -> _Position:
        """Random vectors at rest."""
        is_binary = self._graph.k == 2
        shape = (len(self.couplings.curvature), _RANK)
        vectors = np.random.default_rng(0).standard_normal(shape, np.float32)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        multipliers = None if is_binary else np.zeros_like(self.couplings.weights)
        return _Position(vectors, np.zeros_like(vectors), multipliers)

    def dual(self, position: _Position, accuracy: float) -> _Dual:
        """The multipliers under which each vertex's vector would be at rest."""
        graph = self._graph
        vectors = np.nan_to_num(position.vectors[: self._vertices]).astype(np.float64)
        held = np.zeros(len(graph.w))
        matrix = self.weights
        if position.multipliers is not None:
            held = self._unit * np.nan_to_num(position.multipliers[self._slots]).astype(np.float64)
            matrix = self._matrix(graph.w - held)
        products = matrix.toarray() if self._is_dense else matrix
        diagonal = -((products @ vectors) * vectors).sum(axis=1)
        scales = np.maximum(diagonal, 0) + _LEAST_SCALE * self._unit * self._sizes
        lowest = certificate.lowest_eigenvalue(products, diagonal, scales, _LANCZOS_STEPS)
        # The estimate is too high, most of all where it is near 0.
        shift = max(-lowest, accuracy / 2) * scales
        estimate = self.energy_bound(-(diagonal + shift).sum() / 2, held)
        return _Dual(vectors, held, matrix, diagonal, shift, estimate)

    def primal(self, dual: _Dual) -> float:
        """The relaxation's value at the vectors, with edges below their least counted at it."""
        graph = self._graph
        if graph.k == 2:
            return float(-dual.diagonal.sum() / 2)
        dots = np.einsum("ij,ij->i", dual.vectors[graph.u], dual.vectors[graph.v])
        return self._energy(float(graph.w @ np.maximum(dots, self._least)))

    def energy_bound(self, least_sum: float, held: np.ndarray) -> float:
        """The bound, if the sum of (w - held) * X over the edges is at least `least_sum`."""
        size = abs(least_sum) + held.sum() - self._graph.bound
        return self._energy(least_sum + self._least * held.sum()) - 1e-12 * size

    def _energy(self, weighted_dots: float) -> float:
        k = self._graph.k
        return float(2 * (k - 1) / k * weighted_dots + (2 - k) / k * self._graph.w.sum())

    def _lists(self, rows: csr_array, padded: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weights, the owners and the neighbours of the lists."""
        degree = np.diff(rows.indptr)
        lists = -(-degree // _WIDTH)
        count = _padded(int(lists.sum()))
        vertex = np.repeat(np.arange(self._vertices), degree)
        slot = _WIDTH * (lists.cumsum() - lists)[vertex] + np.arange(rows.nnz) - rows.indptr[vertex]
        weights = np.zeros(count * _WIDTH, np.float32)
        neighbours = np.zeros(count * _WIDTH, np.int32)
        weights[slot] = rows.data
        neighbours[slot] = rows.indices
        owner = np.full(count, padded - 1, np.int32)
        owner[: lists.sum()] = np.repeat(np.arange(self._vertices), lists)
        listed = csr_array((slot + 1, rows.indices, rows.indptr), rows.shape)
        self._slots = np.divmod(listed[self._graph.u, self._graph.v] - 1, _WIDTH)
        return weights.reshape(-1, _WIDTH), owner, neighbours.reshape(-1, _WIDTH)


def _padded(size: int) -> int:
    """One of a few sizes in each doubling, so that similar graphs share a compiled program."""
    step = max(128, 2 ** math.floor(math.log2(size) - 2))
    return -(-(size + 1) // step) * step


def _rounded(vectors: np.ndarray, weights: csr_array) -> np.ndarray:
    """Each vertex's side of the best of some random planes (Goemans and Williamson)."""
    sides = vectors @ np.random.default_rng(0).standard_normal((vectors.shape[1], _PLANES)) > 0
    spins = np.where(sides, 1.0, -1.0)
    best = sides[:, np.argmin((spins * (weights @ spins)).sum(axis=0))]
    return (best[:-1] ^ best[-1]).astype(np.uint8)
