"""`maxcut`, `ising`, `qubo` and `polynomial`: problems from Python's containers."""

import collections
import itertools
import numbers
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from jpamc.errors import InputError, check_number
from jpamc.forms.rounding import accurate_sum
from jpamc.problem import edge_index, frames, matrices
from jpamc.problem.base import Problem
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.quadratic import Ising, MaxCut, Qubo, Terms
from jpamc.problem.variables import BITS, SPINS, Variables
from jpamc.problem.weights import common_weights


def maxcut(graph: Any, k: int = 2) -> Problem:
    """The problem of splitting a graph so that the edges between its parts weigh the most.

    Args:
        graph: A list of edges `(u, v)` or `(u, v, weight)`, a dict `{(u, v): weight}`, a networkx
            or rustworkx graph, a DataFrame of edges, or an adjacency matrix that is symmetric or
            triangular. Repeated edges add up. Labels can be anything hashable, and those of a
            rustworkx graph are its node indices. It can also be an edge index, which is an integer
            array [2, edges] or [edges, 2] that is not square; a pair `(edge_index, weights)`; or an
            object with an `edge_index`. If it has every edge both ways, each counts once.
        k: The number of parts, from 2 to 256.

    Returns:
        A maximised `Problem`, in which each vertex takes a part from 0 to k - 1.

    Raises:
        InputError: If an edge is malformed, a weight is not a finite real number, a matrix is
            neither symmetric nor triangular, or a short list could be either edges or a matrix.
    """
    what = "the graph"
    if hasattr(graph, "weighted_edge_list"):
        return MaxCut(
            *_labelled(_rustworkx_edges(graph.weighted_edge_list()), graph.node_indices()), k
        )
    if type(graph).__module__.startswith("rustworkx"):  # Its lists look like arrays to NumPy.
        return MaxCut(*_labelled(_rustworkx_edges(graph)), k)
    if not frames.is_frame(graph) and (indexed := edge_index.read(graph)):
        return MaxCut(range(indexed[0]), indexed[1], k)
    graph = matrices.on_host(graph, what)
    if hasattr(graph, "edges") and hasattr(graph, "nodes") and not frames.is_frame(graph):
        return MaxCut(*_labelled(graph.edges(data="weight", default=1), graph.nodes), k)
    held = isinstance(graph, Mapping) or scipy.sparse.issparse(graph) or hasattr(graph, "__array__")
    if not (held or _is_nested_matrix(graph)):
        return MaxCut(*_labelled(graph), k)
    labels, terms, is_matrix = _terms(graph, what)
    if is_matrix:
        terms = matrices.undirected(len(labels), terms, "the adjacency matrix")
    return MaxCut(labels, terms, k)


def ising(h: Any, J: Any, offset: float = 0, *, maximize: bool = False) -> Problem:
    """The problem `offset + sum of h[i] * s[i] + sum of J[i, j] * s[i] * s[j]`, over spins of ±1.

    Args:
        h: The fields, as a dict from labels, a sequence, or None.
        J: The couplings, as a dict from pairs of labels, a square matrix, or None. Every entry
            counts as given, so `J[i, j]` and `J[j, i]` add, as in dimod.
        offset: A constant.
        maximize: Whether the largest value is wanted, and not the smallest.

    Returns:
        A `Problem` in which each variable is -1 or 1.

    Raises:
        InputError: If a weight is not a finite real number, a key of `J` is not a pair, or `h`
            names a row that the matrix `J` lacks.
    """
    by_place = h is not None and not (isinstance(h, Mapping) or frames.is_series(h))
    if by_place:
        if not isinstance(h, Iterable) or getattr(h, "ndim", 1) != 1:
            raise InputError("h must be a dict or a sequence of numbers")
        h = dict(enumerate(np.asarray(h).tolist() if hasattr(h, "dtype") else h))
    fields: Mapping[Hashable, Any] = (
        frames.series_as_dict(h, "h") if frames.is_series(h) else h or {}
    )
    labels, terms, is_matrix = _terms({} if J is None else J, "J", fields)
    if is_matrix and by_place and len(fields) <= len(labels):
        fields = dict(zip(labels, fields.values(), strict=False))
    known = labels if isinstance(labels, range) else set(labels)
    if outside := [label for label in fields if _plain(label) not in known]:
        raise InputError(f"h has an entry for {outside[0]!r}, but J has no such row")
    linear = [fields.get(label, 0) for label in labels] if fields else None
    return Ising(labels, terms, linear, offset, maximize)


def qubo(Q: Any, offset: float = 0, *, maximize: bool = False) -> Problem:
    """The problem `offset + x' Q x`, over bits.

    Args:
        Q: A dict from pairs of labels to weights, or a square matrix. A pair of one label is that
            bit's own weight. `Q[i, j]` and `Q[j, i]` add.
        offset: A constant.
        maximize: Whether the largest value is wanted, and not the smallest.

    Returns:
        A `Problem` in which each variable is 0 or 1.

    Raises:
        InputError: If a weight is not a finite real number, a key is not a pair, or a matrix is not
            square.
    """
    labels, terms, _ = _terms(Q, "Q")
    return Qubo(labels, terms, offset, maximize)


def polynomial(
    terms: Any, spins: bool = False, offset: float = 0, maximize: bool = False
) -> Problem:
    """The problem `offset + sum of weight * product`, with products of any degree.

    Args:
        terms: A dict from tuples of labels to weights. The empty tuple is a constant.
        spins: Whether the variables are -1 or 1, and not 0 or 1.
        offset: A constant.
        maximize: Whether the largest value is wanted, and not the smallest.

    Returns:
        A `Problem` over the labels that the terms name.

    Raises:
        InputError: If a key is not a tuple, or a weight is not a finite real number.
    """
    terms = frames.series_as_dict(terms, "terms") if frames.is_series(terms) else terms
    if not isinstance(terms, Mapping):
        raise InputError(f"terms must map tuples of labels to weights, got {terms!r:.60}")
    index: dict[Hashable, int] = {}
    products = []
    for key in terms:
        if not isinstance(key, tuple | frozenset):
            raise InputError(f"the keys of terms must be tuples of labels, got {key!r}")
        factors = key if isinstance(key, tuple) else sorted(key, key=repr)
        times = collections.Counter(
            index.setdefault(_plain(label), len(index)) for label in factors
        )
        products.append([i for i, count in times.items() if count % 2 or not spins])
    labels, place = _in_order(list(index))
    keys, sizes = list(terms), np.array(list(map(len, products)), np.int64)
    w, (offset,) = common_weights(
        (list(terms.values()), lambda i: repr(keys[i])),
        ([check_number("offset", offset)], lambda _: "the offset"),
    )
    members = place[np.fromiter(itertools.chain.from_iterable(products), np.int64)]
    start, offset = (
        np.append(0, np.cumsum(sizes[sizes > 0])),
        accurate_sum(np.append(w[sizes == 0], offset)),
    )
    return Polynomial(
        Variables(labels, SPINS if spins else BITS),
        start,
        members,
        (w[sizes > 0], str),
        offset,
        maximize,
    )


def _terms(
    given: Any, what: str, known: Iterable[Hashable] = ()
) -> tuple[Sequence[Hashable], Terms, bool]:
    """The labels and terms of a mapping, a frame or a matrix; and whether it was a matrix."""
    if frames.is_series(given):
        given = frames.series_as_dict(given, what)
    if isinstance(given, Mapping) and not scipy.sparse.issparse(given):
        return *_labelled(_pairs(given, what), known), False
    if not frames.is_frame(given):
        n, terms = matrices.entries(given, what)
        return range(n), terms, True
    if (square := frames.as_matrix(given, what)) is None:
        return *_labelled(frames.as_edges(given, what), known), False
    n, terms = matrices.entries(square[1], what)
    return range(n) if square[0] == list(range(n)) else square[0], terms, True


def _rustworkx_edges(edges: Iterable[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """An edge's payload is its weight, a dict that may hold one, or None for a weight of 1."""
    for edge in edges:
        if not isinstance(edge, tuple):
            raise InputError(f"expected a rustworkx graph or its edges, got {edges!r:.60}")
        u, v, weight = (*edge, None)[:3]
        if isinstance(weight, Mapping):
            weight = weight.get("weight")
        yield u, v, 1 if weight is None else weight


def _is_nested_matrix(rows: Any) -> bool:
    """Whether a list of lists is a matrix. Two or three rows could be edges as well."""
    if not isinstance(rows, list | tuple) or not rows:
        return False
    n = len(rows)
    if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == n for row in rows):
        return False
    if not all(isinstance(entry, numbers.Real) for row in rows for entry in row):
        return False
    if n not in (2, 3):
        return True
    square, as_pairs = np.array(rows, float), all(isinstance(row, tuple) for row in rows)
    if matrices.looks_like_a_matrix(square) and not (as_pairs and n == 2):
        choice = "Pass a matrix as a NumPy array, or edges as a dict {(u, v): weight}"
        if not square.diagonal().any() or (square[:, :2] % 1).any():
            raise InputError(f"the graph could be a {n} by {n} matrix or {n} edges. {choice}")
        if not as_pairs:
            warnings.warn(
                f"the graph is read as {n} edges, not as a matrix. {choice}", stacklevel=3
            )
    return False


def _plain(label: Any) -> Any:
    """NumPy's scalars compare with tuples as arrays do, and JAX's cannot be hashed."""
    scalar = getattr(label, "shape", None) == () and label.dtype.kind in "biufU"
    return label.item() if scalar else label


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
    index = {_plain(label): i for i, label in enumerate(known)}
    u: list[int] = []
    v: list[int] = []
    w = []
    for number, edge in enumerate(edges):
        try:
            first, second, *rest = [] if isinstance(edge, str | bytes) else list(edge)
            (weight,) = rest or (1,)
            for end, label in ((u, first), (v, second)):
                plain = label if type(label) in (int, str) else _plain(label)
                end.append(index.setdefault(plain, len(index)))
        except (TypeError, ValueError):
            raise InputError(
                f"edge {number} must be (u, v) or (u, v, weight), got {edge!r}"
            ) from None
        w.append(weight)
    labels, place = _in_order(list(index))
    return labels, (place[u], place[v], w)


def _in_order(labels: list[Any]) -> tuple[list[Any], np.ndarray]:
    """The labels, sorted if they can be compared, and where each has gone."""
    try:
        order = sorted(range(len(labels)), key=labels.__getitem__)
    except (TypeError, ValueError):
        order = list(range(len(labels)))
    return [labels[i] for i in order], np.argsort(order)
