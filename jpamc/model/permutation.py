"""Lays a program out as a grid that holds a permutation. The bits outside the grid are *loose*."""

import math
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from jpamc.forms.factors import factorise, factors_of
from jpamc.forms.groups import Grid
from jpamc.forms.program import Program
from jpamc.model.layout import HostModel, Layout, bucket, pad
from jpamc.model.margins import margins_of
from jpamc.model.objective import Factors, Objective
from jpamc.model.program import PermutationModel
from jpamc.model.program_layout import lay_out_shared_parts

_LANES = 16  # Rows are padded to whole vectors.


def with_grid(program: Program, grid: Grid, layout: Layout) -> HostModel:
    """The model whose moves keep the grid's rows and columns."""
    rows, columns = grid.cells.shape
    height = -(-rows // _LANES) * _LANES
    stride = -(-columns // _LANES) * _LANES
    row_of, column_of = _lines(grid, program.n)
    is_loose = row_of < 0
    loose = int(is_loose.sum())
    first_loose = height * stride
    site_of = np.where(is_loose, first_loose + np.cumsum(is_loose) - 1, row_of * stride + column_of)
    sites = first_loose + bucket(loose + 2, 32)

    listed, factors = _couplings(program, grid, row_of, column_of)
    objective = Objective(
        program.linear,
        listed,
        margins_of(program.sums.take(~grid.implied)),
        factors,
        factor_variance=_factor_variance(factors, grid, program.n),
        density=np.where(is_loose, 0.5, 1 / columns),
    )
    shared = lay_out_shared_parts(objective, site_of, sites, layout)

    allowed = grid.cells >= 0
    log_permutations = math.lgamma(columns + 1) - math.lgamma(columns - rows + 1)
    log_count = log_permutations + loose * math.log(2) if allowed.all() else np.nan
    fields: dict[str, Any] = shared.fields | {
        "free": np.int32(first_loose + loose),
        "loose": np.array([first_loose, first_loose + loose], np.int32),
        "log_count": np.float32(log_count),
        "shape": np.array([rows, columns], np.int32),
        "allowed": _stacked([allowed], (height, stride))[0],
        "matching": pad(grid.matching, height),
        "left": _stacked([left for left, _ in shared.scale.factors], (height, height)),
        "right": _stacked([right for _, right in shared.scale.factors], (stride, stride)),
    }
    return shared.with_units(PermutationModel(**fields, arithmetic="permutation"))


def _lines(grid: Grid, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Each bit's row and column. A loose bit has a negative number of its own for both."""
    allowed = grid.cells >= 0
    row_of = -1 - np.arange(n, dtype=np.int32)
    column_of = row_of.copy()
    bits = grid.cells[allowed]
    row_of[bits], column_of[bits] = np.nonzero(allowed)
    return row_of, column_of


def _couplings(
    program: Program, grid: Grid, row_of: np.ndarray, column_of: np.ndarray
) -> tuple[coo_array, Factors]:
    """The couplings that have to be listed, and those that are products of flows and distances."""
    terms = program.quadratic.tocoo()
    u, v = terms.row, terms.col
    possible = (row_of[u] != row_of[v]) & (column_of[u] != column_of[v])
    if not possible.all():
        terms = coo_array((terms.data[possible], (u[possible], v[possible])), terms.shape)
    if program.flows:
        return terms, factors_of(program.flows)
    if factors := factorise(terms, grid.cells):
        return coo_array(terms.shape), factors
    return terms, []


def _factor_variance(factors: Factors, grid: Grid, n: int) -> np.ndarray:
    """The variance that the products give each bit's field, among random permutations."""
    allowed = grid.cells >= 0
    variance = np.zeros(n)
    for left, right in factors:
        by_cell = np.outer(len(left) * left.var(axis=1), right.var(axis=1))
        variance[grid.cells[allowed]] += by_cell[allowed]
    return variance


def _stacked(matrices: list[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    """int32[len(matrices), *shape]: the matrices, padded with zeros."""
    stacked = np.zeros((len(matrices), *shape), np.int32)
    for padded, matrix in zip(stacked, matrices, strict=True):
        padded[: len(matrix), : matrix.shape[1]] = matrix
    return stacked
