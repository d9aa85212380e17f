"""`solve`: checks its arguments, sets up a search, follows a strategy, and recounts the answers."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jpamc.anneal.config import GAMMA, check_rule_fits
from jpamc.api import recount
from jpamc.api.prepare import as_problem, load, outline, warn_of_rounding
from jpamc.api.result import Result
from jpamc.checkpoint.file import Checkpoint
from jpamc.checkpoint.snapshot import Snapshot
from jpamc.checkpoint.version1.migrate import migrate
from jpamc.errors import InputError, check_number, check_optional_count
from jpamc.files import PathLike
from jpamc.forms.base import digest_of
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.isolation import isolated
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget, Stop
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Loaded
from jpamc.runtime.signals import catching_signals
from jpamc.search.archive import Archive
from jpamc.search.goal import Goal
from jpamc.search.progress import Progress, Reporter
from jpamc.search.search import Search
from jpamc.strategies import exact, paper, survey, thermometer
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.strategy import Auto
from jpamc.strategies.guided import Guided, may_be_guided
from jpamc.strategies.mean_field import mean_field_start
from jpamc.strategies.settings import Settings
from jpamc.structure.guess import Guess, guess_structure
from jpamc.transform.base import Transform
from jpamc.transform.route import Route

DEFAULT_SECONDS = 10.0
_BRIEF = 100  # steps
_MOST_RESERVED = 0.3  # The share of a time limit that counting many answers may take.
_GUESS_WORK = 20  # for each coupling: low, since a model with penalties is lost without a guess
_KEPT_FROM_GUESS = 0.2  # With only this share of a time limit left, an unfinished look is dropped.


class StepCap(int):
    """A step budget under which `auto` still ends once it has converged."""


@isolated
def solve(
    problem: Problem | Any,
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
    problem = as_problem(problem)
    settings = Settings(method, seed, replicas, sweeps, beta_range, rule, gamma, order, answers)
    answers, auto = settings.answers, method == "auto"
    target = None if target is None else check_number("target", target)
    interval = check_number("checkpoint_interval", checkpoint_interval, 0)
    time_limit, steps, patience = _limits(time_limit, steps, target is not None, auto)
    check_rule_fits(rule, problem.k)
    if start is not None and mean_field:
        raise InputError("give start or mean_field, not both")
    starts = None if start is None else problem.variables.encode_several(start, "start")
    engine = Engine(backend, threads, devices)
    budget = Budget(engine, time_limit, steps, began=began)
    if auto and budget.by_the_clock and patience == math.inf and replicas is None:
        engine.fill_cores()
    recount.require_room(problem, answers)

    with catching_signals(budget.interrupt):
        # Zero steps return a start as it is.
        as_given = steps == 0 and checkpoint is None
        route, solved = Route.of(problem, fixed, answers == 1 and not as_given, as_given), None
        guess = None
        if auto and not as_given:
            reduced, solved = exact.simplify(route, answers, budget.side_work)
            guess = None if solved else _guess(route, settings, budget)
            route = route if guess else reduced  # The reductions would take a penalty apart.
        loaded = outline(route, engine) if solved else load(route, engine, rule)
        guide = (engine.load(guess.chain.form), guess.chain) if guess else None
        file, saved = None, Snapshot()
        if checkpoint is not None:
            identity = _identity(route, settings, starts, mean_field)
            file = Checkpoint(checkpoint, identity, interval)
            saved = file.load(
                lambda old: migrate(old, problem, route.frozen, route.movable, identity)
            )
        goal = Goal(route, target, stops_at_bound=auto and answers == 1)
        archive = Archive(route.form, answers, route.interchangeable)
        reporter = Reporter(callback, route) if callback else None
        search = Search(loaded, budget, goal, archive, reporter, file, saved)
        budget.allow_for_set_up()
        if solved:
            for labels in solved.labels[:answers] if file else ():
                archive.offer(labels)
            search.finish()
            reason, states = "converged", iter(route.lift(solved.labels))
        else:
            warn_of_rounding(problem, guide[0] if guide else loaded)
            reason = _search(search, settings, starts, mean_field, patience, guide)
            states = recount.candidates(search, starts, always_polish=auto)
        found, violations = recount.recount(route, states, answers, budget)

    if violations:
        names = ", ".join(map(repr, list(violations)[:5])) + ", ..." * (len(violations) > 5)
        cause = (
            "the constraints contradict one another"
            if route.contradiction
            else "no feasible answer was found"
        )
        warnings.warn(f"{cause}; the least violated answer breaks {names}", stacklevel=3)
        reason = "infeasible" if route.contradiction and reason != "interrupted" else reason
    # An assignment at the bound is optimal whatever the integers were; so is the only one there is.
    bounded = answers == 1 and not solved and route.form.at_bound(archive.best)
    doubt = solved.doubt if solved else 2 * route.form.error
    doubt += 0 if solved or bounded else 2 * loaded.host.rounding.error
    error = doubt * abs(problem.value_line[0])
    error *= not recount.is_negligible(problem, error, found[0].value)
    betas = thermometer.estimate(loaded) if search.betas is None else search.betas
    hot, cold = map(float, settings.beta_range or betas[[0, -1]] / loaded.quantum)
    used = settings.as_dict() | _strategy(settings).defaults(search, settings)
    used |= {"beta_range": [hot, cold], "k": problem.k, "time_limit": time_limit, "steps": steps}
    seconds = time.perf_counter() - began
    return Result(
        *found[0],
        stop_reason="target"
        if reason != "interrupted" and not violations and goal.reached(found[0].value)
        else reason,
        answers=found,
        seconds=seconds,
        search_seconds=seconds - engine.compiler.seconds,
        steps=search.runner.steps,
        spin_updates=search.runner.spin_updates,
        backend="native" if engine.native else "xla",
        beta_range=(hot, cold),
        settings=used
        | {"target": target, "devices": engine.devices.count, "threads": engine.threads},
        proven=bool((solved or bounded) and error == 0 and not violations),
        rounding_error=float(error),
        violations=violations,
        structure=guess.found if guess else {},
    )


def _limits(
    time_limit: Any, steps: Any, targeted: bool, auto: bool
) -> tuple[Any, int | None, float]:
    """The time limit, the steps, and the patience of `auto`, with their defaults."""
    if time_limit is None and steps is None:
        if auto:
            return (
                DEFAULT_SECONDS,
                None,
                tuning.PATIENCE_WITH_TARGET if targeted else tuning.PATIENCE,
            )
        return None, paper.STEPS_WITH_TARGET if targeted else paper.STEPS, math.inf
    seconds = None if time_limit is None else check_number("time_limit", time_limit, 0)
    patience = tuning.PATIENCE if isinstance(steps, StepCap) else math.inf
    return seconds, check_optional_count("steps", steps, 0), patience


def _strategy(settings: Settings) -> type[Auto] | type[paper.Paper]:
    return Auto if settings.method == "auto" else paper.Paper


def _guess(route: Route, settings: Settings, budget: Budget) -> Guess | None:
    if not settings.allow_guide or not isinstance(route.form, Graph):
        return None
    if _GUESS_WORK * len(route.form.w) > budget.side_work:
        return None

    def check() -> None:
        if budget.pressed(_KEPT_FROM_GUESS) or budget.stopping:
            raise Stop

    try:
        return guess_structure(route.form, check)
    except Stop:
        return None


def _search(
    search: Search,
    settings: Settings,
    starts: np.ndarray | None,
    mean_field: Any,
    patience: float,
    guide: tuple[Loaded, Transform] | None,
) -> str:
    """Anneals, fills the archive, and returns the reason for stopping."""
    budget, archive, strategy = search.budget, search.archive, _strategy(settings)
    counting = 0.0
    if search.route.contradiction:  # All that is left is a short look for the least violated.
        brief = search.runner.steps + _BRIEF
        budget.steps = brief if budget.steps is None else min(brief, budget.steps)
    if archive.size > 1 and budget.time_limit:
        counting = recount.recount_seconds(search.route.problem, archive.size)
        counting = min(counting, _MOST_RESERVED * budget.time_limit)
        budget.reserve = 2 * counting  # As much again, for widening.
    try:
        start = _offer_start(search, starts, mean_field, settings.seed)
        replicas = strategy.defaults(search, settings)["replicas"]
        search.engine.require_memory(search.loaded.model, replicas)
        plain = start is None and not guide and not search.has_checkpoint
        if patience == tuning.PATIENCE and plain and survey.suits(search, settings):
            survey.survey(search, settings)
        if guide or may_be_guided(search, settings):
            search.follow(Guided(search, settings, start, patience, guide))
        search.follow(strategy(search, settings, start, patience))
    except Stop as stop:
        (reason,) = stop.args
    search.finish()
    if archive.size > 1 and budget.steps != 0:
        archive.widen(lambda: budget.overdue(counting))
    return reason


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
    if not loaded.host.variance.any() and not isinstance(loaded.form, Program):
        search.archive.offer(np.zeros(loaded.form.n, np.uint8))
        raise Stop("steps" if search.budget.steps == 0 else "converged")
    search.check()
    return start
