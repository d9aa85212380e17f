"""What the formats that hold a matrix share."""

import warnings
from collections.abc import Hashable, Sequence
from typing import NoReturn

import numpy as np

from jpamc.errors import InputError
from jpamc.io.listing import Listing
from jpamc.problem.matrices import undirected


def matrix_listing(
    name: str,
    format: str,
    kind: str,
    labels: Sequence[Hashable],
    terms: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> Listing:
    """The entries of a matrix, which have no line of their own for an error to name."""

    def fail(_: int | None, cause: str) -> NoReturn:
        raise InputError(f"{name}: {cause}")

    return Listing(format, kind, labels, *terms, fail)


def as_matrix(name: str, listing: Listing, problem: str | None) -> Listing:
    """A graph's matrix lists each edge once or twice. In the other problems all entries add."""
    u, v, w = listing.u, listing.v, listing.w
    if problem is None and (listing.format != "mtx" or (w != 1).any()) and (u == v).any():
        raise InputError(
            f"{name}: a matrix with a diagonal could be any problem. "
            "Say --problem=maxcut, ising or qubo"
        )
    if listing.kind == "ising" and (u == v).any():
        warnings.warn(
            f"{name}: as in jpamc.ising, a matrix's diagonal adds a constant. For fields, list "
            "them as rows 'i i h' with --format=triplets",
            stacklevel=2,
        )
    listing.repeats, listing.whole_matrix = None if listing.triangle else "sum", True
    if listing.kind == "maxcut" and not listing.triangle:
        what = f"{name}: the matrix of a graph (indices from 0)"
        listing.u, listing.v, listing.w = undirected(len(listing.labels), (u, v, w), what)
        if len(listing.w) < len(w):
            listing.notes += ("the matrix is symmetric, and each edge counts once",)
    return listing
