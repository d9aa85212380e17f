"""K2000: the time to its best-known cut, 33337, for jpamc and each peer."""

import numpy as np
from absl import flags

from experiments.common import harness, instances, peer_solvers, runs
from experiments.common.harness import Results, Row
from jpamc import analysis

_SECONDS = flags.DEFINE_float(
    "seconds", 30, "Each peer's time, on both cores, for each length of run."
)
INSTANCE = "K2000.rud.gz"


def _ours(solver: str, seed: int) -> Row:
    return runs.solve(INSTANCE, seed=seed, target=harness.scaled(33337, 30), time_limit=60) | {
        "trace": []
    }


def _theirs(solver: str, runs_a_core: int) -> Row:
    lanes = peer_solvers.race(
        peer_solvers.on_both_cores(solver),
        instances.load(INSTANCE),
        harness.scaled(_SECONDS.value, 0.1),
        runs_a_core,
    )
    # Runs made side by side on the two cores count as one run.
    rounds = list(zip(*lanes, strict=True))
    return {
        "times": [round(max(t for t, _ in run), 3) for run in rounds],
        "values": [max(v for _, v in run) for run in rounds],
    }


def measure(results: Results) -> None:
    for seed in harness.seeds(10):
        results.measure(_ours, solver="jpamc", seed=seed)
    for peer in peer_solvers.PEERS[: harness.scaled(None, 1)]:
        results.measure(_theirs, solver=peer, runs_a_core=6)


def report(results: Results) -> None:
    target, ours = harness.scaled(33337, 30), results.where(solver="jpamc")
    tried = {"jpamc": ([row["seconds"] for row in ours], [row["value"] for row in ours])}
    tried |= {
        row["solver"]: (row["times"], row["values"]) for row in results.rows if "times" in row
    }
    body = []
    for solver, (times, values) in tried.items():
        hit = np.array(values) >= target
        mean = sum(times) / hit.sum() if hit.any() else f"none in {sum(times):.0f} s"
        tts = analysis.time_to_solution(np.where(hit, times, np.inf)).seconds
        body.append([solver, f"{hit.sum()} of {len(hit)}", mean, tts, max(values)])
    results.table(
        ["Solver", "Runs that reach it", "Seconds a hit", "Time to solution (s)", "Best cut"], body
    )


if __name__ == "__main__":
    harness.run("k2000", measure, report)
