"""NumPy's and SciPy's binary files. Nothing is ever unpickled."""

import io
import math
import zipfile

import numpy as np
import scipy.sparse

from jpamc.errors import InputError
from jpamc.io import source
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.listing import Listing
from jpamc.io.matrix import as_matrix, matrix_listing
from jpamc.problem.variables import MOST_VARIABLES

# A matrix's header has 128 bytes. NumPy takes quadratic time over a long one that is malformed.
_LONGEST_HEADER = 512


def parse(document: Document) -> Listing:
    """A dense `.npy`, an `.npz` with one such array, or the `.npz` of a SciPy sparse matrix."""
    data, name, problem = document.data, document.name, document.options.problem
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
    return as_matrix(
        name,
        matrix_listing(name, format, problem or "maxcut", range(matrix.shape[0]), (u, v, w)),
        problem,
    )


def _array(data: bytes, name: str) -> np.ndarray:
    stream = io.BytesIO(data)
    major, _ = np.lib.format.read_magic(stream)
    header = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = header(stream, max_header_size=_LONGEST_HEADER)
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


def recognises(document: Document) -> bool:
    return document.data.startswith((b"\x93NUMPY", b"PK\x03\x04"))


FORMAT = Format(("npy",), parse, recognises, {"npz": "npy"})
