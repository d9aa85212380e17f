"""The peers, each given the same Ising energy, a time budget, and both cores."""

import concurrent.futures
import functools
import multiprocessing
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import jpamc
from jpamc.forms.graph import Graph

PEERS = ("dwave-samplers", "openjij", "simulated-bifurcation")
Anneal = Callable[[int, int], np.ndarray]  # (sweeps, seed) -> labels


def listed(problem: jpamc.Problem) -> Graph:
    """The problem's energy as a list of edges."""
    graph = problem.lower()
    assert isinstance(graph, Graph)
    return graph


def fair_range(problem: jpamc.Problem) -> tuple[float, float]:
    """The range that jpamc itself anneals through, its final quench included."""
    hot, cold = jpamc.solve(problem, method="sa", steps=1, sweeps=1).beta_range
    return hot, 2 * cold


def as_bqm(graph: Graph) -> Any:
    """The energy as dimod's Ising model."""
    import dimod

    return dimod.BQM.from_numpy_vectors(*_ising(graph), 0, dimod.SPIN)


def tabu(bqm: Any, seconds: float, seed: int) -> tuple[float, dict[Any, int]]:
    """dwave-samplers' tabu search: its seconds, with the making of its matrix, and its answer."""
    from dwave.samplers import TabuSampler

    began = time.perf_counter()
    found = TabuSampler().sample(bqm, timeout=round(1000 * seconds), seed=seed)
    return time.perf_counter() - began, dict(found.first.sample)


def _ising(graph: Graph) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    inner = graph.v < graph.n
    fields = np.bincount(graph.u[~inner], graph.w[~inner], graph.n)
    return fields, (graph.u[inner], graph.v[inner], graph.w[inner])


def annealer(peer: str, graph: Graph, beta_range: tuple[float, float]) -> Anneal:
    """One run of a peer. Handing it the problem happens here, outside of any timing."""
    n, (h, terms) = graph.n, _ising(graph)
    if peer == "simulated-bifurcation":
        return _bifurcation(graph, h, terms)
    bqm = as_bqm(graph)
    if peer == "dwave-samplers":
        from dwave.samplers import SimulatedAnnealingSampler

        def dwave(sweeps: int, seed: int) -> np.ndarray:
            found = SimulatedAnnealingSampler().sample(
                bqm, num_sweeps=sweeps, beta_range=beta_range, seed=seed
            )
            return (found.record.sample[0] < 0).astype(np.uint8)

        return dwave
    # OpenJij's own layer below its sampler, which would convert the problem again at each call.
    import openjij.cxxjij as jij

    dense = len(graph.w) > n * n / 8
    model = (
        jij.graph.Dense(n)
        if dense
        else jij.graph.Sparse(n, int(np.diff(graph.rows.indptr).max()) + 1)
    )
    for u, v, w in zip(*(part.tolist() for part in terms), strict=True):
        model[u, v] = w
    for u in np.flatnonzero(h).tolist():
        model[u] = h[u]
    system = jij.system.make_classical_ising(model.gen_spin(0), model)

    def openjij(sweeps: int, seed: int) -> np.ndarray:
        system.reset_spins(model.gen_spin(seed))
        stages = min(sweeps, 1000)
        schedule = jij.utility.make_classical_schedule_list(
            *beta_range, round(sweeps / stages), stages
        )
        jij.algorithm.Algorithm_SingleSpinFlip_run(system, seed, schedule)
        return (np.array(jij.result.get_solution(system)) < 0).astype(np.uint8)

    return openjij


def _bifurcation(graph: Graph, h: np.ndarray, terms: tuple[np.ndarray, ...]) -> Anneal:
    import simulated_bifurcation
    import torch

    scale, matrix = np.abs(graph.w).max(), np.zeros((graph.n, graph.n), np.float32)
    matrix[terms[0], terms[1]] = matrix[terms[1], terms[0]] = -terms[2] / scale
    model = simulated_bifurcation.core.Ising(
        torch.from_numpy(matrix), torch.tensor(h / scale, dtype=torch.float32), dtype=torch.float32
    )

    def run(sweeps: int, seed: int) -> np.ndarray:
        torch.manual_seed(seed)
        # Its pump rises by `pressure_slope * time_step` a step, and should reach 1 at the end.
        simulated_bifurcation.set_env(time_step=1.0, pressure_slope=1 / sweeps)
        spins = model.minimize(
            agents=16, max_steps=sweeps, mode="discrete", early_stopping=False, verbose=False
        )
        return min((spins.numpy().T < 0).astype(np.uint8), key=graph.energy)

    return run


def _spend(
    peer: str, graph: Graph, beta_range: tuple[float, float], seconds: float, runs: int, seed: int
) -> list[tuple[float, np.ndarray]]:
    """(seconds, labels) of `runs` equal runs that take about `seconds` in all."""
    if peer == "tabu":
        found = (tabu(as_bqm(graph), seconds / runs, 1000 * seed + run) for run in range(runs))
        return [
            (taken, np.array([x[i] < 0 for i in range(graph.n)], np.uint8)) for taken, x in found
        ]
    anneal = annealer(peer, graph, beta_range)

    def timed(sweeps: int, seed: int) -> tuple[float, np.ndarray]:
        began = time.perf_counter()
        labels = anneal(sweeps, seed)
        return time.perf_counter() - began, labels

    fixed, sweeps = min(timed(2, 0)[0] for _ in range(2)), 16
    while (taken := timed(sweeps, 0)[0] - fixed) < min(0.3, seconds / runs / 3):
        sweeps *= 3
    sweeps = max(2, int(sweeps * max(seconds / runs - fixed, 0) / taken))
    return [timed(sweeps, 1 + 1000 * seed + run) for run in range(runs)]


@functools.cache
def workers() -> concurrent.futures.Executor:
    """A process for each core."""
    return concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


def race(
    peers: list[str], problem: jpamc.Problem, seconds: float, runs: int = 1
) -> list[list[tuple[float, Any]]]:
    """Runs the peers side by side, a process each. A run is (seconds, recounted value)."""
    graph, beta_range = listed(problem), fair_range(problem)
    futures = [
        workers().submit(_spend, peer, graph, beta_range, seconds, runs, seed)
        for seed, peer in enumerate(peers)
    ]
    return [
        [(taken, problem.evaluate(labels)) for taken, labels in future.result()]
        for future in futures
    ]


def best_on_both_cores(peer: str, problem: jpamc.Problem, seconds: float) -> dict[str, Any]:
    """The value of a peer's best run, and the seconds of its longest."""
    found = [run for (run,) in race(on_both_cores(peer), problem, seconds)]
    value = (max if problem.maximize else min)(value for _, value in found)
    return {"value": value, "seconds": round(max(taken for taken, _ in found), 3)}


def on_both_cores(peer: str) -> list[str]:
    """The annealers have one thread, so two copies run. PyTorch threads the other by itself."""
    return [peer] if peer == "simulated-bifurcation" else [peer, peer]
