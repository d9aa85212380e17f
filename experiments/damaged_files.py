"""Seeded damage to a file of each format, read under a memory cap."""

import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil

import jpamc
from experiments.common import harness, sample_files
from experiments.common.harness import Results, Row

_TRIALS, _ROOM = 3000, 500_000_000  # for each file; bytes beyond what the process has already


def _trials(file: str) -> Row:
    data, options = sample_files.files()[file]
    read, refused, slowest, crashes = 0, 0, 0.0, []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        path = Path(folder, "file")
        for seed in range(harness.scaled(_TRIALS, 150)):
            path.write_bytes(sample_files.mutate(data, np.random.RandomState(seed)))
            began = time.perf_counter()
            try:
                jpamc.read(path, **(options if seed % 4 else {}))
                read += 1
            except Exception as error:
                if isinstance(error, jpamc.InputError) and "\n" not in str(error):
                    refused += 1
                else:
                    crashes.append([seed, repr(error)[:200]])
            slowest = max(slowest, time.perf_counter() - began)
    return {"read": read, "refused": refused, "slowest": round(slowest, 3), "crashes": crashes}


def measure(results: Results) -> None:
    cap = psutil.Process().memory_info().vms + _ROOM
    resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
    for file in sample_files.files():
        results.measure(_trials, file=file)


def report(results: Results) -> None:
    totals = (f"{sum(results.column(name)):,}" for name in ("read", "refused"))
    crashes, slowest = sum(map(len, results.column("crashes"))), max(results.column("slowest"))
    results.table(
        ["Kinds of file", "Read", "Refused", "Other endings", "Slowest (s)"],
        [[len(results.rows), *totals, crashes, slowest]],
    )


if __name__ == "__main__":
    harness.run("damaged_files", measure, report)
