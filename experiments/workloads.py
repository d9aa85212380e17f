"""Whole tasks: start-up, a large file, a large graph, many small problems."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import jpamc
from experiments.common import harness, instances, peer_solvers
from experiments.common.harness import Results, Row
from jpamc.runtime import cache

_PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
_SMALL = """
import dimod, time
from jpamc.interop import PopulationAnnealingSampler
make = dimod.generators.gnp_random_bqm
bqms = [make(20 + i % 41, 0.5, "SPIN", random_state=i) for i in range({count})]
began = time.perf_counter()
for bqm in bqms:
    PopulationAnnealingSampler().sample(bqm, num_reads=10)
print(time.perf_counter() - began)
"""


def _python(*arguments: str) -> tuple[float, list[str]]:
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], check=True, cwd=harness.ROOT, capture_output=True, text=True
    )
    return time.perf_counter() - began, done.stdout.splitlines()


def _start_up(task: str) -> Row:
    command = ("-m", "jpamc", "solve", str(instances.DATA / "gset/G1"), "--target=11624")
    turns = [(_python(*command)[0], _python("-c", "import jax")[0]) for _ in range(3)]
    whole, imported = np.median(turns, axis=0)
    return {"seconds": whole, "note": f"{whole - imported:.1f} s more than importing JAX"}


def _help(task: str) -> Row:
    turns = [_python("-m", "jpamc", "--help")[0] for _ in range(5)]
    return {"seconds": np.median(turns), "note": ""}


def _second_start(task: str) -> Row:
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, JPAMC_CACHE=folder),
    ):
        del os.environ[cache.SWITCH]
        _start_up(task)
        return _start_up(task)


def _augmented(task: str) -> Row:
    command = (
        "-m",
        "jpamc",
        "solve",
        str(instances.DATA / "gset/G35"),
        "--method=augmented",
        "--target=7686",
        "--json",
    )
    seconds, (line,) = _python(*command)
    return {
        "seconds": seconds,
        "note": "cut {value}, after {search_seconds:.1f} s of search".format(**json.loads(line)),
    }


def _read(task: str) -> Row:
    n, m = harness.scaled((1_000_000, 3_000_000), (100, 300))
    graph = peer_solvers.listed(jpamc.generate(f"random:{n}:{m}"))
    with tempfile.TemporaryDirectory() as folder:
        rows = zip(
            *(column.tolist() for column in (graph.u + 1, graph.v + 1, graph.w.astype(int))),
            strict=True,
        )
        (path := Path(folder, "graph")).write_text(
            f"{n} {m}\n" + "".join(f"{u} {v} {w}\n" for u, v, w in rows)
        )
        began = time.perf_counter()
        jpamc.read(path)
        return {"seconds": time.perf_counter() - began, "note": ""}


def _million(task: str) -> Row:
    command = ["solve", "--generate=random:1000000:3000000", "--json"]
    solve = f"from jpamc.cli.main import main; main({command}); "
    seconds, (line, peak) = _python("-c", solve + _PEAK)
    return {
        "seconds": seconds,
        "note": f"cut {json.loads(line)['value']:,}; peak memory {int(peak) * 1024 / 1e9:.2f} GB",
    }


def _small(task: str) -> Row:
    return {
        "seconds": float(_python("-c", _SMALL.format(count=100))[1][0]),
        "note": "compiling included",
    }


TASKS = {
    "Reading 3,000,000 edges": _read,
    "`jpamc solve G1 --target=11624`": _start_up,
    "The same, with its programs in the cache": _second_start,
    "`jpamc --help`": _help,
    "`jpamc solve G35 --method=augmented --target=7686`": _augmented,
    "`jpamc solve --generate=random:1000000:3000000`": _million,
    "100 problems of 20 to 60 variables through the dimod sampler": _small,
}


def measure(results: Results) -> None:
    harness.compile_afresh()
    for task in harness.chosen(TASKS):
        results.measure(TASKS[task], task=task)


def report(results: Results) -> None:
    results.table(
        ["Task", "Seconds", ""],
        ([row["task"], row["seconds"], row["note"]] for row in results.rows),
    )


if __name__ == "__main__":
    harness.run("workloads", measure, report)
