"""Max-Cut on graphs of up to two million vertices, beside one read of dwave-samplers' annealer."""

import functools
import time

import numpy as np

import jpamc
from experiments.common import harness, instances, peer_solvers, runs
from experiments.common.harness import Results, Row
from jpamc.problem.quadratic import MaxCut

# Each graph's time limits. A generated one is FAMILY:VERTICES:EDGES.
_GRAPHS = {
    "power law:2000000:10000000": (5, 12, 30),
    "vlsi-ibm14": (1, 3, 10),
    "uniform:1000000:4000000": (3, 10),
    "weighted power law:300000:3000000": (3, 10),
}
_PEER_S_RANGE = (0.15, 3)  # over the typical weight: about jpamc's own


def _load(instance: str) -> MaxCut:
    if ":" not in instance:
        problem = jpamc.read(instances.DATA.parent / f"networks/{instance}.txt.xz")
        assert isinstance(problem, MaxCut)
        return problem
    family, vertices, edges = instance.split(":")
    n = int(vertices)
    random = np.random.RandomState(1)
    # With these chances of being an edge's end, the degrees have a power law of exponent 2.5.
    chances = (np.arange(n) + 10.0) ** (-2 / 3 if "power law" in family else 0)
    u, v = random.choice(random.permutation(n), (2, int(edges)), p=chances / chances.sum())
    pairs = random.permutation(np.unique((np.minimum(u, v) * n + np.maximum(u, v))[u != v]))
    w = random.randint(1, 100, len(pairs)) if "weighted" in family else np.ones(len(pairs), int)
    return MaxCut(range(n), (pairs // n, pairs % n, w))


@functools.lru_cache(1)
def _peer(instance: str) -> tuple[MaxCut, peer_solvers.Anneal, float]:
    """The problem, its annealer, and the seconds that this takes for each sweep."""
    problem = _load(instance)
    hot, cold = np.divide(_PEER_S_RANGE, np.median(problem.w))
    anneal = peer_solvers.annealer("dwave-samplers", peer_solvers.listed(problem), (hot, cold))
    set_up = _timed(anneal, 2)[1]
    sweeps = 16
    while (taken := _timed(anneal, sweeps)[1] - set_up) < max(set_up / 2, harness.scaled(1, 0.01)):
        sweeps *= 3
    return problem, anneal, taken / sweeps


def _timed(anneal: peer_solvers.Anneal, sweeps: int) -> tuple[np.ndarray, float]:
    began = time.perf_counter()
    return anneal(sweeps, 0), time.perf_counter() - began


def _run(instance: str, time_limit: float) -> Row:
    """The peer's sweeps alone get the whole limit, and its set-up comes on top."""
    problem, anneal, each = _peer(instance)
    row = runs.solve_in_new_process(problem, time_limit)
    sweeps = max(int(time_limit / each), 2)
    labels, seconds = _timed(anneal, sweeps)
    return row | {"peer": problem.evaluate(labels), "peer_seconds": round(seconds, 2)}


def measure(results: Results) -> None:
    graphs = harness.scaled(_GRAPHS, {"power law:100:300": (0.1,)})
    for instance in harness.chosen(graphs):
        for time_limit in graphs[instance]:
            results.measure(_run, instance=instance, time_limit=time_limit)


def report(results: Results) -> None:
    head = ["Graph", "Limit (s)", "jpamc's cut", "Took (s)", "Peak (GB)"]
    body = [
        [
            *(row["instance"], row["time_limit"], f"{row['value']:,}", row["seconds"]),
            *(row["bytes"] / 1e9, f"{row['peer']:,}", row["peer_seconds"]),
        ]
        for row in results.rows
    ]
    results.table([*head, "dwave-samplers' cut", "Took (s)"], body)


if __name__ == "__main__":
    harness.run("large_graphs", measure, report)
