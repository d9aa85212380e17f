"""Operations on compressed sparse rows."""

import numpy as np
import scipy.sparse

LABEL_COST_BYTES = 24  # For each row and label: `label_costs`, and what its callers make of it.


def entries_of(start: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry in these compressed rows: the place of its row in `rows`, and its index."""
    first = start[rows]
    degree = start[rows + 1] - first
    owner = np.repeat(np.arange(len(rows)), degree)
    return owner, np.arange(len(owner)) + (first - np.cumsum(degree) + degree)[owner]


def label_costs(rows: scipy.sparse.csr_array, labels: np.ndarray, k: int) -> np.ndarray:
    """[..., rows, k]: the weight of each row's neighbours that hold each label.

    `labels` is [..., columns]: one assignment, or several.
    """
    if labels.ndim > 1:
        return np.stack([(rows @ (labels == label).T).T for label in range(k)], axis=-1)
    count = rows.shape[0]
    first = np.repeat(np.arange(count) * k, np.diff(rows.indptr))
    costs = np.bincount(first + labels[rows.indices], rows.data, count * k)
    return costs.astype(np.float64, copy=False).reshape(count, k)
