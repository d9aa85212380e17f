"""How soon the default method and other exact solvers prove an optimum, with shuffled variables."""

import collections
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import networkx
import numpy as np
from absl import flags

import jpamc
from experiments.common import exact_peers, harness, instances, runs
from experiments.common.harness import Results, Row
from experiments.common.small_problems import PROVING_TASKS
from jpamc.problem.quadratic import Ising, MaxCut, Quadratic, Qubo

_GROUPS = flags.DEFINE_list("groups", None, "Measure only the groups whose names start so.")
_NETWORKS = instances.DATA.parent / "networks"
_TORI = (11, 12, 13, 32, 33, 34, 57, 62, 65, 66, 67, 72, 77, 81)
_STRUCTURED = ("rfim3d_L24", "denoise_300x350", "delaunay_n15")
_SPARSE = ("road-euroroad", "ca-netscience", "bio-diseasome", "web-it-698", "power-US-Grid")
_FIELDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {  # from Gaussian numbers
    "fields of ±2": lambda drawn: 2 * np.sign(drawn),
    "fields of ±1": np.sign,
    "Gaussian fields": lambda drawn: 1.5 * drawn,
}
_PLANAR_SIDES = (10, 30, 100)
_WITH_PEERS = ("Biq Mac", "Networks", "Planar", "Width", "Stand-in")
_BIQ_MAC = {  # Each group's beginnings of names, and its seconds. The rest have a minute.
    "Biq Mac, 2D lattices": (("t2g",), 10),
    "Biq Mac, 60 vertices": (("g05_60",), 10),
    "Biq Mac, 3D lattices to 6³": (("t3g5", "t3g6"), 30),
    "Biq Mac, 80 vertices": (("g05_80", "pm1s_80", "pm1d_80"), 60),
}


class Case(NamedTuple):
    """One instance, its time limit, and its best known value if there is one."""

    group: str
    instance: str
    make: Callable[[], jpamc.Problem]
    time_limit: float
    known: float | None = None


def _square(side: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges of a square lattice with open borders."""
    site = np.arange(side**2).reshape(side, side)
    return np.append(site[:-1], site[:, :-1]), np.append(site[1:], site[:, 1:])


def _planar(side: int) -> jpamc.Problem:
    """Max-Cut on a square lattice, with whole weights of either sign."""
    u, v = _square(side)
    random = np.random.RandomState(0)
    w = random.choice([-1, 1], len(u)) * random.randint(1, 100, len(u))
    return MaxCut(range(side**2), (u, v, w), 2)


def _magnet(side: int, fields: str) -> jpamc.Problem:
    """A square ferromagnet with couplings of 1, and with random fields."""
    u, v = _square(side)
    drawn = np.random.RandomState(0).randn(side**2)
    return Ising(range(side**2), (u, v, -np.ones(len(u))), _FIELDS[fields](drawn))


def _partial_tree(width: int) -> networkx.Graph:
    """Each of 200 vertices is joined to half of a clique of earlier ones."""
    random = np.random.RandomState(0)
    cliques = [list(range(width))]
    network = networkx.Graph()
    for vertex in range(width, 200):
        clique = cliques[random.randint(len(cliques))]
        network.add_edges_from((vertex, other) for other in clique if random.rand() < 0.5)
        cliques.append([*random.permutation(clique)[1:].tolist(), vertex])
    return network


_NARROW: dict[str, Callable[[], networkx.Graph]] = {
    "band": lambda: networkx.power(networkx.path_graph(200), 20),
    "ring": lambda: networkx.circulant_graph(200, range(1, 11)),
    "torus": lambda: networkx.grid_2d_graph(10, 20, periodic=True),
    "slab": lambda: networkx.grid_graph((4, 5, 10)),
    "partial 20-tree": lambda: _partial_tree(20),
}


def _glass(shape: str) -> jpamc.Problem:
    network = networkx.convert_node_labels_to_integers(_NARROW[shape]())
    u, v = np.array(network.edges).T
    random = np.random.RandomState(0)
    return Ising(range(len(network)), (u, v, random.randn(len(u))), random.randn(len(network)))


def _cases() -> Iterator[Case]:
    for name in (f"G{number}" for number in _TORI):
        known = instances.gset()[name]["cut2_best_known"]
        yield Case("G-set tori", name, functools.partial(instances.load, name), 60, known)
    for row in instances.values("../networks/values.csv"):
        name = row["file"].removesuffix(".txt.xz")
        read = functools.partial(jpamc.read, _NETWORKS / row["file"])
        if name in _STRUCTURED:
            yield Case("Networks: magnets and a mesh", name, read, 3, row["cut"])
        elif name in _SPARSE or name.startswith("imgseg"):
            yield Case("Networks: images, roads and others", name, read, 10, row["cut"])
    for shape in _NARROW:
        yield Case("Width 20, 200 spins", shape, functools.partial(_glass, shape), 2)
    for side in _PLANAR_SIDES:
        yield Case("Planar lattices", f"{side} × {side}", functools.partial(_planar, side), 10)
    for fields in _FIELDS:
        magnet = functools.partial(_magnet, 1000, fields)
        yield Case(f"Magnet of 1000 × 1000, {fields}", "magnet", magnet, 10)
        yield Case("Magnets of 1000 × 1000, all three", fields, magnet, 30)
    for row in instances.values("biqmac/values.csv"):
        name = row["file"].partition("/")[2]
        fitting = (
            (group, limit) for group, (starts, limit) in _BIQ_MAC.items() if name.startswith(starts)
        )
        group, limit = next(fitting, ("Biq Mac, the rest", 60))
        load = functools.partial(instances.load, f"biqmac/{row['file']}")
        yield Case(group, name, load, limit, row["value"])


def _run(case: Case, **_: Any) -> Row:
    problem = instances.shuffled(case.make())
    with runs.task_statistics() as tasks:
        result = jpamc.solve(problem, time_limit=case.time_limit)
    sense = 1 if problem.maximize else -1
    beyond = 0 if case.known is None else sense * (case.known - result.bound)
    return {
        "time_limit": case.time_limit,
        "value": result.value,
        "bound": result.bound,
        "gap": result.gap,
        "proven": result.proven,
        "task": next(gain.task for gain in result.history if gain.bound == result.bound),
        "seconds": round(result.search_seconds, 3),
        "proving_seconds": round(sum(tasks[name][1] for name in PROVING_TASKS if name in tasks), 3),
        # Real values are printed to about a ten-thousandth.
        "contradicts_known": bool(beyond > (0 if problem.whole else 1e-3)),
    }


def _run_peer(case: Case, solver: str, **_: Any) -> Row:
    """Another solver's answer, recounted, and its seconds if it ends in a proof."""
    problem = instances.shuffled(case.make())
    sample, proven, seconds = exact_peers.solve(solver, _as_bits(problem), case.time_limit)
    value = None
    if sample is not None:
        bits = np.array([sample.get(label, 0) for label in problem.labels])
        value = problem.value(2 * bits - 1 if isinstance(problem, Ising) else bits)
    in_time = proven and seconds <= case.time_limit
    return {"value": value, "proven": in_time, "seconds": round(seconds, 3) if in_time else None}


def _as_bits(problem: Quadratic) -> Any:
    """The problem as dimod's model of bits, which is minimised."""
    import dimod

    sense = -1 if problem.maximize else 1
    if isinstance(problem, Qubo):
        bqm = dimod.BQM.from_qubo(_terms(problem, sense))
    elif isinstance(problem, MaxCut):
        bqm = dimod.BQM.from_ising({}, _terms(problem, 1))
    else:
        assert isinstance(problem, Ising)
        bqm = dimod.BQM.from_ising(sense * problem.linear, _terms(problem, sense))
    return bqm.change_vartype("BINARY")


def _terms(problem: Quadratic, sense: int) -> dict[tuple[int, int], float]:
    terms: dict[tuple[int, int], float] = collections.defaultdict(float)
    for u, v, w in zip(problem.u.tolist(), problem.v.tolist(), problem.w.tolist(), strict=True):
        terms[u, v] += sense * w
    return terms


def measure(results: Results) -> None:
    """Each solver has rows of its own, so that one can be measured again without the others."""
    stand_in = Case("Stand-in", "magnet", functools.partial(_magnet, 5, "fields of ±2"), 2)
    peers = harness.scaled(exact_peers.SOLVERS, ["tree decomposition"])
    for case in harness.scaled(_cases, lambda: [stand_in])():
        wanted = case.group.startswith(tuple(_GROUPS.value or [""]))
        if not wanted or not harness.chosen([case.instance]):
            continue
        key = {"group": case.group, "instance": case.instance}
        results.measure(functools.partial(_run, case), **key, solver="jpamc")
        for peer in peers if case.group.startswith(_WITH_PEERS) else ():
            results.measure(functools.partial(_run_peer, case), **key, solver=peer)


def report(results: Results) -> None:
    body = []
    for group in sorted(results.distinct("group", solver="jpamc")):
        rows = results.where(group=group, solver="jpamc")
        seconds = [row["seconds"] for row in rows if row["proven"]]
        gaps = [row["gap"] for row in rows if not row["proven"]]
        body.append(
            [
                group,
                rows[0]["time_limit"],
                f"{len(seconds)} of {len(rows)}",
                float(np.median(seconds)) if seconds else None,
                max(seconds, default=None),
                f"{100 * max(gaps):.2g}%" if gaps else None,
            ]
        )
    contradicting = sum(results.column("contradicts_known", solver="jpamc"))
    results.table(
        ["Instances", "Limit (s)", "Proven", "Median (s)", "Slowest (s)", "Largest gap left"],
        body,
        f"{contradicting} of the bounds contradict a known value.",
    )
    _report_peers(results)


def _report_peers(results: Results) -> None:
    """Each cell has the proofs, and their median seconds."""
    peers = [solver for solver in results.distinct("solver") if solver != "jpamc"]
    if not peers:
        return
    body = []
    for group in sorted(results.distinct("group", solver=peers[0])):
        cells = []
        for solver in ("jpamc", *peers):
            seconds = results.column("seconds", group=group, solver=solver, proven=True)
            cells.append(f"{len(seconds)} ({np.median(seconds):.2g} s)" if seconds else "0")
        body.append([group, len(results.where(group=group, solver=peers[0])), *cells])
    differing = sum(
        not math.isclose(value, own["value"], rel_tol=1e-9)
        for own in results.where(solver="jpamc", proven=True)
        for value in results.column(
            "value", group=own["group"], instance=own["instance"], proven=True
        )
    )
    note = (
        f"Where jpamc and another solver both give a proof, their values differ {differing} times."
    )
    results.table(["Instances", "Count", "jpamc", *peers], body, note, part="peers")


if __name__ == "__main__":
    harness.run("proofs", measure, report)
