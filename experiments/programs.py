"""Integer programs from applications: jpamc with and without HiGHS, and other solvers."""

import functools
import itertools
import json
import math
import statistics
import subprocess
from pathlib import Path
from typing import Any

from absl import flags

import jpamc
from experiments.common import harness, instances, linear_models, linear_peers, runs
from experiments.common.harness import Results, Row
from experiments.common.small_problems import LIBRARY_TASKS
from jpamc.api import tuning
from jpamc.problem.mixed import Mixed

_PYTHON = flags.DEFINE_string("python", None, "A Python that has another jpamc, to be compared.")
_SOLVERS = flags.DEFINE_list("solvers", None, "Measure only these columns.")
_FOLDER = instances.DATA.parent / "programs"
_STAND_IN = Path(__file__).with_name("common") / "stand_in.lp"
_SECONDS, _SEEDS = 10.0, 3
_DEFAULT, _OWN, _EARLIER = "jpamc", "jpamc without HiGHS", "the other jpamc"
_TIE, _BEHIND = 1e-6, 0.01  # relative


def _names() -> list[str]:
    """Every third of these was set aside, and had no part in the tuning."""
    return sorted(str(path.relative_to(_FOLDER)) for path in _FOLDER.glob("*/*.xz"))


def _path(instance: str) -> Path:
    return harness.scaled(_FOLDER / instance, _STAND_IN)


@functools.lru_cache(1)
def _model(instance: str) -> linear_models.LinearModel:
    return linear_models.read(_path(instance))


@functools.lru_cache(1)
def _problem(instance: str) -> jpamc.Problem:
    return jpamc.read(_path(instance))


def _by_jpamc(instance: str, solver: str, seed: int) -> tuple[Any, Row]:
    tuned = tuning.Tuning().without(*(LIBRARY_TASKS if solver == _OWN else ()))
    with tuning.using(tuned):
        result, _ = runs.solve_without_head_start(_problem(instance), seed, _SECONDS)
    finder = next((gain.task for gain in result.history if gain.value == result.value), None)
    answer = {str(label): value for label, value in result.assignment.items()}
    figures = {"proven": result.proven, "seconds": result.seconds, "task": finder}
    return answer, figures | {"claimed": result.value if result.feasible else None}


def _by_other_jpamc(instance: str, seed: int) -> tuple[Any, Row]:
    assert _PYTHON.value
    options = (f"--time_limit={_SECONDS}", f"--seed={seed}", "--json")
    command = [_PYTHON.value, "-I", "-m", "jpamc", "solve", str(_path(instance)), *options]
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    if not printed:  # It has refused the file.
        return None, {"proven": False, "seconds": 0}
    record = json.loads(printed)
    labels = record.get("labels") or map(str, _problem(instance).labels)
    answer = dict(zip(labels, record["assignment"], strict=True))
    return answer, {"proven": record["proven"], "seconds": record["search_seconds"]}


def _run(instance: str, solver: str, seed: int, **_: Any) -> Row:
    model = _model(instance)
    if solver in (_DEFAULT, _OWN):
        answer, figures = _by_jpamc(instance, solver, seed)
    elif solver == _EARLIER:
        answer, figures = _by_other_jpamc(instance, seed)
    else:
        answer, proven, seconds = linear_peers.solve(solver, model, _SECONDS, seed)
        figures = {"proven": proven, "seconds": seconds}
    cost = None if answer is None else linear_models.cost(model, answer)
    return figures | {
        "cost": cost,
        "sign": model.sign,
        "seconds": round(figures["seconds"], 2),
        "is_annealed": not isinstance(_problem(instance), Mixed),
    }


def measure(results: Results) -> None:
    names = harness.scaled(_names, lambda: ["stand-in"])()
    solvers = [_DEFAULT, *harness.scaled(linear_peers.SOLVERS, ["HiGHS"]), _OWN]
    solvers += [_EARLIER] if _PYTHON.value else []
    for instance in harness.chosen(names):
        key = {"instance": instance, "is_set_aside": names.index(instance) % 3 == 2}
        for seed, solver in itertools.product(harness.seeds(_SEEDS), _SOLVERS.value or solvers):
            is_done = results.where(**key, solver=solver, seed=seed)
            if not is_done and _takes_part(solver, instance, seed):
                results.measure(_run, **key, solver=solver, seed=seed)


def _takes_part(solver: str, instance: str, seed: int) -> bool:
    if solver in (_OWN, _EARLIER):
        return not isinstance(_problem(instance), Mixed)
    return solver != "SCIP" or seed == 0  # It is there only for the choice of the library.


def primal_gap(cost: float | None, best: float) -> float:
    """Berthold's: 0 at the best value, and 1 with no answer or with one of the other sign."""
    if cost is None or cost * best < 0:
        return 1.0
    if math.isclose(cost, best, rel_tol=_TIE, abs_tol=_TIE):
        return 0.0
    return abs(cost - best) / max(abs(cost), abs(best))


def _best_costs(results: Results) -> dict[str, float]:
    """The known value; or the best that any run has found, if there is none or that is better."""
    listed = instances.values("../programs/values.csv") if _FOLDER.exists() else []
    known = {row["file"]: row["value"] for row in listed}
    best: dict[str, float] = {}
    for row in results.rows:
        name = row["instance"]
        costs = (best.get(name), row["cost"], known.get(name, math.inf * row["sign"]) * row["sign"])
        best[name] = min(cost for cost in costs if cost is not None)
    return best


def _medians(results: Results, solver: str, **group: Any) -> dict[str, Row]:
    """For each instance: its gap, and whether it was feasible and proven, in the median run."""
    best = _best_costs(results)
    medians = {}
    for name in results.distinct("instance", solver=solver, **group):
        rows = results.where(instance=name, solver=solver)
        medians[name] = {
            "gap": statistics.median(primal_gap(row["cost"], best[name]) for row in rows),
            "feasible": statistics.median_low(row["cost"] is not None for row in rows),
            "proven": statistics.median_low(row["proven"] for row in rows),
        }
    return medians


def _cells(results: Results, solver: str, **group: Any) -> list[Any]:
    own = _medians(results, solver, **group)
    highs = _medians(results, "HiGHS", **group)
    both = own.keys() & highs.keys()
    return [
        len(own),
        sum(median["feasible"] for median in own.values()),
        f"{100 * statistics.mean(median['gap'] for median in own.values()):.1f}%",
        sum(median["proven"] for median in own.values()),
        sum(own[name]["gap"] > highs[name]["gap"] + _BEHIND for name in both),
        sum(highs[name]["proven"] and not own[name]["proven"] for name in both),
    ]


def _comparison(results: Results, peer: str) -> str:
    own = _medians(results, _DEFAULT)
    other = _medians(results, peer)
    leads = [other[name]["gap"] - own[name]["gap"] for name in own.keys() & other.keys()]
    ahead = sum(lead > _TIE for lead in leads)
    behind = sum(lead < -_TIE for lead in leads)
    return f"jpamc's answer is better than {peer}'s on {ahead} models, and worse on {behind}."


def _is_miscounted(row: Row) -> bool:
    if row["claimed"] is None or row["cost"] is None:
        return row["claimed"] is not None
    return primal_gap(row["sign"] * row["claimed"], row["cost"]) > 0


def report(results: Results) -> None:
    groups: dict[str, Row] = {
        "all": {},
        "set aside": {"is_set_aside": True},
        "all-integer": {"is_annealed": True},
    }
    body = [
        [name, solver, *_cells(results, solver, **group)]
        for name, group in groups.items()
        for solver in results.distinct("solver", **group)
        if solver not in (_OWN, _EARLIER) or name == "all-integer"
    ]
    best = _best_costs(results)
    own = [row for row in results.rows if "claimed" in row]
    false = sum(row["proven"] and primal_gap(row["cost"], best[row["instance"]]) > 0 for row in own)
    peers = [solver for solver in results.distinct("solver") if solver in linear_peers.SOLVERS]
    head = ["Models", "Solver", "Count", "Feasible", "Mean gap", "Proven"]
    results.table(
        [*head, "Over 1% behind HiGHS", "Proven by HiGHS alone"],
        body,
        "\n".join(_comparison(results, peer) for peer in peers),
        f"The number of seeds is {len(results.distinct('seed'))}. Of jpamc's {len(own)} runs, "
        f"{sum(map(_is_miscounted, own))} differ from the recount, and {false} prove a value that "
        "is not the best.",
    )


if __name__ == "__main__":
    harness.run("programs", measure, report)
