"""Runs of jpamc as rows, and the keeping of answers above the best known."""

import concurrent.futures
import contextlib
import json
import logging
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import jpamc
from experiments.common import instances
from experiments.common.harness import Results, Row, scaled
from experiments.common.small_problems import LIBRARY_TASKS
from jpamc.files import atomic_write

# A run with HiGHS is made again if it has compiled for longer than so many seconds, which is a
# twentieth of the shortest limit that such runs get.
_MOST_COMPILING = 0.1
_MOST_TRIES = 3  # A second run can take other steps than the first, and so compile again.


def solve(
    instance: str, k: int = 2, enough: Callable[[Any], bool] | None = None, **settings: Any
) -> Row:
    """One `jpamc.solve`, until its progress is `enough`. The row has the time of each gain."""
    problem = instances.load(instance, k)
    trace: list[tuple[float, float]] = []

    def note(progress: Any) -> bool:
        if not trace or progress.value != trace[-1][1]:
            trace.append((round(progress.search_seconds, 3), progress.value))
        return enough is not None and enough(progress)

    result = jpamc.solve(problem, **settings, callback=note)
    if not trace or abs(trace[-1][1] - result.value) > 1e-9 * abs(result.value):
        trace.append((round(result.search_seconds, 3), result.value))
    _keep_record(instance, k, result, settings)
    return {
        "value": result.value,
        "stop_reason": result.stop_reason,
        "seconds": round(result.search_seconds, 3),
        "steps_made": result.steps,
        "trace": trace[-12:]
        if "target" in settings
        else trace[:: 1 + len(trace) // 40] + trace[-1:],
        "settings": settings,
    }


def solve_without_head_start(
    problem: jpamc.Problem, seed: int, time_limit: float | None, target: float | None = None
) -> tuple[jpamc.Result, dict[str, list[float]]]:
    """One `jpamc.solve`, and its `task_statistics`.

    HiGHS goes on while jpamc compiles, and the limit leaves compiling out. That would favour a
    model's first run, so such a run is made again.
    """
    for _ in range(_MOST_TRIES):
        with task_statistics() as tasks, warnings.catch_warnings(action="ignore"):
            result = jpamc.solve(problem, seed, time_limit, target)
        has_compiled = result.seconds > result.search_seconds + _MOST_COMPILING
        has_used_highs = any(name in tasks for name in LIBRARY_TASKS)
        if not (has_compiled and has_used_highs):
            break
    return result, tasks


def solve_in_new_process(problem: jpamc.Problem, time_limit: float) -> Row:
    """One `jpamc.solve`, with the peak memory of a process that does nothing else."""
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as process:
        return process.submit(_solve_with_peak, problem, time_limit).result()


def _solve_with_peak(problem: jpamc.Problem, time_limit: float) -> Row:
    result = jpamc.solve(problem, time_limit=time_limit)
    with open("/proc/self/status") as status:  # `getrusage` would count the parent's peak too.
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return {"value": result.value, "seconds": round(result.search_seconds, 2), "bytes": 1024 * peak}


def time_to_target(row: Row) -> float:
    """A run's seconds, or infinity if it missed its target."""
    return row["seconds"] if row["stop_reason"] == "target" else np.inf


def target_cells(rows: list[Row]) -> tuple[str, float, float]:
    """For a table: how many runs reached their target, and the median and the slowest time."""
    times = np.array([time_to_target(row) for row in rows])
    return f"{np.isfinite(times).sum()} of {len(rows)}", np.median(times), times.max()


def anneal(
    instance: str, seed: int, config: jpamc.Config, steps: int, observe: Any = None, k: int = 2
) -> tuple[int, Any, Any]:
    """A run of the pure core: its recounted best cut, its last state, and what it observed."""
    problem = instances.load(instance, k)
    model = jpamc.make_model(problem)
    state, seen = _anneal(jax.random.key(seed), model, config, steps, observe)
    return int(problem.value(np.asarray(state.best))), state, jax.device_get(seen)


def cut_of(instance: str, energy: Any) -> Any:
    """The cut at an energy."""
    return instances.load(instance).value_of(np.asarray(energy, np.float64))


@jax.jit(static_argnums=(3, 4))
def _anneal(key: jax.Array, model: Any, config: jpamc.Config, steps: int, observe: Any) -> Any:
    watch = None if observe is None else lambda state, info: observe(state, info, model)
    return jpamc.run(jpamc.init(key, model, config), model, config, steps, watch)


def _keep_record(instance: str, k: int, result: jpamc.Result, settings: Row) -> None:
    known = instances.gset().get(instance, {}).get(f"cut{k}_best_known")
    if scaled(False, True) or known is None or result.value <= known:
        return
    path = Results.folder("experiments/records") / f"{instance}_k{k}.json"
    if path.exists() and json.loads(path.read_text())["value"] >= result.value:
        return
    options = " ".join(f"--{name}={value}" for name, value in settings.items())
    record = {
        "format": "jpamc solution",
        "version": 1,
        "instance": instance,
        "k": k,
        "value": result.value,
        "best_published": known,
        "command": f"jpamc solve {instance} --k={k} {options}",
        "assignment": list(result.assignment.values()),
    }
    with atomic_write(path) as stream:
        stream.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")


@contextlib.contextmanager
def task_statistics() -> Iterator[dict[str, list[float]]]:
    """Fills a dict with each task's runs, seconds and gains, as the search logs them."""
    tasks: dict[str, list[float]] = {}

    def keep(record: Any) -> bool:
        if hasattr(record, "figures"):
            figures = record.figures
            tasks[record.task] = [figures.runs, round(figures.seconds, 3), figures.gains]
        return False

    logger = logging.getLogger("jpamc")
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addFilter(keep)
    try:
        yield tasks
    finally:
        logger.removeFilter(keep)
        logger.setLevel(level)
