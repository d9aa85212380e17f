"""Switches each task and special case off in turn, and counts the runs that get worse or better."""

import collections
import math
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

from absl import flags

from experiments.common import broad_set, harness, runs
from experiments.common.harness import Results, Row
from jpamc.api import tuning

_SWITCHES = flags.DEFINE_list("switches", None, "Measure only these switches.")
_SECONDS, _SHORT_SECONDS, _LONG_SECONDS, _SEEDS = 2.0, 0.1, 10.0, 1
# At equal values, a run is later if it takes this multiple of the other's time, and more by at
# least this share of its time limit, or a millisecond.
_LATER, _LEAST_DELAY = 1.5, 0.01
# These are meant for longer runs, and get some on the instances where they mattered in a usual one.
_FOR_LONG_RUNS = ("refine", "blend", "starting afresh", "shorter restarts", "dwelling", "exchanges")
_LONG_SEEDS = 3
# Starting afresh is meant for the few runs that get stuck, and only many seeds show those.
_FOR_STUCK_RUNS, _STUCK_SECONDS, _STUCK_SEEDS = "starting afresh", 15.0, 30
_USUAL = tuning.Tuning()
_NOTHING, _OTHER_SEED = "nothing", "another seed"


class Switch(NamedTuple):
    """One thing to switch off."""

    off: tuning.Tuning
    matters: Callable[[Row], Any]  # From the usual run's row: whether it can change that run.
    time_limits: tuple[float | None, ...] = (_SECONDS,)


def _task(name: str, *time_limits: float | None) -> Switch:
    return Switch(_USUAL.without(name), _ran(name), time_limits or (_SECONDS,))


def _ran(task: str, times: int = 1) -> Callable[[Row], bool]:
    return lambda row: row["tasks"].get(task, [0])[0] >= times


def _has(feature: str) -> Callable[[Row], bool]:
    return lambda row: feature in row["features"] and _ran("restart")(row)


def _changed(group: str, **changes: Any) -> tuning.Tuning:
    return _USUAL.with_parameters(group, **changes)


_NO_RECIPES = {"spread": (0, 0, 0), "fresh_share": 0}
_NO_LEAD = _changed("balanced_cuts", lead=0)  # Or restarts would wait for a task that is gone.
SWITCHES = {
    _OTHER_SEED: Switch(_USUAL, _ran("restart")),
    "core": _task("core"),
    "crossover": _task("crossover"),
    "recombine": _task("recombine"),
    "refine": _task("refine"),
    "reanneal": _task("reanneal"),
    "window": _task("window"),
    "short_restart": _task("short_restart"),
    "blend": _task("blend"),
    "tabu": _task("tabu"),
    "review": _task("review"),
    "multilevel": Switch(_NO_LEAD.without("multilevel"), _ran("multilevel")),
    "lone": _task("lone", _SHORT_SECONDS),
    "jump": _task("jump"),
    "highs_neighbourhood": _task("highs_neighbourhood"),
    "pilot": _task("pilot"),
    "ruggedness": Switch(_USUAL.without("ruggedness"), _has("rugged")),
    "survey": _task("survey", None),
    "long_enumeration": _task("long_enumeration", _LONG_SECONDS),
    "enumeration": Switch(
        _changed("presolve.enumeration", most_work=0), _ran("enumeration"), (None,)
    ),
    "reductions": Switch(_changed("presolve.reductions", most_rounds=0), _has("reducible")),
    "recognising penalties": Switch(
        _changed("presolve.penalties", fewest_bits=math.inf), lambda row: row["structure"]
    ),
    "starting afresh": Switch(_changed("attempts", least_work=math.inf), _ran("refine", 2)),
    "one job under a short limit": Switch(
        _changed("short_limit", few_jobs=0, few_brief_jobs=0), _has("graph"), (_SHORT_SECONDS,)
    ),
    "the pilot's waiting": Switch(
        _USUAL.with_task("pilot", waiting=0), _has("unit"), (_SHORT_SECONDS,)
    ),
    "bonus for gains": Switch(_changed("sharing", success_bonus=0), _ran("reanneal")),
    "slack": Switch(_changed("slack", most=0, dense=0, dense_skipped=0), _has("hubs")),
    "jobs without slack": Switch(_changed("slack", plain_share=0), _has("hubs")),
    "dwelling": Switch(_changed("dwelling", share=0), _has("many labels")),
    "wider restarts": Switch(_USUAL.with_task("restart", widenings=()), _ran("restart", 8)),
    "shorter restarts": Switch(_USUAL.with_task("restart", shortening=1), _ran("restart", 8)),
    "recipes": Switch(_changed("recipes", **_NO_RECIPES), _has("program")),
    "Lagrangian terms": Switch(_changed("programs", lagrangian_share=0), _has("lagrangian")),
    "exchanges": Switch(_changed("programs", exchange_window=0), _has("exchanges")),
    "tabu's conditions": Switch(
        _USUAL.with_task("tabu", most_leading=math.inf),
        lambda row: _has("permutation")(row) and not _ran("tabu")(row),
    ),
}


def _run(instance: str, time_limit: float | None, seed: int, switch: str) -> Row:
    loaded = broad_set.load(instance)
    assert loaded
    tuned = _USUAL if switch == _NOTHING else SWITCHES[switch].off
    seed += 1000 * (switch == _OTHER_SEED)
    # A target would change how a short limit is spent.
    target = None if time_limit == _SHORT_SECONDS else loaded.known
    limit = time_limit and harness.scaled(time_limit, 0.05)
    with tuning.using(tuned):
        result, tasks = runs.solve_without_head_start(loaded.problem, seed, limit, target)
    found = [gain.seconds for gain in result.history if gain.value == result.value]
    is_small = instance.startswith(("small/", "provable/"))  # There one waits for the run's end.
    row: Row = {
        "violation": sum(result.violations.values()),
        "cost": -result.value if loaded.problem.maximize else result.value,
        "seconds": round(found[0] if found and not is_small else result.search_seconds, 4),
    }
    if switch == _NOTHING:
        features = broad_set.features(loaded.problem, result)
        row |= {"tasks": tasks, "structure": bool(result.structure), "features": features}
    return row


def _time_limits(instance: str) -> list[float | None]:
    if instance.startswith("small/"):
        return [None]
    if instance.startswith("provable/"):
        return [_LONG_SECONDS]
    return [_SECONDS, _SHORT_SECONDS] if instance.startswith(("gset", "networks")) else [_SECONDS]


def measure(results: Results) -> None:
    """All runs of one instance follow one another, so that they meet the machine in one mood."""
    names = harness.chosen(harness.scaled(broad_set.names, lambda: ["generated/four parts:60"])())
    switches = _SWITCHES.value or harness.scaled(list(SWITCHES), ["dwelling"])
    for seed in harness.seeds(_SEEDS):
        for instance in names:
            for time_limit in _time_limits(instance):
                _measure_switches(
                    results, switches, instance=instance, time_limit=time_limit, seed=seed
                )
    for seed in harness.scaled(range(_LONG_SEEDS), [0]):
        for instance in names:
            if not instance.startswith("programs/"):  # There HiGHS or the jumps have most time.
                _measure_long_runs(results, switches, instance=instance, seed=seed)
    if _FOR_STUCK_RUNS in switches:
        _measure_stuck_runs(results)


def _measure_stuck_runs(results: Results) -> None:
    for instance in harness.chosen(broad_set.chimera_names()):
        for seed in range(_STUCK_SEEDS):
            for name in (_NOTHING, _FOR_STUCK_RUNS):
                key = {"instance": instance, "time_limit": _STUCK_SECONDS, "seed": seed}
                results.measure(_run, **key, switch=name)


def _measure_long_runs(results: Results, switches: list[str], instance: str, seed: int) -> None:
    mattered = results.column("switch", instance=instance, time_limit=_SECONDS)
    switches = [name for name in switches if name in _FOR_LONG_RUNS and name in mattered]
    for name in [_NOTHING, *switches] if switches else []:
        results.measure(_run, instance=instance, time_limit=_LONG_SECONDS, seed=seed, switch=name)


def _measure_switches(results: Results, switches: list[str], **key: Any) -> None:
    switches = [name for name in switches if key["time_limit"] in SWITCHES[name].time_limits]
    first = results.where(**key | {"seed": 0}, switch=_NOTHING)
    if first and not any(SWITCHES[name].matters(first[0]) for name in switches):
        return
    if not first and (harness.only_reports() or not broad_set.load(key["instance"])):
        return
    results.measure(_run, **key, switch=_NOTHING)
    for usual in results.where(**key, switch=_NOTHING):
        for name in switches:
            if SWITCHES[name].matters(usual):
                results.measure(_run, **key, switch=name)


def _outcome(row: Row, usual: Row) -> str:
    """How a run with something switched off compares with the usual one."""
    own, other = (
        (one["violation"], 0 if one["violation"] else one["cost"]) for one in (row, usual)
    )
    if own[0] != other[0] or not math.isclose(own[1], other[1], rel_tol=1e-9):
        return "worse" if own > other else "better"
    delay = max(_LEAST_DELAY * (row["time_limit"] or 0), 0.001)
    for slower, faster, word in ((row, usual, "later"), (usual, row, "sooner")):
        if slower["seconds"] > max(_LATER * faster["seconds"], faster["seconds"] + delay):
            return word
    return "same"


def _cells(results: Results, rows: list[Row]) -> list[Any]:
    counts: collections.Counter[str] = collections.Counter()
    for row in rows:
        key = {name: row[name] for name in ("instance", "time_limit", "seed")}
        counts[_outcome(row, results.where(**key, switch=_NOTHING)[0])] += 1
    if not rows:
        return [None] * 3
    values = f"{counts['worse']} : {counts['better']}"
    return [len(rows), values, f"{counts['later']} : {counts['sooner']}"]


def _table(results: Results, rows_of_switches: dict[str, list[Row]], part: str = "") -> None:
    body = []
    for name, rows in rows_of_switches.items():
        unseen = [row for row in rows if row["instance"].startswith(broad_set.UNSEEN)]
        tuned_on = [row for row in rows if row not in unseen]
        if rows:
            body.append([name, *_cells(results, unseen), *_cells(results, tuned_on)])
    columns = ["worse : better", "later : sooner"]
    head = ["Switched off", "Unseen: runs", *columns, "Tuned on: runs", *columns]
    results.table(head, body, part=part)


def _report_stuck_runs(results: Results) -> None:
    rows = results.where(time_limit=_STUCK_SECONDS)
    best: dict[str, float] = {}
    for row in rows:
        best[row["instance"]] = min(row["cost"], best.get(row["instance"], math.inf))
    body = []
    for name in results.distinct("switch", time_limit=_STUCK_SECONDS):
        own = [row for row in rows if row["switch"] == name]
        reached = [row for row in own if row["cost"] <= best[row["instance"]] + broad_set.PRINTED]
        seconds = [row["seconds"] for row in reached]
        body.append([name, len(own), len(reached), statistics.median(seconds), max(seconds)])
    head = ["Switched off", "Runs", "At the best value of any run", "Median (s)", "Slowest (s)"]
    results.table(head, body, part="stuck")


def report(results: Results) -> None:
    usual = {
        name: [row for row in results.where(switch=name) if row["time_limit"] in switch.time_limits]
        for name, switch in SWITCHES.items()
    }
    long = {name: results.where(switch=name, time_limit=_LONG_SECONDS) for name in _FOR_LONG_RUNS}
    _table(results, usual)
    _table(results, long, part="long")
    _report_stuck_runs(results)


if __name__ == "__main__":
    harness.run("ablation", measure, report)
