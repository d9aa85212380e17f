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
# One model in three formats: maximise 3a + 2b - 4n + 2an + 5, with n from -1 to 3.
LP = """\\ a comment
Maximize
 gain: 3 a + 2 b - 4 n + [ 4 a * n ] / 2 + 5
Subject To
 pick: a + b <= 1
 need: 2 a + b + n >= 2
Bounds
 -1 <= n <= 3
Binary
 a b
General
 n
End
"""
MPS = """NAME model
OBJSENSE
    MAX
ROWS
 N gain
 L pick
 G need
COLUMNS
 M1 'MARKER' 'INTORG'
 a gain 3 pick 1
 a need 2
 b gain 2 pick 1
 b need 1
 n gain -4 need 1
 M2 'MARKER' 'INTEND'
RHS
 rhs gain -5 pick 1
 rhs need 2
BOUNDS
 BV bound a
 BV bound b
 LO bound n -1
 UP bound n 3
QUADOBJ
 a n 2
ENDATA
"""
QPLIB = (
    "model|QIL|maximize|3 # variables|2|1|3 1 4.0|0|3|1 3|2 2|3 -4|5|5|1 1 1|1 2 1|2 1 2|2 2 "
    "1|2 3 1|"
    "1e30|-1e30|1|2 2|1e30|1|1 1|0|1|3 -1|1|1|3 3|0|0|0|0|0|0|3|1 a|2 b|3 n|2|1 pick|2 need|"
).replace("|", "\n")
OPB = """* #variable= 4 #constraint= 2
min: -3 x1 +2 x2 ~x3 -5 x1 x2 x3 ;
+1 x1 +1 x2 +1 ~x3 >= 2 ;
+2 x1 x2 -1 x3 = 1;
"""
_DIMOD_JSON = """{"type": "BinaryQuadraticModel", "version": {"bqm_schema": "3.0.0"},
"use_bytes": false, "index_type": "int32", "bias_type": "float64", "num_variables": 3,
"num_interactions": 1, "variable_labels": ["a", "b", "c"], "variable_type": "SPIN", "offset": 0.5,
"info": {}, "linear_biases": [1.0, -2.0, 0], "quadratic_biases": [-3.0], "quadratic_head": [0],
"quadratic_tail": [1]}"""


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
        "lp": LP,
        "lp, quadratic constraint": LP.replace("pick: ", "pick: [ a * b ] + "),
        "mps": MPS,
        "lp, indicator and set": LP.replace("pick: ", "pick: b = 1 -> ").replace(
            "End", "SOS\n few: S2:: a:1 b:2 n:3\nEnd"
        ),
        "mps, every section": MPS.replace(
            "ENDATA",
            "RANGES\n r need 2\nQCMATRIX need\n a b 1\nSOS\n S1 SOS few 1\n a 1\n n 2\n"
            "INDICATORS\n IF pick b 1\nENDATA",
        ),
        "opb": OPB,
        "opb, soft": "soft: 6 ;\n[2] +3 x1 +2 x2 ~x3 > 2 ;\n[5] +1 x3 != 1 ;\n+1 x1 x2 x3 = 0 ;\n",
        "dimod": _DIMOD_JSON,
        "cnf": "c clauses\np cnf 3 3\n1 -2 0\n2 3\n-1 0\n-3 0\n%\n0\n",
        "cnf, weighted": "p wcnf 3 3 9\n9 1 -2 0\n4 2 3 0\n2 -1 0\n",
        "cnf, no header": "h 1 -2 0\n4 2 3 0\n2 -1 0\n",
        "qplib": QPLIB,
        "qs": b"# ObjectiveOffset 7\n" + counted,
        "metis": ("4 3 1\n2 5 3 1\n1 5 3 2\n1 1 2 2\n\n", {"format": "metis"}),
        "qaplib": "3\n\n0 1 2\n1 0 4\n2 3 0\n\n0 5 1\n5 0 7\n1 7 0\n",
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
