"""The benchmark instances and their known values, which are kept outside the project."""

import csv
import functools
import os
from pathlib import Path
from typing import Any

import numpy as np

import jpamc
from experiments.common.harness import ROOT, scaled
from jpamc.problem.quadratic import Ising, MaxCut, Quadratic, Qubo

DATA = Path(os.environ.get("JPAMC_DATA", ROOT.parent / "shared" / "data"))
# One instance of each family, with its title.
FAMILIES = {
    "G22": "G22, random",
    "G63": "G63, planar unions",
    "G62": "G62, 2D torus",
    "K2000.rud.gz": "K2000, complete",
    "dimacs/torusg3-15.dat": "torusg3-15, 3D Gaussian",
    "forms/ea3d/L16_0000.txt": "L16, 3D ±J",
    "forms/chimera/droplet2048_001.txt": "droplet2048, Chimera",
    "forms/pegasus/P4_CBFM-P.txt": "P4, Pegasus",
    "forms/qbsolv/bqp1000_1.qubo": "bqp1000, QUBO",
    "biqmac/ising/ising2.5-300_5555": "ising2.5-300, Biq Mac",
    "forms/snap/ca-GrQc.txt": "ca-GrQc, collaborations",
}
STAND_IN = "torus:8x8"  # What --quick solves in place of every instance.
_STAND_IN_ROW = {
    "n": 64,
    "sbm_cut": 30,
    "paper_tts_s": 1.0,
    "paper_cut_every_run": 30,
    "paper_cut_best_run": 30,
    "cut2_best_known": 30,
}


def values(table: str) -> list[dict[str, Any]]:
    """The rows of a values.csv, with numbers as numbers and empty cells left out."""

    def parsed(cell: str) -> Any:
        for kind in (int, float):
            try:
                return kind(cell)
            except ValueError:
                continue
        return cell

    with open(DATA / table, newline="") as stream:
        return [
            {name: parsed(cell) for name, cell in row.items() if cell}
            for row in csv.DictReader(stream)
        ]


@functools.cache
def gset() -> dict[str, dict[str, Any]]:
    """The paper's figures and the best-known values, by graph."""
    if scaled(False, True):
        return {STAND_IN: _STAND_IN_ROW | {"cut3_paper": 30, "cut3_best_known": 30}}
    table = {row["instance"]: row for row in values("gset/values.csv")}
    table["G81"]["sbm_cut"] = 13992  # The paper prints 13392, below any plain annealer's cut.
    for row in values("gset/values_k4_k5.csv"):
        table[row["instance"]][f"cut{row['k']}_best_known"] = row["best_known"]
    return table


@functools.lru_cache(4)
def load(name: str, k: int = 2) -> jpamc.Problem:
    """A G-set graph by name, or a file by its path in the data; `path#i` for its i-th problem."""
    if scaled(False, True):
        return jpamc.generate(STAND_IN, k)
    path, _, index = name.partition("#")
    if "/" not in path and "." not in path:
        path = f"gset/{path}"
    ising = any(family in path for family in ("chimera/", "pegasus/", "ea3d/"))
    return jpamc.read(
        DATA / path,
        k=k,
        problem="ising" if ising else "maxcut" if "snap/" in path else None,
        repeats="once" if "ea3d/" in path else None,
        maximize="qbsolv/bqp" in path,
        index=int(index) if index else None,
    )


def shuffled(problem: jpamc.Problem) -> Quadratic:
    """The same quadratic problem, with its variables numbered in no order."""
    assert isinstance(problem, Quadratic)
    place = np.random.RandomState(0).permutation(len(problem.labels))
    labels = range(len(place))
    terms = (place[problem.u], place[problem.v], problem.w)
    if isinstance(problem, MaxCut):
        return MaxCut(labels, terms, problem.k)
    if isinstance(problem, Qubo):
        return Qubo(labels, terms, problem.offset, problem.maximize)
    return Ising(labels, terms, problem.linear[np.argsort(place)], problem.offset, problem.maximize)
