"""What the formats that hold a matrix share."""

from typing import NoReturn

import numpy as np

from jpamc.errors import InputError
from jpamc.io.listing import Listing
from jpamc.problem.constructors import undirected


def matrix_listing(
    name: str,
    format: str,
    kind: str,
    labels: range,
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
    listing.repeats = None if listing.triangle else "sum"
    if listing.kind == "maxcut" and not listing.triangle:
        listing.u, listing.v, listing.w = undirected(
            len(listing.labels), (u, v, w), f"{name}: the matrix of a graph (indices from 0)"
        )
        listing.notes += ("the matrix is symmetric, and each edge counts once",) * (
            len(listing.w) < len(w)
        )
    elif listing.kind == "ising" and listing.triangle:
        listing.notes += ("each listed coupling counts once",)
    return listing
