"""The G-set: which graph a problem is, its best-known cuts, and checked downloads.

Only reports use this. The solver never sees a name or a known value.
"""

import csv
import functools
import hashlib
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jpamc.errors import InputError
from jpamc.files import PathLike, cache_folder
from jpamc.forms.graph import Graph
from jpamc.io.read import read
from jpamc.problem.base import Problem
from jpamc.problem.quadratic import MaxCut

SOURCE = "https://web.stanford.edu/~yyye/yyye/Gset/"


class Instance(NamedTuple):
    """A row of gset.csv."""

    name: str
    n: int
    digest: str
    best_known: dict[int, int]  # by k


@functools.cache
def catalogue() -> dict[str, Instance]:
    """The known graphs by name."""
    with open(Path(__file__).with_name("gset.csv"), newline="") as stream:
        rows = list(csv.DictReader(line for line in stream if not line.startswith("#")))
    cuts = [{k: int(row[f"cut{k}"]) for k in range(2, 6) if row[f"cut{k}"]} for row in rows]
    return {
        row["name"]: Instance(row["name"], int(row["n"]), row["digest"], cut)
        for row, cut in zip(rows, cuts, strict=True)
    }


def digest(graph: Graph) -> str:
    """A hash of the edges alone, since mirrors differ in their bytes."""
    parts = (
        np.array([graph.n], "<i4"),
        graph.u.astype("<i4"),
        graph.v.astype("<i4"),
        graph.w.astype("<f8"),
    )
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:32]


def identify(problem: Problem) -> Instance | None:
    """The G-set graph that has the problem's edges, if any."""
    candidates = [known for known in catalogue().values() if known.n == len(problem.labels)]
    if not (candidates and isinstance(problem, MaxCut)):
        return None
    found = digest(problem.lower())
    return next((known for known in candidates if known.digest == found), None)


def fetch(name: str, *, source: PathLike | None = None, cache: PathLike | None = None) -> Path:
    """Downloads a graph of the G-set, the usual Max-Cut benchmark, unless it is in the cache.

    Args:
        name: The graph's name, such as "G63".
        source: A URL or a local folder. The default is the environment's JPAMC_GSET, or else the
            G-set's home.
        cache: The folder for downloads. The default is JPAMC_CACHE, or else the user's cache
            folder.

    Returns:
        The path of the file, whose edges have been checked. `read` takes it.

    Raises:
        InputError: If there is no such graph, the download fails, or the file holds another graph.
    """
    import pooch  # Slow to import.

    name = str(name).upper()
    if name not in catalogue():
        raise InputError(
            f"there is no G-set instance {name!r}; they are G1 to G67, G70, G72, G77 and G81"
        )
    origin = os.fspath(source or os.environ.get("JPAMC_GSET") or SOURCE)
    if not origin.startswith(("http://", "https://")):
        _check(Path(origin, name), name, str(Path(origin, name)))
        return Path(origin, name)
    path = Path(cache or cache_folder(), name)
    if path.exists() and _is_instance(path, name):
        return path
    url = f"{origin.rstrip('/')}/{name}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            pooch.HTTPDownloader(timeout=30, chunk_size=2**16)(url, str(Path(folder, name)), None)
            _check(Path(folder, name), name, url)
            os.replace(Path(folder, name), path)
    except OSError as error:  # The errors of `requests` are of this kind too.
        raise InputError(_download_failure(error, url, path)) from None
    return path


def _download_failure(error: OSError, url: str, path: Path) -> str:
    if not hasattr(error, "response"):
        return f"cannot write {path}: {error.strerror}"
    if error.response is not None:
        return f"cannot fetch {url}: the server answered {error.response.status_code}"
    if type(error).__name__ == "ChunkedEncodingError":
        return f"cannot fetch {url}: the download was cut off"
    return (
        f"cannot reach {url}. If you are offline, set JPAMC_GSET to a folder that holds the G-set"
    )


def _is_instance(path: Path, name: str) -> bool:
    try:
        return identify(read(path, format="gset")) == catalogue()[name]
    except InputError:
        return False


def _check(path: Path, name: str, origin: str) -> None:
    if not path.is_file():
        raise InputError(f"cannot read {origin}: no such file")
    if not _is_instance(path, name):
        raise InputError(
            f"{origin} does not hold the edges of {name}: it is cut off, or another graph"
        )
