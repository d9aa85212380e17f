"""Matrices: Matrix Market text, and NumPy's and SciPy's binary files. Nothing is ever unpickled."""

import io
import math
import zipfile
from typing import NoReturn

import numpy as np
import scipy.sparse

from jpamc.errors import InputError
from jpamc.io import sized, source
from jpamc.io.listing import Listing
from jpamc.io.table import Table
from jpamc.problem.base import MOST_VARIABLES
from jpamc.problem.constructors import undirected


def banner(table: Table) -> list[str] | None:
    """The words of the `%%MatrixMarket` line."""
    words = (comment.lower().split() for _, comment in table.comments[:3])
    return next((line[1:] for line in words if line[0] == "%%matrixmarket"), None)


def matrix_market(table: Table, problem: str | None) -> Listing:
    """The coordinate and array layouts, general or symmetric."""
    words = banner(table) or []
    allowed = (
        ["matrix"],
        ["coordinate", "array"],
        ["real", "integer", "pattern"],
        ["general", "symmetric"],
    )
    if len(words) != 4 or any(
        word not in choices for word, choices in zip(words, allowed, strict=False)
    ):
        wanted = " ".join("|".join(choices) for choices in allowed)
        raise InputError(f"{table.name}, line 1: expected '%%MatrixMarket {wanted}'")
    _, layout, field, symmetry = words
    sizes = table.fields(0) if len(table) else []
    n, columns, *entries = sized.counts(
        table, 0, sizes, "n n entries" if layout == "coordinate" else "n n"
    )
    sized.check_size(table, 0, n)
    if n != columns:
        table.fail(0, f"the matrix is {n} by {columns}, not square")
    rows = range(1, len(table))
    if layout == "coordinate":
        listing = sized.indexed(
            table, rows, n, "mtx", problem or "maxcut", 1, (2,) if field == "pattern" else (3,)
        )
        sized.check_length(table, 0, entries[0], len(rows))
    else:
        sized.check_length(
            table, 0, n * n if symmetry == "general" else n * (n + 1) // 2, len(rows)
        )
        w = np.array([table.number(row, table.lines[row].strip()) for row in rows])
        v, u = (
            np.divmod(np.arange(n * n), max(n, 1)) if symmetry == "general" else np.triu_indices(n)
        )
        listing = _listing(
            table.name,
            "mtx",
            problem or "maxcut",
            range(1, n + 1),
            (u[w != 0], v[w != 0], w[w != 0]),
        )
    listing.triangle = symmetry == "symmetric"
    return _as_matrix(table.name, listing, problem)


def numpy_file(data: bytes, name: str, problem: str | None) -> Listing:
    """A dense `.npy`, an `.npz` with one such array, or the `.npz` of a SciPy sparse matrix."""
    try:
        matrix = _unzip(data, name) if data.startswith(b"PK") else _array(data, name)
        if (
            matrix.ndim != 2
            or matrix.shape[0] != matrix.shape[1]
            or matrix.shape[0] > MOST_VARIABLES
        ):
            raise InputError(
                f"{name}: expected a square matrix of at most {MOST_VARIABLES:,} "
                f"rows, found shape {matrix.shape}"
            )
        if matrix.dtype.kind not in "biuf":
            raise InputError(f"{name}: expected real numbers, found {matrix.dtype}")
        if isinstance(matrix, np.ndarray):
            u, v = np.nonzero(matrix)
            w = matrix[u, v]
        else:
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            entries = matrix.tocoo()
            entries.sum_duplicates()
            u, v, w = (part[entries.data != 0] for part in (entries.row, entries.col, entries.data))
    except InputError:
        raise
    except Exception:  # zipfile, NumPy and SciPy fail on damage in many ways.
        raise InputError(f"{name}: not a whole .npy or .npz file of a matrix") from None
    if len(bad := np.flatnonzero(~np.isfinite(w))):
        raise InputError(f"{name}: entry [{u[bad[0]]}, {v[bad[0]]}] is {w[bad[0]]}")
    w = w.astype(np.float64) if w.dtype.kind == "f" else w
    format = "npz" if data.startswith(b"PK") else "npy"
    return _as_matrix(
        name,
        _listing(name, format, problem or "maxcut", range(matrix.shape[0]), (u, v, w)),
        problem,
    )


def _array(data: bytes, name: str) -> np.ndarray:
    stream = io.BytesIO(data)
    major, _ = np.lib.format.read_magic(stream)
    header = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise InputError(f"{name}: it holds pickled objects, which are never loaded")
    if math.prod(shape) * dtype.itemsize > len(data):
        raise InputError(
            f"{name}: its header promises shape {shape}, but it has "
            f"{len(data):,} bytes; is it cut off?"
        )
    return np.load(io.BytesIO(data), allow_pickle=False)


def _unzip(data: bytes, name: str) -> np.ndarray | scipy.sparse.sparray:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > source.MOST_BYTES:
            raise InputError(
                f"{name}: it unpacks to more than the limit of {source.MOST_BYTES:,} bytes"
            )
        arrays = {member: _array(archive.read(member), name) for member in archive.namelist()}
    if "format.npy" in arrays:
        return scipy.sparse.load_npz(io.BytesIO(data))
    if len(arrays) != 1:
        raise InputError(f"{name}: expected one matrix, found {', '.join(arrays) or 'none'}")
    return next(iter(arrays.values()))


def _listing(
    name: str,
    format: str,
    kind: str,
    labels: range,
    terms: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> Listing:
    def fail(_: int | None, cause: str) -> NoReturn:
        raise InputError(f"{name}: {cause}")

    return Listing(format, kind, labels, *terms, fail)


def _as_matrix(name: str, listing: Listing, problem: str | None) -> Listing:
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
