"""Operations on compressed sparse rows."""

import numpy as np
import scipy.sparse

LABEL_COST_BYTES = 24  # For each row and label: `label_costs`, and what its callers make of it.
_FEW_LABELS = 4  # Up to so many, a product for each label is faster than one count of them all.


def entries_of(start: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry in these compressed rows: the place of its row in `rows`, and its index."""
    first = start[rows]
    degree = start[rows + 1] - first
    owner = np.repeat(np.arange(len(rows)), degree)
    return owner, np.arange(len(owner)) + (first - np.cumsum(degree) + degree)[owner]


def stable_order(keys: np.ndarray, count: int) -> np.ndarray:
    """`argsort` of whole numbers below `count`, by counting, which is several times faster."""
    start = np.arange(len(keys) + 1, dtype=np.int32 if len(keys) < 2**31 - 1 else np.int64)
    entries = (np.ones(len(keys), bool), keys, start)
    return scipy.sparse.csr_array(entries, (len(keys), count)).tocsc().indices


def label_costs(rows: scipy.sparse.csr_array, labels: np.ndarray, k: int) -> np.ndarray:
    """[..., rows, k]: the weight of each row's neighbours that hold each label.

    `labels` is [..., columns]: one assignment, or several.
    """
    if labels.ndim > 1 or k <= _FEW_LABELS:
        costs = [(rows @ (labels == label).T).T for label in range(k)]
        return np.stack(costs, axis=-1, dtype=np.float64)
    count = rows.shape[0]
    first = np.repeat(np.arange(count) * k, np.diff(rows.indptr))
    counted = np.bincount(first + labels[rows.indices], rows.data, count * k)
    return counted.astype(np.float64, copy=False).reshape(count, k)
