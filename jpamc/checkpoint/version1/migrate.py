"""From the arrays of a version 1 file to a snapshot."""

from typing import Any

import numpy as np

from jpamc.checkpoint.snapshot import (
    Arrays,
    Population,
    Snapshot,
    Temperatures,
    pack_states,
    section,
)
from jpamc.checkpoint.version1.graphs import Lift, OldGraph
from jpamc.kernels.bits import extract_on_host
from jpamc.problem.base import Problem
from jpamc.problem.quadratic import Quadratic

# The names that version 2 gives to version 1's six kinds of job, and to its pools.
_MOVES = ("restart", "crossover", "recombine", "refine", "reanneal", "window")
_POOLS = {"pool": "elite", "offspring": "offspring"}


def migrate(
    arrays: Arrays,
    problem: Problem,
    frozen: np.ndarray,
    movable: np.ndarray,
    settings: dict[str, Any],
) -> Snapshot:
    """The other arguments describe the run, and have been checked against the file's header."""
    graph, lift = _searched(problem, frozen, movable, settings)
    quantum = graph.quantum() if graph else 1.0
    method, job = section(arrays, "method"), section(arrays, "job")
    pools = {"answers": arrays["answers"], "start": method.get("start")}
    pools |= {new: method.get(f"{old}_answers") for old, new in _POOLS.items()}
    pools["incumbent"] = method["best"][None] if "best" in method else None
    snapshot = Snapshot(int(arrays["steps"]), int(arrays["spin_updates"]), notes=_notes(method))
    for name, rows in pools.items():
        if rows is not None and len(rows):
            snapshot.pools[name] = np.array([lift(row) for row in rows])
    if "betas" in method:
        snapshot.temperatures = Temperatures(method["betas"], quantum)
    if job:
        part = _part(graph, method, settings["seed"]) if graph and "job" in method else None

        def states(labels: np.ndarray) -> np.ndarray:
            return lift(part[1](labels) if part else labels)

        labels = (
            extract_on_host(job["spins"], np.array([r]))[0] for r in range(len(job["energy"]))
        )
        snapshot.population = Population(
            pack_states((states(row)[None] for row in labels), problem.k),
            states(job["best"]),
            job["family"],
            beta=float(job["beta"]) / (part[0].quantum() if part else quantum),
            job="",
            core={},
        )
    return snapshot


def _searched(
    problem: Problem, frozen: np.ndarray, movable: np.ndarray, settings: dict[str, Any]
) -> tuple[OldGraph | None, Lift]:
    """The graph that was searched, and the way back. A matrix of bits was searched as it is."""
    if not isinstance(problem, Quadratic):
        return None, np.asarray
    graph, unfix, unreduce = _lowered(problem), np.asarray, np.asarray
    if not movable.all():
        graph, unfix = graph.restricted(np.flatnonzero(movable), frozen)  # type: ignore[assignment]
    n, k, field = graph.n, graph.k, graph.v >= graph.n
    flip = np.uint8(k == 2 and (graph.w[field][:1] < 0).any())
    if flip:
        graph = OldGraph(n, 2, graph.u, graph.v, np.where(field, -graph.w, graph.w))
    dense = k == 2 and n >= 512 and len(graph.w) >= 0.4 * n * (n - 1) / 2
    if settings["method"] == "auto" and settings["answers"] == 1 and not dense:
        graph, unreduce = _reduced(graph)  # type: ignore[assignment]
    return graph, lambda labels: unfix(unreduce(labels) ^ flip)


def _lowered(problem: Quadratic) -> OldGraph:
    n, (u, v, w, fields, _) = len(problem.labels), problem.numbers()
    if problem.kind == "maxcut":
        return OldGraph(n, problem.k, u, v, w)
    if problem.kind == "qubo":
        w = w / 4
        fields = -np.bincount(u, w, n) - np.bincount(v, w, n)
        fields[abs(fields) <= 4e-16 * (np.bincount(u, abs(w), n) + np.bincount(v, abs(w), n))] = 0
    ends = np.append(u, np.arange(len(fields))), np.append(v, np.full(len(fields), n))
    return OldGraph(n, 2, *ends, np.append(w, fields) * (-1.0 if problem.maximize else 1.0))


def _reduced(graph: OldGraph) -> tuple[OldGraph, Lift]:
    if graph.k > 2 or not len(graph.w) or np.ptp(np.abs(graph.w)):
        return graph.reduced(stars=True)
    plain = graph.reduced(stars=False)
    if np.count_nonzero(np.diff(plain[0].rows.indptr) == 3) < 0.25 * plain[0].n:
        return plain
    starred = graph.reduced(stars=True)
    return starred if starred[0].n <= 0.75 * plain[0].n else plain


def _part(graph: OldGraph, method: Arrays, seed: int) -> tuple[OldGraph, Lift] | None:
    """What the default method's running job annealed, unless that was the whole graph."""
    ready = method["shares"] > 0
    for place, pool in ((2, "pool"), (3, "offspring")):
        ready[place] &= method[f"{pool}_is_new"] and len(method[f"{pool}_answers"]) > 2
    move = _MOVES[np.argmin(np.where(ready, method["debt"], np.inf))]
    if move == "window":
        random = np.random.RandomState([*divmod(seed, 2**32), int(method["job"])])
        size = 1000 * random.uniform(0.3, 1) * min(2, (float(method["sweeps"][5]) / 300) ** 0.3)
        return graph.restricted(_ball(graph, int(min(size, graph.n / 2)), random), method["best"])
    if move not in ("recombine", "refine"):
        return None
    parents = method["pool_answers" if move == "recombine" else "offspring_answers"]
    while True:
        clusters, uncontract = graph.contracted(np.vstack([method["best"], parents]))
        part, unreduce = clusters.reduced(stars=True)
        if len(parents) <= 3 or part.n <= max(graph.n / 6, 300):
            break
        parents = parents[: 2 * len(parents) // 3]
    return part, lambda labels: uncontract(unreduce(labels))


def _ball(graph: OldGraph, size: int, random: np.random.RandomState) -> np.ndarray:
    inside = shell = np.array([random.randint(graph.n)])
    while len(inside) < size and len(shell):
        shell = np.setdiff1d(graph.rows[shell].indices, inside)
        shell = shell[shell < graph.n]
        if len(inside) + len(shell) > size:
            shell = random.permutation(shell)[: size - len(inside)]
        inside = np.append(inside, shell)
    return inside


def _notes(method: Arrays) -> dict[str, Any]:
    """The default method's accounts, as version 2 first wrote them."""
    if "job" not in method:
        return {}
    old = {name: array.tolist() for name, array in method.items() if array.ndim < 2}
    accounts = {"share": "shares", "sweeps": "sweeps", "success": "luck", "service": "debt"}
    restarts = {"last": "last_fresh", "lowest": "best_fresh", "repeats": "alike"}
    restarts |= {"improving": "pays", "confirmations": "confirmed"}
    return {
        "jobs": old["job"],
        "hub_margin": old.get("grip"),
        "restarts": {new: old[name] for new, name in restarts.items()},
        "accounts": {
            move: {new: old[name][place] for new, name in accounts.items()}
            for place, move in enumerate(_MOVES)
        },
        **{
            new: {"failures": old[f"{name}_tries"], "changed": old[f"{name}_is_new"]}
            for name, new in _POOLS.items()
        },
    }
