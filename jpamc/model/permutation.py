"""Lays a program out as a grid that holds a permutation."""

import math
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from jpamc.forms.factors import factorise, factors_of
from jpamc.forms.groups import Grid
from jpamc.forms.program import Program
from jpamc.model.layout import HostModel, Layout, bucket, pad
from jpamc.model.margins import sides_of
from jpamc.model.objective import Objective, scale
from jpamc.model.program import PermutationModel

_LANES = 16  # Rows are padded to whole vectors.


def with_grid(program: Program, grid: Grid, layout: Layout) -> HostModel:
    """The model whose moves keep the grid's rows and columns."""
    (rows, columns), allowed, n = grid.cells.shape, grid.cells >= 0, program.n
    height, stride = (-(-size // _LANES) * _LANES for size in (rows, columns))
    # A loose bit shares a line with no other.
    place = np.tile(-1 - np.arange(n, dtype=np.int32), (2, 1))
    place[:, grid.cells[allowed]] = np.nonzero(allowed)
    loose, first = place[0] < 0, height * stride
    site_of = np.where(loose, first + np.cumsum(loose) - 1, place[0] * stride + place[1])
    sites = first + bucket(int(loose.sum()) + 2, 32)

    terms = program.quadratic.tocoo()
    possible = np.logical_and(*(line[terms.row] != line[terms.col] for line in place))
    if not possible.all():
        terms = coo_array(
            (terms.data[possible], (terms.row[possible], terms.col[possible])), (n, n)
        )
    if program.flows:
        factors = factors_of(program.flows)
    elif factors := factorise(terms, grid.cells) or []:
        terms = coo_array((n, n))
    sides = sides_of(program.sums.take(~grid.implied))
    spread = np.zeros(n)
    for a, b in factors:
        spread[grid.cells[allowed]] += np.outer(len(a) * a.var(axis=1), b.var(axis=1))[allowed]
    density = np.where(loose, 0.5, 1 / columns)
    scaled = scale(
        Objective(program.linear, terms, sides, factors, spread, density), site_of, sites, layout
    )

    def padded(matrices: list[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
        stacked = np.zeros((len(matrices), *shape), np.int32)
        for to, matrix in zip(stacked, matrices, strict=True):
            to[: len(matrix), : matrix.shape[1]] = matrix
        return stacked

    ways = math.lgamma(columns + 1) - math.lgamma(columns - rows + 1)
    fields: dict[str, Any] = scaled.fields | {
        "free": np.int32(first + loose.sum()),
        "loose": np.array([first, first + loose.sum()], np.int32),
        "log_count": np.float32(ways + loose.sum() * math.log(2) if allowed.all() else np.nan),
        "shape": np.array([rows, columns], np.int32),
        "allowed": padded([allowed], (height, stride))[0],
        "matching": pad(grid.matching, height),
        "left": padded([a for a, _ in scaled.factors], (height, height)),
        "right": padded([b for _, b in scaled.factors], (stride, stride)),
    }
    return scaled.wrap(PermutationModel(**fields, arithmetic="permutation"))
