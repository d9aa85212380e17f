"""Matrices in any container, as terms."""

from typing import Any

import numpy as np
import scipy.sparse

from jpamc.errors import InputError
from jpamc.problem.quadratic import Terms
from jpamc.problem.weights import finite

# Mirrored entries that differ by so many roundings of their type are meant to be equal, as those of
# a computed correlation matrix are.
_ROUNDINGS = 64


def on_host(matrix: Any, what: str) -> Any:
    """One of JAX's sparse arrays as SciPy's. Anything else is returned as it is."""
    if not type(matrix).__module__.startswith("jax.experimental.sparse"):
        return matrix
    if matrix.ndim != 2:
        raise InputError(f"{what} must be a square matrix, got shape {matrix.shape}")
    listed = matrix.to_bcoo() if hasattr(matrix, "to_bcoo") else matrix
    if getattr(listed, "n_sparse", 0) != 2:  # A format that is older, or partly dense.
        return np.asarray(matrix.todense())
    u, v = np.asarray(listed.indices).T
    is_entry = (u < matrix.shape[0]) & (v < matrix.shape[1])  # Its padding is out of bounds.
    data = np.asarray(listed.data)
    if data.dtype.kind not in "biuc" and data.dtype.itemsize < 4:  # SciPy lacks the short floats.
        data = data.astype(np.float32)
    return scipy.sparse.coo_array((data[is_entry], (u[is_entry], v[is_entry])), matrix.shape)


def entries(matrix: Any, what: str) -> tuple[int, Terms]:
    """The size of a square matrix, and its entries that are not zero."""
    matrix = on_host(matrix, what)
    if not scipy.sparse.issparse(matrix):
        if np.ma.is_masked(matrix):
            raise InputError(f"{what} has masked entries; fill them first")
        try:
            # NumPy would round a list's large integers as soon as it holds one float.
            matrix = np.asarray(matrix, object if isinstance(matrix, list | tuple) else None)
        except ValueError:
            raise InputError(f"{what} has rows of different lengths") from None
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, 0)
        if matrix.ndim == 1 and matrix.dtype == object and all(map(np.iterable, matrix)):
            raise InputError(f"{what} has rows of different lengths")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        hint = "; pass edges with weights as a list" if what == "the graph" else ""
        raise InputError(f"{what} must be a square matrix, got shape {matrix.shape}{hint}")
    if scipy.sparse.issparse(matrix):
        listed = matrix.tocoo()
        kept = listed.data != 0
        return matrix.shape[0], (listed.row[kept], listed.col[kept], listed.data[kept])
    if matrix.dtype.kind not in "biuf":
        n = len(matrix)
        flat = finite(matrix.ravel().tolist(), lambda i: f"({i // n}, {i % n})")
        matrix = flat.reshape(n, n)
    u, v = np.nonzero(matrix)
    return len(matrix), (u, v, matrix[u, v])


def undirected(n: int, terms: Terms, what: str) -> Terms:
    """The edges of a symmetric or triangular matrix, each once."""
    u, v, w = terms
    if not ((u < v).any() and (u > v).any() and w.dtype.kind in "biuf" and np.isfinite(w).all()):
        return terms
    real = w.dtype.kind == "f"
    matrix = scipy.sparse.csr_array((w.astype(np.float64 if real else np.int64), (u, v)), (n, n))
    noise = min(_ROUNDINGS * np.finfo(w.dtype).eps, 1e-5) if real else 0
    rows, columns = (abs(matrix - matrix.T) > noise * abs(matrix)).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        raise InputError(
            f"{what} is neither symmetric nor triangular: "
            f"[{i}, {j}] is {matrix[i, j]} but [{j}, {i}] is {matrix[j, i]}"
        )
    return u[u <= v], v[u <= v], w[u <= v]


def looks_like_a_matrix(square: np.ndarray) -> bool:
    """Whether rows that could be edges are symmetric or triangular, as edges seldom are."""
    return bool(
        (square == square.T).all() or not np.tril(square, -1).any() or not np.triu(square, 1).any()
    )
