"""`solve`: checks its arguments, sets up a search, follows a strategy, and recounts the answers."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jpamc.anneal.config import GAMMA, check_rule_fits
from jpamc.api.prepare import check_problem, prepare
from jpamc.api.recount import recount
from jpamc.api.result import Result
from jpamc.checkpoint.file import Checkpoint
from jpamc.checkpoint.snapshot import Snapshot
from jpamc.checkpoint.version1.migrate import migrate
from jpamc.errors import InputError, check_count, check_number
from jpamc.files import PathLike
from jpamc.forms.base import digest_of
from jpamc.forms.graph import Graph
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget, Stop
from jpamc.runtime.engine import Engine
from jpamc.runtime.signals import catching_signals
from jpamc.search.archive import Archive
from jpamc.search.goal import Goal
from jpamc.search.progress import Progress, Reporter
from jpamc.search.search import Search
from jpamc.strategies import paper, temperature
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.strategy import Auto
from jpamc.strategies.mean_field import mean_field_start
from jpamc.strategies.settings import Settings
from jpamc.transform.route import Route

DEFAULT_SECONDS = 10.0
_MOST_POLISHED = 200_000  # Edges. With exact weights, a descent over more is not worth its time.


def solve(
    problem: Problem,
    seed: int = 0,
    time_limit: float | None = None,
    target: float | None = None,
    method: str = "auto",
    *,
    steps: int | None = None,
    replicas: int | None = None,
    sweeps: int | None = None,
    beta_range: tuple[float, float] | None = None,
    rule: str | None = None,
    gamma: float = GAMMA,
    order: str = "colour",
    start: Any = None,
    mean_field: Any = False,
    fixed: Mapping[Any, int] | None = None,
    answers: int = 1,
    backend: str = "auto",
    threads: int | None = None,
    devices: int | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = 30.0,
    callback: Callable[[Progress], Any] | None = None,
) -> Result:
    """Searches for the best assignment of `problem`. docs/settings.md explains each argument.

    The run ends at `time_limit` seconds (compiling aside), at `steps` steps, at a value as good as
    `target`, on Ctrl-C, or when `callback` returns a true value. With neither limit, `auto` ends
    when it has converged or after 10 s. A seed and a step budget fix the result.
    """
    began = time.perf_counter()
    check_problem(problem)
    settings = Settings(method, seed, replicas, sweeps, beta_range, rule, gamma, order, answers)
    _check_limits(time_limit, steps, target, checkpoint_interval)
    check_rule_fits(rule, problem.k)
    if start is not None and mean_field:
        raise InputError("give start or mean_field, not both")
    starts = _starts(problem, start)
    auto, patience = method == "auto", math.inf
    if time_limit is None and steps is None and auto:
        time_limit = DEFAULT_SECONDS
        patience = tuning.PATIENCE if target is None else tuning.PATIENCE_WITH_TARGET
    elif time_limit is None and steps is None:
        steps = paper.STEPS * (1 if target is None else 10)
    engine = Engine(backend, threads, devices)
    budget = Budget(engine, time_limit, steps)

    with catching_signals(budget.interrupt):
        # Zero steps return a start as it is. But a checkpoint's form cannot depend on the budget.
        as_given = steps == 0 and checkpoint is None
        route, loaded = prepare(
            problem, engine, fixed, rule, auto and answers == 1 and not as_given
        )
        file, saved = None, Snapshot()
        if checkpoint is not None:
            identity = _identity(route, settings, starts, mean_field)
            file = Checkpoint(checkpoint, identity, checkpoint_interval)
            saved = file.load(
                lambda old: migrate(old, problem, route.frozen, route.movable, identity)
            )
        goal = Goal(route, target, stops_at_bound=auto and answers == 1)
        archive = Archive(route.form, answers, problem.interchangeable and not fixed)
        reporter = Reporter(callback, problem) if callback else None
        search = Search(loaded, budget, goal, archive, reporter, file, saved)
        defaults = (Auto if auto else paper.Paper).defaults(search, settings)
        budget.allow_for_set_up()
        try:
            start = _offer_start(search, starts, mean_field, seed)
            engine.require_memory(loaded.model, defaults["replicas"])
            _find_temperatures(search, settings)
            search.follow(
                Auto(search, settings, start, patience)
                if auto
                else paper.Paper(search, settings, start)
            )
        except Stop as stop:
            (reason,) = stop.args
        search.finish()

    if answers > 1 and steps != 0:
        archive.widen()
    rounded = not (loaded.host.exact and problem.whole)
    small = isinstance(route.form, Graph) and len(route.form.w) <= _MOST_POLISHED
    found = recount(route, archive, polish=steps != 0 and (rounded or (auto and small)))
    betas = temperature.estimate(loaded) if search.betas is None else search.betas
    hot, cold = map(float, beta_range or betas[[0, -1]] / loaded.quantum)
    used = settings.as_dict() | defaults | {"beta_range": [hot, cold], "k": problem.k}
    used |= {"time_limit": time_limit, "steps": steps, "target": target}
    seconds = time.perf_counter() - began
    return Result(
        *found[0],
        stop_reason="target"
        if reason != "interrupted" and goal.reached(found[0].value)
        else reason,
        answers=found,
        seconds=seconds,
        search_seconds=seconds - engine.compiler.seconds,
        steps=search.runner.steps,
        spin_updates=search.runner.spin_updates,
        backend="native" if engine.native else "xla",
        beta_range=(hot, cold),
        settings=used | {"devices": engine.devices.count, "threads": threads},
    )


def _check_limits(time_limit: Any, steps: Any, target: Any, interval: Any) -> None:
    if time_limit is not None:
        check_number("time_limit", time_limit, 0)
    if steps is not None:
        check_count("steps", steps, 0)
    if target is not None:
        check_number("target", target)
    check_number("checkpoint_interval", interval, 0)


def _starts(problem: Problem, start: Any) -> np.ndarray | None:
    """States, uint8[some, n], from one assignment or a sequence of them."""
    if start is None:
        return None
    listed = not isinstance(start, Mapping) and hasattr(start, "__len__") and len(start) > 0
    several = listed and (isinstance(start[0], Mapping) or np.ndim(start[0]) > 0)
    return np.array(
        [problem.variables.encode(one, "start") for one in (start if several else [start])]
    )


def _identity(
    route: Route, settings: Settings, starts: np.ndarray | None, mean_field: Any
) -> dict[str, Any]:
    """What a checkpoint has to agree with."""
    return {
        "problem": route.problem.fingerprint(),
        **settings.as_dict(),
        "start": digest_of("" if starts is None else starts),
        "fixed": digest_of(route.frozen, route.movable),
        "mean_field": bool(mean_field),
    }


def _offer_start(
    search: Search, starts: np.ndarray | None, mean_field: Any, seed: int
) -> np.ndarray | None:
    """The labels to start from, if any. Raises `Stop` if no search is needed."""
    loaded, pools = search.loaded, search.pools
    start = None if starts is None else search.route.project(starts)
    if mean_field and loaded.form.n:
        if "start" not in pools:
            pools["start"] = mean_field_start(loaded, search.budget, mean_field, seed)
        start = pools["start"]
    for labels in () if start is None else start:
        search.archive.offer(labels)
    if not loaded.host.variance.any():
        search.archive.offer(np.zeros(loaded.form.n, np.uint8))
        raise Stop("steps" if search.budget.steps == 0 else "converged")
    search.check()
    return start


def _find_temperatures(search: Search, settings: Settings) -> None:
    if search.betas is not None:
        return
    loaded, engine = search.loaded, search.engine
    replicas = engine.population(loaded) if settings.method == "auto" else 0  # The pilot's.
    if settings.beta_range is not None:
        search.betas = temperature.given(loaded, settings.beta_range)
    elif not search.budget.affords(temperature.pilot_work(loaded, replicas)):
        search.betas = temperature.estimate(loaded)
    else:
        search.betas = temperature.freezing_schedule(loaded, engine, replicas, search.watch)
