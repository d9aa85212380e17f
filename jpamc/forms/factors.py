"""Recognises the couplings of a grid that are a product of flows and distances."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from jpamc.forms.program import Flows
from jpamc.forms.rows import stable_order

_CLOSE = 1e-12  # Real products that agree to this share are taken to be equal.


def factorise(
    couplings: coo_array, cells: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """Pairs (a, b) whose products a[i, j] * b[k, l] add up to the coupling of cells (i, k), (j, l).

    The couplings join no two cells of one row or one column. A product of any two matrices is one
    of symmetric matrices plus one of antisymmetric ones, and each is told by a row and a column.
    """
    (rows, columns), allowed = cells.shape, cells >= 0
    place = np.full((2, couplings.shape[0]), -1, np.int32)
    place[:, cells[allowed]] = np.nonzero(allowed)
    (i, j), (a, b) = ((line[couplings.row], line[couplings.col]) for line in place)
    if not len(w := couplings.data) or min(i.min(), j.min()) < 0:
        return None
    lines = np.minimum(i, j) * rows + np.maximum(i, j)
    across = np.minimum(a, b) * columns + np.maximum(a, b)
    # Each pair of rows and pair of columns has two couplings: a straight one and a crossed one.
    order = stable_order(across, columns**2)
    halves = np.where((i < j) == (a < b), w / 2, 0.5j * w)[order]
    both = csr_array((halves, (lines[order], across[order])), (rows**2, columns**2))
    terms, least = [], _CLOSE * np.abs(w).min()
    for sign in (1, -1):
        data = both.data.real + sign * both.data.imag
        data[np.abs(data) <= least] = 0
        if not data.any():
            continue
        part = csr_array((data, both.indices, both.indptr), both.shape, copy=True)
        part.eliminate_zeros()
        listed = part.tocoo()
        pivot = np.argmin(np.abs(listed.data))
        left = part[:, [listed.col[pivot]]].toarray().ravel()
        right = part[[listed.row[pivot]]].toarray().ravel() / listed.data[pivot]
        complete = part.nnz == np.count_nonzero(left) * np.count_nonzero(right)
        if not (
            complete and np.allclose(left[listed.row] * right[listed.col], listed.data, _CLOSE, 0)
        ):
            return None
        left, right = left.reshape(rows, rows), right.reshape(columns, columns)
        terms.append((left + sign * left.T, right + sign * right.T))
    return terms


def factors_of(flows: Flows) -> list[tuple[np.ndarray, np.ndarray]]:
    """The same pairs, for couplings that are stated as a product."""
    a, b = flows.flow, flows.distance
    terms = [(a + a.T, (b + b.T) / 2), (a - a.T, (b - b.T) / 2)]
    return [(left, right) for left, right in terms if left.any() and right.any()]
