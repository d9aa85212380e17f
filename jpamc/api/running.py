"""The steps of one call of `solve`, from its checked arguments to its result."""

import dataclasses
import math
import time
from collections.abc import Hashable
from typing import Any, NamedTuple

import jax

from jpamc.api import recount, tuning
from jpamc.api.recount import Recounted
from jpamc.api.result import Result
from jpamc.checkpoint.file import Checkpoint
from jpamc.checkpoint.snapshot import Snapshot
from jpamc.checkpoint.version1.migrate import migrate
from jpamc.errors import warn
from jpamc.forms.base import digest_of
from jpamc.isolation import isolated
from jpamc.presolve import pipeline
from jpamc.presolve.pipeline import Allowance, Prepared
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep
from jpamc.problem.mixed import require_discrete
from jpamc.runtime import blas
from jpamc.runtime.budget import Budget, StopReason
from jpamc.runtime.engine import Engine
from jpamc.runtime.processor import Processor
from jpamc.runtime.signals import catching_signals
from jpamc.search.conflict import find_conflict
from jpamc.search.driver import Driver
from jpamc.search.history import Gain
from jpamc.search.parameters import Parameters
from jpamc.search.request import AUTO_RULE, Limits, Request, Settings
from jpamc.search.scheduler import Scheduler
from jpamc.search.search import Search
from jpamc.search.tasks import paper
from jpamc.search.tasks.registry import PAPER_TASKS

_MOST_NAMED = 5  # broken constraints in a warning
_COMPLETING_SHARE = 0.2  # of the limits, for completing a partial start


class Finished(NamedTuple):
    """A run that is over."""

    result: Result
    by_keyboard: bool  # Whether Ctrl-C was pressed during it.


@isolated
def run_request(request: Request, began: float) -> Finished:
    """Presolves, searches and recounts. The time limit counts from `began`, a `perf_counter`."""
    _require_a_method_for(request)
    budget = _budget(request, tuning.in_use().parameters, began)
    recount.require_room(request.problem, request.settings.answers)
    if request.partial_start is not None:
        request = _with_completed_start(request, budget)
    with catching_signals(budget.interrupt):
        search, reason = _search(request, budget)
        recounted = recount.best_answers(search)
        is_infeasible = search.claims.infeasible and bool(recounted.violations)
        needs_conflict = is_infeasible and not request.wants_only_the_bound
        conflict = find_conflict(search) if needs_conflict else []
    return Finished(_result(search, reason, recounted, conflict), budget.by_keyboard)


@blas.one_thread()
def _search(request: Request, budget: Budget) -> tuple[Search, StopReason]:
    """A search that is over, and why it is."""
    tuned = tuning.in_use()
    prepared = _presolve(request, budget, tuned.parameters)
    checkpoint, saved = _open_checkpoint(request, prepared.presolved)
    search = Search(request, prepared, budget, tuned.parameters, saved)
    recount.reserve_time(search)
    tasks = tuned.tasks if request.settings.is_auto else PAPER_TASKS
    return search, Scheduler(search, tasks, Driver(search, checkpoint, saved.population)).run()


def _with_completed_start(request: Request, budget: Budget) -> Request:
    """Finds the values that a start leaves out, by a short search with the given ones fixed."""
    assert request.partial_start is not None
    variables = request.problem.variables
    fixed = {} if request.fixed is None else variables.as_mapping(request.fixed, "fixed")
    limits = Limits(
        budget.time_limit and _COMPLETING_SHARE * budget.time_limit,
        budget.steps and math.ceil(_COMPLETING_SHARE * budget.steps),
        until_converged=budget.by_the_clock,
    )
    settings = Settings(seed=request.settings.seed)
    completing = Request(
        request.problem, settings, limits, fixed={**request.partial_start, **fixed}
    )
    own_budget = Budget(budget.engine, limits.time_limit, limits.steps, began=budget.began)
    with catching_signals(own_budget.interrupt):
        search, _ = _search(completing, own_budget)
    budget.interrupted = own_budget.interrupted
    budget.by_keyboard = own_budget.by_keyboard
    budget.engine.lend_cores(0)
    return dataclasses.replace(request, starts=search.presolved.lift(search.archive.best)[None])


def _require_a_method_for(request: Request) -> None:
    """Refuses the settings that only an anneal could serve, if the problem cannot be annealed."""
    if not request.settings.is_auto:
        require_discrete(request.problem, f"the method {request.settings.method}")
    if request.mean_field:
        require_discrete(request.problem, "mean_field")
    if jax.process_count() > 1:
        require_discrete(request.problem, "a run on several processes")


def _budget(request: Request, parameters: Parameters, began: float) -> Budget:
    """The limits, with the engine that they apply to."""
    limits = request.limits
    settings = request.settings
    engine = Engine(request.backend, request.threads, request.devices, parameters.programs)
    budget = Budget(engine, limits.time_limit, limits.steps, began=began)
    uses_all_its_time = budget.by_the_clock and not limits.until_converged
    if settings.is_auto and uses_all_its_time and settings.replicas is None:
        engine.fill_cores()
    return budget


def _presolve(request: Request, budget: Budget, parameters: Parameters) -> Prepared:
    settings = request.settings
    if request.returns_start_as_it_is:
        return Prepared(Presolved.of(request.problem, request.fixed, Keep.EVERYTHING))

    def should_stop() -> bool:
        return budget.pressed(parameters.presolve.time_kept) or budget.stopping

    keep = Keep.OPTIMUM if settings.answers == 1 else Keep.FEASIBLE
    presolved = Presolved.of(request.problem, request.fixed, keep, should_stop)
    if settings.answers == 1 or presolved.interchangeable:
        presolved = presolved.with_hub_as_anchor()
    if not settings.is_auto:
        return Prepared(presolved)
    allowance = Allowance(budget.side_work, should_stop)
    return pipeline.prepare(
        presolved, settings.answers, allowance, parameters.presolve, settings.allows_restating
    )


def _open_checkpoint(request: Request, presolved: Presolved) -> tuple[Checkpoint | None, Snapshot]:
    """The run's checkpoint if it has one, and what that holds already."""
    if request.checkpoint is None:
        return None, Snapshot()
    identity = {  # What the file has to agree with.
        "problem": request.problem.fingerprint(),
        **request.settings.as_dict(),
        "start": _digest_of_start(request),
        "fixed": digest_of(presolved.frozen, presolved.movable),
        "mean_field": bool(request.mean_field),
    }
    checkpoint = Checkpoint(request.checkpoint, identity, request.checkpoint_interval)
    saved = checkpoint.load(
        lambda old: migrate(old, request.problem, presolved.frozen, presolved.movable, identity)
    )
    return checkpoint, saved


def _digest_of_start(request: Request) -> str:
    if request.partial_start is not None:  # Another run may complete it in another way.
        return digest_of(*request.problem.variables.encode_some(request.partial_start, "start"))
    return digest_of("" if request.starts is None else request.starts)


def _result(
    search: Search, reason: StopReason, recounted: Recounted, conflict: list[Hashable]
) -> Result:
    best = recounted.answers[0]
    feasible = not recounted.violations
    has_model = search.is_annealed and not search.lone
    kernel_error = search.final_model.host.rounding.error if has_model else 0.0
    verdict = search.claims.verdict(best.value, feasible, kernel_error)
    if not feasible and not search.request.wants_only_the_bound:
        _warn_of_violations(recounted.violations, conflict)
    if reason is not StopReason.INTERRUPTED:
        if verdict.infeasible:
            reason = StopReason.INFEASIBLE
        elif feasible and search.goal.is_met_by_value(best.value):
            reason = StopReason.TARGET

    beta_range = _beta_range(search)
    settings = _settings_used(search, beta_range)
    guess = search.prepared.guess
    search.history.log_statistics()
    seconds = time.perf_counter() - search.budget.began
    search_seconds = seconds - search.engine.compiling_seconds
    last = Gain(search_seconds, best.value if feasible else math.nan, verdict.bound, recounted.task)
    return Result(
        best.value,
        best.assignment,
        stop_reason=reason.value,
        answers=recounted.answers,
        seconds=seconds,
        search_seconds=search_seconds,
        steps=search.runner.steps,
        spin_updates=search.runner.spin_updates,
        backend="native" if search.lone or _processor(search).is_native else "xla",
        beta_range=beta_range,
        settings=settings,
        proven=verdict.proven,
        rounding_error=verdict.rounding_error,
        violations=recounted.violations,
        structure=guess.counts if guess else {},
        history=search.history.gains(last),
        bound=verdict.bound,
        gap=verdict.gap,
        conflict=conflict,
    )


def _warn_of_violations(violations: dict[Hashable, int | float], conflict: list[Hashable]) -> None:
    cause = "no feasible answer was found"
    if conflict:
        cause = f"the constraints contradict one another (see {_some_of(conflict)})"
    warn(f"{cause}; the least violated answer breaks {_some_of(list(violations))}")


def _some_of(names: list[Hashable]) -> str:
    return ", ".join(map(repr, names[:_MOST_NAMED])) + ", ..." * (len(names) > _MOST_NAMED)


def _processor(search: Search) -> Processor:
    """The one that made the anneals of the whole problem."""
    return search.main.loaded.processor if search.is_laid_out else search.engine.home


def _beta_range(search: Search) -> tuple[float, float]:
    """The given range, or else the measured one, or else the estimate. Zeros if none is needed."""
    if not search.is_annealed:
        return 0.0, 0.0
    betas: Any = search.lone.betas if search.lone else search.settings.beta_range
    if betas is None and (search.main.temperatures or search.main.memory.jobs):
        betas = search.main.betas
    if betas is None:
        loaded = search.final_model
        betas = search.parameters.pilots.of(loaded).estimate(loaded) / loaded.quantum
    return float(betas[0]), float(betas[-1])


def _settings_used(search: Search, beta_range: tuple[float, float]) -> dict[str, Any]:
    """What `Result.settings` holds: the arguments, with their defaults filled in."""
    settings = search.settings
    limits = search.request.limits
    used = settings.as_dict()
    if not search.is_annealed:
        used["replicas"] = 0
    elif search.lone:
        used |= {"replicas": 1, "rule": AUTO_RULE}
    elif settings.is_auto:
        used["replicas"] = settings.usual_replicas(search.final_model)
        used["rule"] = settings.rule or AUTO_RULE
    else:
        used |= paper.defaults(settings, search.final_model)
    return used | {
        "beta_range": list(beta_range),
        "k": search.request.problem.k,
        "time_limit": limits.time_limit,
        "steps": limits.steps,
        "target": limits.target,
        "gap": limits.gap,
        "devices": _processor(search).devices.count,
        "threads": search.engine.threads,
    }
