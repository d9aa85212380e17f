"""`maxcut`, `ising` and `qubo`: problems from Python's containers."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from jpamc.errors import InputError
from jpamc.problem.base import Problem
from jpamc.problem.quadratic import Ising, MaxCut, Qubo, Terms


def maxcut(graph: Any, k: int = 2) -> Problem:
    """Maximise the weight of the edges between different parts, of which there are `k`.

    `graph` is a list of edges `(u, v)` or `(u, v, weight)`, a dict `{(u, v): weight}`, a networkx
    graph, or a NumPy, JAX or SciPy adjacency matrix that is symmetric or triangular. Repeated edges
    add up. Labels can be anything hashable.
    """
    if hasattr(graph, "edges") and hasattr(graph, "nodes"):
        labels, terms = _labelled(graph.edges(data="weight", default=1), graph.nodes)
    elif _is_matrix(graph):
        n, terms = _matrix(graph, "the graph")
        labels, terms = range(n), undirected(n, terms, "the adjacency matrix")
    else:
        labels, terms = _labelled(
            _pairs(graph, "the graph") if isinstance(graph, Mapping) else graph
        )
    return MaxCut(labels, terms, k)


def ising(h: Any, J: Any, offset: float = 0, *, maximize: bool = False) -> Problem:
    """Minimise `offset + sum of h[i] * s[i] + sum of J[i, j] * s[i] * s[j]` over spins of ±1.

    `h` is a dict or a sequence, and `J` a dict of pairs or a matrix. Every entry counts as given,
    so `J[i, j]` and `J[j, i]` add, as in dimod.
    """
    if h is not None and not isinstance(h, Mapping):
        if not isinstance(h, Iterable) or getattr(h, "ndim", 1) != 1:
            raise InputError("h must be a dict or a sequence of numbers")
        h = dict(enumerate(np.asarray(h).tolist() if hasattr(h, "dtype") else h))
    fields: Mapping[Hashable, Any] = h or {}
    if J is None or isinstance(J, Mapping):
        labels, terms = _labelled(_pairs(J or {}, "J"), fields)
    else:
        n, terms = _matrix(J, "J")
        labels = range(n)
        if outside := [label for label in fields if label not in labels]:
            raise InputError(f"h has an entry for {outside[0]!r}, but J is {n} by {n}")
    linear = [fields.get(label, 0) for label in labels] if fields else None
    return Ising(labels, terms, linear, offset, maximize)


def qubo(Q: Any, offset: float = 0, *, maximize: bool = False) -> Problem:
    """Minimise `offset + x' Q x` over bits. `Q` is a dict of pairs or a matrix."""
    if isinstance(Q, Mapping):
        labels, terms = _labelled(_pairs(Q, "Q"))
    else:
        n, terms = _matrix(Q, "Q")
        labels = range(n)
    return Qubo(labels, terms, offset, maximize)


def undirected(n: int, terms: Terms, what: str) -> Terms:
    """The edges of a symmetric or triangular matrix, each once."""
    u, v, w = terms
    if (u < v).any() and (u > v).any() and w.dtype.kind in "biuf" and np.isfinite(w).all():
        matrix = scipy.sparse.csr_array((w.astype(np.float64), (u, v)), shape=(n, n))
        rows, columns = (matrix != matrix.T).nonzero()
        if len(rows):
            i, j = rows[0], columns[0]
            raise InputError(
                f"{what} is neither symmetric nor triangular: "
                f"[{i}, {j}] is {matrix[i, j]:g} but [{j}, {i}] is {matrix[j, i]:g}"
            )
        return u[u <= v], v[u <= v], w[u <= v]
    return terms


def _is_matrix(value: Any) -> bool:
    return scipy.sparse.issparse(value) or hasattr(value, "__array__")


def _matrix(matrix: Any, what: str) -> tuple[int, Terms]:
    if not scipy.sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix)
        except ValueError:
            raise InputError(f"{what} has rows of different lengths") from None
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, 0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        hint = "; pass an array of edges as a list" if what == "the graph" else ""
        raise InputError(f"{what} must be a square matrix, got shape {matrix.shape}{hint}")
    if scipy.sparse.issparse(matrix):
        entries = matrix.tocoo()
        kept = entries.data != 0
        return matrix.shape[0], (entries.row[kept], entries.col[kept], entries.data[kept])
    u, v = np.nonzero(matrix != 0)
    return len(matrix), (u, v, matrix[u, v])


def _pairs(terms: Mapping[Any, Any], what: str) -> Iterable[tuple[Any, Any, Any]]:
    for pair, weight in terms.items():
        if not isinstance(pair, tuple | frozenset) or len(pair) != 2:
            raise InputError(f"the keys of {what} must be pairs of labels, got {pair!r}")
        u, v = pair if isinstance(pair, tuple) else sorted(pair, key=repr)
        yield u, v, weight


def _labelled(edges: Any, known: Iterable[Hashable] = ()) -> tuple[Sequence[Hashable], Terms]:
    """Numbers the labels in sorted order, so that the order of the terms does not matter.

    Labels that cannot be compared keep the order in which they appear.
    """
    if not isinstance(edges, Iterable) or isinstance(edges, str | bytes):
        raise InputError(f"expected edges, a matrix or a networkx graph, got {edges!r:.60}")
    if isinstance(edges, set | frozenset):  # Their order would change with PYTHONHASHSEED.
        edges = sorted(edges, key=repr)
    index = {label: i for i, label in enumerate(known)}
    u, v, w = [], [], []
    for number, edge in enumerate(edges):
        try:
            first, second, *rest = [] if isinstance(edge, str | bytes) else list(edge)
            (weight,) = rest or (1,)
            u.append(index.setdefault(first, len(index)))
            v.append(index.setdefault(second, len(index)))
        except (TypeError, ValueError):
            raise InputError(
                f"edge {number} must be (u, v) or (u, v, weight), got {edge!r}"
            ) from None
        w.append(weight)
    labels: list[Any] = list(index)
    try:
        order = sorted(range(len(labels)), key=labels.__getitem__)
    except TypeError:
        return labels, (u, v, w)
    place = np.argsort(order)
    return [labels[i] for i in order], (place[u], place[v], w)
