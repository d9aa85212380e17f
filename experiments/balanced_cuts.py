"""The least cut between parts of equal size, beside KaHIP with the same time and cores."""

import functools
import statistics
import time
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

import jpamc
from experiments.common import harness, instances, peer_solvers
from experiments.common.harness import Results, Row
from jpamc.problem.bisection import bisection
from jpamc.problem.quadratic import MaxCut

_FILES = {
    "4elt": "networks/4elt.graph.xz",
    "wing": "networks/wing.txt.xz",
    "delaunay_n15": "networks/delaunay_n15.txt.xz",
    "fe_4elt2": "networks/fe_4elt2.txt.xz",
    "3elt": "constrained/bisection/3elt.graph",
    "rgg_n_2_15_s0": "networks/rgg_n_2_15_s0.txt.xz",
    "power-US-Grid": "networks/power-US-Grid.txt.xz",
    "vlsi-ibm01": "networks/vlsi-ibm01.txt.xz",
}
_TUNED_ON = ("4elt", "wing", "delaunay_n15")
_LONG = (*_TUNED_ON, "fe_4elt2")  # These are also bisected for longer, with one seed.
_SECONDS, _LONG_SECONDS, _PARTS, _SEEDS = 3, 30, (2, 4, 8), 3
_STRONG = 2  # KaHIP's mode for the best cuts


@functools.lru_cache(1)
def _load(instance: str, k: int) -> tuple[MaxCut, jpamc.Problem]:
    if instance == instances.STAND_IN:
        graph = jpamc.generate(instance, k)
    else:
        graph = jpamc.read(instances.DATA.parent / _FILES[instance], k=k)
    assert isinstance(graph, MaxCut)
    return graph, bisection(graph)


def _kahip(rows: csr_array, k: int, seconds: float, seed: int) -> list[list[int]]:
    """The answers of as many calls as end in time, and at least that of one."""
    import kahip

    lists = rows.indptr.tolist(), rows.data.tolist(), rows.indices.tolist()
    ends = time.perf_counter() + seconds
    answers: list[list[int]] = []
    while True:
        call = 100_000 * seed + len(answers)
        _, parts = kahip.kaffpa([1] * rows.shape[0], *lists, k, 0.0, True, call, _STRONG)
        if time.perf_counter() > ends:
            return answers or [parts]
        answers.append(parts)


def _kahip_s_best(graph: MaxCut, seconds: float, seed: int) -> int | float | None:
    """On both cores, recounted. None if no answer is balanced."""
    n = len(graph.labels)
    listed = csr_array((graph.w, (graph.u, graph.v)), (n, n))
    calls = [
        peer_solvers.workers().submit(_kahip, listed + listed.T, graph.k, seconds, 2 * seed + core)
        for core in range(2)
    ]
    answers = [np.array(parts) for call in calls for parts in call.result()]
    balanced = [parts for parts in answers if np.bincount(parts).max() <= -(-n // graph.k)]
    return min(map(graph.evaluate, balanced), default=None)


def _run(instance: str, k: int, time_limit: float, seed: int) -> Row:
    graph, problem = _load(instance, k)
    with warnings.catch_warnings(action="ignore"):  # The row says if the answer is infeasible.
        result = jpamc.solve(problem, seed, time_limit)
    return {
        "jpamc": result.value if result.feasible else None,
        "seconds": round(result.search_seconds, 3),
        "KaHIP": None if instance == instances.STAND_IN else _kahip_s_best(graph, time_limit, seed),
    }


def _cases() -> Iterator[Row]:
    for instance in harness.chosen(_FILES):
        for k in _PARTS:
            for seed in harness.seeds(_SEEDS):
                yield {"instance": instance, "k": k, "time_limit": _SECONDS, "seed": seed}
        if instance in _LONG:
            yield {"instance": instance, "k": 2, "time_limit": _LONG_SECONDS, "seed": 0}


def measure(results: Results) -> None:
    stand_in = {"instance": instances.STAND_IN, "k": 2, "time_limit": 0.1, "seed": 0}
    for case in harness.scaled(_cases, lambda: [stand_in])():
        results.measure(_run, **case)


def _cell(rows: list[Row]) -> str | None:
    def median(solver: str) -> str:
        cut = statistics.median(np.inf if row[solver] is None else row[solver] for row in rows)
        return f"{cut:,.0f}" if np.isfinite(cut) else "none"

    return f"{median('jpamc')} : {median('KaHIP')}" if rows else None


def report(results: Results) -> None:
    columns = [(k, _SECONDS) for k in _PARTS] + [(2, _LONG_SECONDS)]
    body = [
        [
            name,
            "yes" if name in _TUNED_ON else "no",
            *(_cell(results.where(instance=name, k=k, time_limit=limit)) for k, limit in columns),
        ]
        for name in results.distinct("instance")
    ]
    head = ["Graph", "Tuned on", *(f"{k} parts, {limit} s" for k, limit in columns)]
    both = [row for row in results.rows if row["jpamc"] and row["KaHIP"]]
    worst = max((row["jpamc"] / row["KaHIP"] - 1 for row in both), default=0)
    unbalanced = results.column("jpamc").count(None)
    note = (
        f"In the worst of its {len(results.rows)} runs, jpamc's cut is {worst:+.1%} on KaHIP's. "
        f"{unbalanced} of its answers are not balanced."
    )
    results.table(head, body, note)


if __name__ == "__main__":
    harness.run("balanced_cuts", measure, report)
