"""`solve`: checks its arguments, sets up a session, runs a method, and recounts the answers."""

import hashlib
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jpamc.anneal.config import GAMMA, check_rule_fits
from jpamc.errors import InputError, check_count, check_number
from jpamc.files import PathLike
from jpamc.model.graph import Graph
from jpamc.problem.base import Problem
from jpamc.search import paper, temperature
from jpamc.search.answers import Archive
from jpamc.search.auto import driver
from jpamc.search.budget import Budget, Stop
from jpamc.search.checkpoint import Checkpoint
from jpamc.search.engine import Engine
from jpamc.search.job import Arena
from jpamc.search.mean_field import mean_field_start
from jpamc.search.result import Answer, Progress, Result
from jpamc.search.session import Session
from jpamc.search.settings import Settings, default_replicas
from jpamc.search.space import Space

DEFAULT_SECONDS = 10.0
_PATIENCE, _PATIENCE_WITH_TARGET = 5, 14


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
    patience = None
    if time_limit is None and steps is None and method == "auto":
        time_limit, patience = (
            DEFAULT_SECONDS,
            _PATIENCE if target is None else _PATIENCE_WITH_TARGET,
        )
    elif time_limit is None and steps is None:
        steps = paper.STEPS * (1 if target is None else 10)
    budget = Budget(Engine(backend, threads, devices), time_limit, steps)

    with budget.catching_signals():
        # Zero steps return a start as it is. But a checkpoint's graph cannot depend on the budget.
        as_given = steps == 0 and checkpoint is None
        space = Space(problem, fixed, reduced=method == "auto" and answers == 1 and not as_given)
        file = None
        if checkpoint is not None:
            given = {"start": _digest(starts), "fixed": _digest(space.frozen, space.movable)}
            identity = {"problem": problem._fingerprint(), **settings.as_dict(), **given}
            file = Checkpoint(
                checkpoint, identity | {"mean_field": bool(mean_field)}, checkpoint_interval
            )
        archive = Archive(space.graph, answers, problem.kind == "maxcut" and not fixed)
        session = Session(
            space, budget, archive, target, callback, file, stops_at_bound=method == "auto"
        )
        arena = Arena.of(space.graph, budget.engine, dense=False if rule == "softmax" else None)
        budget.allow_for_set_up()
        try:
            _search(arena, session, settings, starts, mean_field, patience)
        except Stop as stop:
            (reason,) = stop.args
        session.finish()

    rounded = not (arena.built.exact and problem._whole)
    small = isinstance(space.graph, Graph) and len(space.graph.w) <= 200_000
    found = _recount(session, polish=steps != 0 and (rounded or (method == "auto" and small)))
    betas = session.memory["betas"] if "betas" in session.memory else temperature.estimate(arena)
    hot, cold = beta_range or betas[[0, -1]] / arena.built.quantum
    used = (
        settings.as_dict()
        | _used(arena, session, settings)
        | {"beta_range": [float(hot), float(cold)]}
    )
    used |= {"k": problem.k, "time_limit": time_limit, "steps": steps, "target": target}
    seconds = time.perf_counter() - began
    return Result(
        *found[0],
        stop_reason="target"
        if reason != "interrupted" and session.reached(found[0].value)
        else reason,
        answers=found,
        seconds=seconds,
        search_seconds=seconds - budget.engine.compile_seconds,
        steps=session.steps,
        spin_updates=session.spin_updates,
        backend="native" if budget.engine.native else "xla",
        beta_range=(float(hot), float(cold)),
        settings=used | {"devices": budget.engine.devices, "threads": threads},
    )


def check_problem(problem: Any) -> None:
    """Requires a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a problem from maxcut, ising, qubo or read; got {type(problem).__name__}"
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
    return np.array([problem._states(one, "start") for one in (start if several else [start])])


def _digest(*arrays: np.ndarray | None) -> str:
    return hashlib.sha256(
        b"".join(array.tobytes() for array in arrays if array is not None)
    ).hexdigest()


def _used(arena: Arena, session: Session, settings: Settings) -> dict[str, Any]:
    if settings.method != "auto":
        return paper.defaults(arena, session, settings)
    replicas = settings.replicas or default_replicas(arena, session.engine)
    return {"replicas": replicas, "rule": settings.auto_rule}


def _search(
    arena: Arena,
    session: Session,
    settings: Settings,
    starts: np.ndarray | None,
    mean_field: Any,
    patience: int | None,
) -> None:
    """Runs the method. It ends by raising `Stop`."""
    graph, memory, auto = arena.graph, session.memory, settings.method == "auto"
    start = None if starts is None else session.space.project(starts)
    if mean_field and graph.n:
        start = memory.get("start")
        if start is None:
            start = memory["start"] = mean_field_start(
                arena, session.budget, mean_field, settings.seed
            )
    for labels in () if start is None else start:
        session.offer(labels)
    if graph.n == 0 or not arena.built.variance.any():
        session.offer(np.zeros(graph.n, np.uint8))
        raise Stop("steps" if session.budget.steps == 0 else "converged")
    session.check()
    if "betas" not in memory:
        session.engine.require_memory(arena.model, _used(arena, session, settings)["replicas"])
        replicas = default_replicas(arena, session.engine) if auto else 0  # The pilot's.
        if settings.beta_range is not None:
            memory["betas"] = temperature.given(arena, settings.beta_range)
        elif not session.budget.affords(temperature.pilot_work(arena, replicas)):
            memory["betas"] = temperature.estimate(arena)
        else:
            memory["betas"] = temperature.freezing_schedule(
                arena, session.engine, replicas, session.watch
            )
    if auto:
        driver.search(arena, session, settings, start, patience)
    else:
        paper.search(arena, session, settings, memory["betas"], start)


def _recount(session: Session, polish: bool) -> list[Answer]:
    space, archive = session.space, session.archive
    problem = space.problem
    if archive.size > 1 and session.budget.steps != 0:
        archive.widen()
    candidates = [space.lift(labels) for labels in archive.labels]
    if polish:
        polished = problem._polish(candidates[0], space.movable)
        known = archive.size > 1 and archive.key(space.project(polished)) in map(
            archive.key, archive.labels
        )
        candidates += [] if known or np.array_equal(polished, candidates[0]) else [polished]
    counted = [(problem._count(states), states) for states in candidates]
    counted.sort(key=lambda pair: pair[0], reverse=problem.maximize)
    return [Answer(value, problem._assignment(states)) for value, states in counted[: archive.size]]
