"""The paper's algorithm, at the paper's settings, on its Max-Cut and Max-3-Cut benchmarks."""

import time
from typing import Any

import jax
import numpy as np

import jpamc
from experiments.common import harness, instances
from experiments.common.harness import Results, Row

# A run makes at least one whole cooling, and goes on until it has had these seconds, by K.
_CYCLE, _LEAST_SECONDS = 400, {2: 60.0, 3: 15.0}
_POTTS_SWEEPS = 100
# For Max-Cut the paper scales 10 to 400 sweeps with the size. This gives 400 to its largest graph.
_VERTICES_A_SWEEP = 50
# Softmax has no bit-sliced kernel, so it runs on small graphs, of every kind.
_SOFTMAX_GRAPHS = [f"G{number}" for number in (1, 6, 11, 13, 16, 17, 18, 21, 43, 52, 53, 54)]
_EARLIER = ("cut3_moh", "cut3_pls")  # The records that the paper compares with.
_CHUNK = 20  # steps between looks at the clock


@jax.jit
def _advance(state: jpamc.State, model: Any, config: jpamc.Config) -> Any:
    return jpamc.run(state, model, config, _CHUNK)


def _run(instance: str, k: int, rule: str, colder: bool, seed: int) -> Row:
    problem, n = instances.load(instance, k), instances.gset()[instance]["n"]
    sweeps = harness.scaled(n // _VERTICES_A_SWEEP if k == 2 else _POTTS_SWEEPS, 1)
    model = jpamc.make_model(problem)
    # The schedule for two parts has twice the beta of that for three, at every step.
    config = jpamc.Config.paper("augmented", 2 if colder else k, rule=rule, sweeps=sweeps)
    state = jax.block_until_ready(jax.jit(jpamc.init)(jax.random.key(seed), model, config))
    advance = _advance.lower(state, model, config).compile()
    least_steps, least_seconds = harness.scaled((_CYCLE, _LEAST_SECONDS[k]), (_CHUNK, 0))
    trace: list[tuple[float, int, int]] = []  # each gain's second, step and cut
    betas: list[float] = []
    began, seconds = time.perf_counter(), 0.0
    while len(betas) < least_steps or seconds < least_seconds:
        state, info = advance(state, model, config)
        betas += np.asarray(info.beta).tolist()
        seconds, cut = time.perf_counter() - began, int(problem.value(np.asarray(state.best)))
        if not trace or cut > trace[-1][2]:
            trace.append((round(seconds, 2), len(betas), cut))
    return {
        "cut": trace[-1][2],
        "seconds": round(seconds, 1),
        "sweeps": sweeps,
        "steps": len(betas),
        "first_cycle": [round(beta, 2) for beta in betas[:_CYCLE:_CHUNK]],
        "trace": trace[-10:],
    }


def _having(column: str) -> list[str]:
    return [name for name, known in instances.gset().items() if column in known]


def measure(results: Results) -> None:
    for seed in harness.seeds(5):
        for name in harness.chosen(_having("paper_cut_best_run")):
            results.measure(_run, instance=name, k=2, rule="gibbs", colder=False, seed=seed)
    for name in harness.chosen(_having("cut3_paper")):
        for colder in (False, True):
            results.measure(_run, instance=name, k=3, rule="gibbs", colder=colder, seed=0)
    for name in harness.chosen(harness.scaled(_SOFTMAX_GRAPHS, [])):
        results.measure(_run, instance=name, k=3, rule="softmax", colder=False, seed=0)


def _max_cut(results: Results) -> None:
    body, reaching, matching = [], 0, 0
    for name in results.distinct("instance", k=2):
        rows, known = results.where(instance=name, k=2), instances.gset()[name]
        cuts, target = [row["cut"] for row in rows], known["sbm_cut"]
        hits = sum(cut >= target for cut in cuts)
        reaching += hits > 0
        matching += max(cuts) >= known["paper_cut_best_run"]
        paper = f"{known['paper_cut_every_run']} to {known['paper_cut_best_run']}"
        effort = [int(np.median([row[key] for row in rows])) for key in ("steps", "seconds")]
        here = [f"{min(cuts)} to {max(cuts)}", f"{hits}/{len(rows)}", rows[0]["sweeps"]]
        body.append([name, target, paper, *here, *effort])
    head = ["Graph", "Target", "Paper's runs", "Runs here", "At the target", "Sweeps", "Steps"]
    note = (
        f"Of {len(body)} graphs, some run reaches the target on {reaching}, "
        f"and the paper's best cut on {matching}."
    )
    results.table([*head, "Seconds"], body, note, part="k2")


def _earlier_record(name: str) -> int:
    return max(instances.gset()[name].get(key, 0) for key in _EARLIER)


def _papers_cut(name: str) -> int:
    return instances.gset()[name]["cut3_paper"]


def _max_3_cut_summary(results: Results) -> None:
    body = []
    for colder, label in ((False, "The paper's"), (True, "Twice the β")):
        rows = results.where(k=3, rule="gibbs", colder=colder)
        cuts = {row["instance"]: row["cut"] for row in rows}
        signs = [np.sign(cut - _papers_cut(name)) for name, cut in cuts.items()]
        records = [name for name in cuts if _papers_cut(name) > _earlier_record(name)]
        passed = sum(cuts[name] > _earlier_record(name) for name in records)
        coldest = float(np.median([max(row["first_cycle"]) for row in rows] or [np.nan]))
        counts = [signs.count(sign) for sign in (1, 0, -1)]
        body.append([label, coldest, *counts, f"{passed} of {len(records)}"])
    head = ["Schedule", "Highest β, median", "Above the paper", "Equal", "Below"]
    results.table([*head, "Earlier records passed"], body, part="k3_summary")


def _max_3_cut(results: Results) -> None:
    body = []
    for name in results.distinct("instance", k=3, colder=True):
        paper, cuts = _papers_cut(name), results.column("cut", instance=name, k=3, rule="gibbs")
        leads = [harness.signed(cut - paper) for cut in cuts]
        body.append([name, _earlier_record(name), paper, *leads])
    head = ["Graph", "Earlier record", "Paper", "Lead, at its schedule", "Lead, at twice the β"]
    results.table(head, body, part="k3")


def _softmax(results: Results) -> None:
    body = []
    for row in results.where(rule="softmax"):
        name = row["instance"]
        both = [row, *results.where(instance=name, k=3, rule="gibbs", colder=False)]
        cells = [run[key] for run in both for key in ("cut", "steps", "seconds")]
        body.append([name, _papers_cut(name), *cells])
    head = [cell for rule in ("Softmax", "Gibbs") for cell in (rule, "Steps", "Seconds")]
    results.table(["Graph", "Paper", *head], body, part="softmax")


def report(results: Results) -> None:
    _max_cut(results)
    _max_3_cut_summary(results)
    _max_3_cut(results)
    _softmax(results)


if __name__ == "__main__":
    harness.run("paper_benchmarks", measure, report)
