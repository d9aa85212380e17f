"""A small valid file of each format, and seeded damage to them."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

_EDGES = [(1, 2, 3), (1, 3, -1), (2, 4, 2.5), (3, 4, 7), (4, 5, 1), (2, 5, -4)]
_PIECES = (
    *b" \n , ; \" ' - 0 x # % p e . : [ ] ( ) { } * + ~ 1e999 nan 007 -0 \\ \xff \0".split(b" "),
    *(b" ", b"\t", b"\r", b"\n1\n", b"\n#\n", b"9" * 25, b"99999999", b"2147483648", "²".encode()),
    *(piece * 8000 for piece in (b"1", b" ", b"\t", b"(", b'"', b",", b"\n", b"1 ", b"a")),
)


def _rows(pattern: str, shift: int = 0) -> str:
    return "".join(pattern.format(u + shift, v + shift, w) + "\n" for u, v, w in _EDGES)


def _saved(save: Callable[..., Any], *arguments: Any) -> bytes:
    stream = io.BytesIO()
    save(stream, *arguments)
    return stream.getvalue()


def files() -> dict[str, tuple[bytes, dict[str, Any]]]:
    """name: (the contents, the options that read them). A name starts with its format's."""
    matrix, plain = np.zeros((5, 5)), _rows("{} {} {}")
    for u, v, w in _EDGES:
        matrix[u - 1, v - 1] = matrix[v - 1, u - 1] = w
    counted = f"5 6\n{plain}".encode()
    contents: dict[str, Any] = {
        "gset": counted,
        "gset, gzip": gzip.compress(counted, mtime=0),
        "gset, xz": lzma.compress(counted),
        "gset, bzip2": bz2.compress(counted),
        "gset, UTF-16": counted.decode().encode("utf-16"),
        "biqmac": (counted, {"format": "biqmac"}),
        "mqlib": (counted, {"format": "mqlib", "problem": "qubo"}),
        "orlib": b"1\n" + counted,
        "dimacs": "c a graph\np edge 5 6\n" + _rows("e {} {}"),
        "qbsolv": "p qubo 0 5 1 6\n0 0 2\n" + _rows("{} {} {}", -1),
        "coo": "# vartype=SPIN\n" + plain,
        "triplets": (plain, {"format": "triplets"}),
        "edges, named": "source,target,weight\n" + _rows('v{},"v{}",{}'),
        "edges, semicolons": _rows("{};{};{}").replace(".", ","),
        "edges, printed": _rows("({}, {}, {})"),
        "edges, networkx": _rows("{} {} {{'weight': {}}}"),
        "tgf": "1 a\n2 b\n3 c\n4 d\n5 e\n#\n" + plain,
        "matrix": _saved(np.savetxt, matrix),
        "mtx": _saved(scipy.io.mmwrite, scipy.sparse.coo_array(matrix)),
        "mtx, array": _saved(scipy.io.mmwrite, matrix),
        "npy": _saved(np.save, matrix),
        "npy, sparse": _saved(scipy.sparse.save_npz, scipy.sparse.csr_array(matrix)),
    }
    pairs = {name: x if isinstance(x, tuple) else (x, {}) for name, x in contents.items()}
    return {
        name: (x.encode() if isinstance(x, str) else x, rest) for name, (x, rest) in pairs.items()
    }


def mutate(data: bytes, random: np.random.RandomState) -> bytes:
    """Makes one to three changes: a piece put in, a stretch cut or repeated, or a bit flipped."""
    for _ in range(random.randint(1, 4)):
        at = random.randint(min(len(data), random.choice([30, 10**6])) + 1)
        end = at + random.choice([0, 1, 5, 10**6], p=[0.4, 0.35, 0.2, 0.05])
        flipped = bytes(byte ^ 1 << random.randint(8) for byte in data[at : at + 1])
        new = [_PIECES[random.randint(len(_PIECES))], data[at:end] * 2, flipped]
        data = data[:at] + new[random.choice(3, p=[0.75, 0.1, 0.15])] + data[end:]
    return data
