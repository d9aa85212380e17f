"""Models with their rules inside as penalties, as users of dimod bring them."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

import jpamc
from experiments.common import constrained
from jpamc.forms.program import Program
from jpamc.problem.ocean import from_bqm


def penalised(objective: Any, rules: Iterable[tuple[Any, float]], weight: float) -> Any:
    """A QUBO's sparse matrix and its offset: x'Qx, plus weight * (the bits' sum - count) ** 2."""
    objective, (groups, counts) = scipy.sparse.csr_array(objective), zip(*rules, strict=True)
    rows = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    shape, totals = (len(groups), objective.shape[0]), np.array(counts)
    sums = scipy.sparse.csr_array((np.ones(len(rows)), (rows, np.concatenate(groups))), shape)
    squares = sums.T @ sums - scipy.sparse.diags_array(2.0 * totals @ sums)
    return objective + weight * squares, weight * float(totals @ totals)


def lines(rows: int, columns: int) -> list[np.ndarray]:
    """The bits of each row of a grid, and then those of each column."""
    cells = np.arange(rows * columns).reshape(rows, columns)
    return [*cells, *cells.T]


def permutation(objective: Any, n: int, weight: float) -> Any:
    """One bit in each row and in each column."""
    return penalised(objective, ((line, 1) for line in lines(n, n)), weight)


def tour(lengths: np.ndarray, weight: float) -> Any:
    """Bit (city, stop) says where the tour is."""
    following = scipy.sparse.csr_array(np.roll(np.eye(len(lengths)), 1, axis=1))
    return permutation(scipy.sparse.kron(lengths, following), len(lengths), weight)


def colouring(n: int, edges: Any, colours: int, weight: float) -> Any:
    """The number of conflicts."""
    graph = scipy.sparse.csr_array((np.ones(len(edges)), tuple(np.transpose(edges))), (n, n))
    conflicts = scipy.sparse.kron(graph, scipy.sparse.eye_array(colours))
    return penalised(conflicts, ((bits, 1) for bits in lines(n, colours)[:n]), weight)


def sudoku_groups(givens: str) -> list[np.ndarray]:
    """The bits of which exactly one is set. `givens` has a digit or a dot for each cell."""
    bits = np.arange(729).reshape(3, 3, 3, 3, 9)
    groups = [
        np.moveaxis(bits, axes, range(-len(axes), 0)).reshape(81, 9)
        for axes in ((4,), (2, 3), (0, 1), (1, 3))
    ]
    known = [np.array([9 * cell + int(x) - 1]) for cell, x in enumerate(givens) if x != "."]
    return [*itertools.chain(*groups), *known]


def sudoku(givens: str, weight: float) -> Any:
    """Its energy is 0 at the solution."""
    return penalised((729, 729), ((bits, 1) for bits in sudoku_groups(givens)), weight)


def shuffled(matrix: Any, offset: float = 0.0, seed: int = 0) -> jpamc.Problem:
    """The QUBO with its bits in no order."""
    order = np.random.RandomState(seed).permutation(matrix.shape[0])
    return jpamc.qubo(scipy.sparse.csr_array(matrix)[order][:, order], offset=offset)


def as_cqm(problem: jpamc.Problem) -> Any:
    """A problem of bits with linear constraints, as dimod's model. Its objective is minimised."""
    import dimod

    program = problem.lower()
    assert isinstance(program, Program) and program.sums.hard.all() and program.sums.linear.all()
    program, cqm = program.without_flows(), dimod.ConstrainedQuadraticModel()
    terms, sums = program.quadratic.tocoo(), program.sums
    cqm.set_objective(
        dimod.BQM.from_numpy_vectors(
            program.linear, (terms.row, terms.col, terms.data), program.offset, dimod.BINARY
        )
    )
    for row, (first, end) in enumerate(itertools.pairwise(sums.matrix.indptr)):
        bits, weights = (x[first:end].tolist() for x in (sums.matrix.indices, sums.matrix.data))
        low, high = sums.low[row], sums.high[row]
        for sense, bound in [("==", low)] if low == high else [(">=", low), ("<=", high)]:
            if np.isfinite(bound):
                cqm.add_constraint_from_iterable(zip(bits, weights, strict=True), sense, bound)
    return cqm


def as_bqm(problem: jpamc.Problem, times: float = 10) -> Any:
    """By `dimod.cqm_to_bqm`, whose default weight is 10 times the objective's largest term."""
    import dimod

    cqm = as_cqm(problem)
    terms = itertools.chain(cqm.objective.linear.values(), cqm.objective.quadratic.values())
    return dimod.cqm_to_bqm(cqm, times * (max(map(abs, terms)) or 1))[0]


def through_dimod(problem: jpamc.Problem, times: float) -> Any:
    """The matrix of `as_bqm`, and its offset."""
    qubo = from_bqm(as_bqm(problem, times))
    return scipy.sparse.csr_array((qubo.w, (qubo.u, qubo.v)), (len(qubo.labels),) * 2), qubo.offset


def assignment(name: str, times: float) -> Any:
    """A QAPLIB instance. At 1 time, the weight is half of what its dearest facility can cost.

    Leaving a facility out breaks two rules, so that is just enough. The cost is taken with the
    facility's flows matched to the distances of a typical place.
    """
    (n,), data = np.split(constrained.numbers(constrained.FOLDER / name), [1])
    flow, distance = data[-2 * n * n :].reshape(2, n, n)
    cost = max(
        (a.sum(axis=0) + a.sum(axis=1)).max() * b.mean()
        for a, b in ((flow, distance), (distance, flow))
    )
    return permutation(scipy.sparse.kron(flow, distance), int(n), times * np.ceil(cost / 2))
