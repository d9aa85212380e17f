"""`thermodynamics`: ln Z and what follows from it, over a range of temperatures, with errors."""

import bisect
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jpamc.anneal import schedules
from jpamc.anneal.config import ENDLESS, MOST_REPLICAS
from jpamc.anneal.pools import InterleavedConfig
from jpamc.api import tuning
from jpamc.api.curve import Curve
from jpamc.api.exact_sampling import Sampled, load_for_sampling
from jpamc.api.measuring import Anneal, Point
from jpamc.api.observing import Observer
from jpamc.errors import (
    InputError,
    check_count,
    check_number,
    check_optional_count,
    check_seed,
    warn,
)
from jpamc.isolation import isolated
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep
from jpamc.problem.base import Problem
from jpamc.problem.mixed import require_discrete
from jpamc.problem.ocean import as_problem
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, plain_config
from jpamc.runtime.runner import Runner

_USUAL_SWEEPS = 20
_REPLICAS_AT_ONCE = 32 * InterleavedConfig.pools  # Each pool then has whole words of replicas.
_PLANNED_SHARE = 0.85  # of the time left. An anneal can need more steps than its trial did.
_MOST_GROWTH = 4  # of the sweeps from one step to the next, since their cost is being learnt


@isolated
def thermodynamics(
    problem: Problem | Any,
    betas: ArrayLike,
    observe: Callable[[Any], Any] | None = None,
    seed: int = 0,
    *,
    replicas: int = 4096,
    sweeps: int | None = None,
    time_limit: float | None = None,
    devices: int | None = None,
) -> Curve:
    """Measures ln Z, the energy, the heat capacity and the entropy, each with an error.

        curve = jpamc.thermodynamics(problem, [0.2, 0.4, 0.6], observe=lambda s: abs(s.mean()))
        print(curve.energy.mean, curve.energy.error, curve.observed.mean, curve.reliable)

    It cools one population from infinite temperature, in steps so short that the energy histograms
    before and after each overlap by 90%. Figures at nearby betas are therefore correlated.

    Args:
        problem: A `Problem`, or one of dimod's models. The energy is the value of a minimised
            problem, and minus the value of a maximised one. For Max-Cut it is the total weight less
            twice the cut.
        betas: The inverse temperatures at which to measure, each at least 0, in any order.
        observe: A function of one assignment, which is an int32 array of values in the order of
            `problem.labels`. It returns a number, an array, or a dict or tuple of them. It is much
            faster if JAX can trace it.
        seed: A whole number or a JAX key. Without a time limit it fixes the result.
        replicas: The size of the population, which is rounded up to a multiple of 256. Errors fall
            with its square root.
        sweeps: How often each variable is updated in a step. More keep more families alive. The
            default is 20, or as many as fill a time limit.
        time_limit: The seconds after which to stop, without those of compiling. The figures at
            betas that were not reached are NaN.
        devices: How many JAX devices share the replicas. The default is one CPU, or all GPUs.

    Returns:
        An object with `log_z`, `energy`, `heat_capacity`, `entropy` and `observed`. Each has a
        `mean` and a standard `error` over `betas`. Where `reliable` is false, so few families have
        survived that the figures may be off by much more than their errors.

    Raises:
        InputError: If an argument cannot be used, or the problem cannot be sampled exactly, as for
            `sample`.

    Warns:
        UserWarning: If some of the figures are not reliable.
    """
    began = time.perf_counter()
    problem = as_problem(problem)
    require_discrete(problem, "thermodynamics")
    given = _checked_betas(betas)
    seed = check_seed(seed)
    replicas = check_count("replicas", replicas, 1, MOST_REPLICAS)
    replicas += -replicas % _REPLICAS_AT_ONCE
    sweeps = check_optional_count("sweeps", sweeps, 1)
    if time_limit is not None:
        time_limit = check_number("time_limit", time_limit, 0)
    engine = Engine(devices=devices, programs=tuning.in_use().parameters.programs)
    presolved = Presolved.of(problem, None, Keep.FEASIBLE)
    sampled = load_for_sampling(presolved, engine, "gibbs", given.max(), replicas)
    observer = None if observe is None else Observer(observe, sampled)
    runner = Runner(Budget(engine, time_limit, began=began))
    job = _job(sampled, replicas, seed)

    def curve(anneal: Anneal, sweeps_at: Callable[[float], int]) -> Curve:
        return _curve(anneal, given, observer, sweeps_at)

    first = Anneal(sampled, job, runner)
    if time_limit is None or sweeps is not None:
        found = curve(first, lambda _: sweeps or _USUAL_SWEEPS)
    else:  # A trial with one sweep a step counts the steps, and stands if there is no more time.
        found = curve(first, lambda _: 1)
        if 0 < runner.budget.seconds < runner.budget.seconds_left:
            longer = curve(Anneal(sampled, job, runner), _Pace(first.betas, runner.budget))
            found = found if np.isnan(longer.log_z.mean).any() else longer
    _warn_if_unreliable(found)
    return found


class _Pace:
    """The sweeps a step with which an anneal ends just within the time limit."""

    def __init__(self, trial_betas: list[float], budget: Budget) -> None:
        self._betas = trial_betas
        self._budget = budget
        self._sweeps = 1.0
        self._last_seconds: float | None = None

    def __call__(self, beta: float) -> int:
        budget = self._budget
        budget.tick()
        if self._last_seconds is not None:
            steps_left = len(self._betas) - bisect.bisect_left(self._betas, beta) + 1
            affordable = _PLANNED_SHARE * budget.seconds_left / steps_left
            taken = max(budget.seconds - self._last_seconds, 1e-6)
            self._sweeps = max(1, self._sweeps * min(affordable / taken, _MOST_GROWTH))
        self._last_seconds = budget.seconds
        return int(self._sweeps)


def _checked_betas(betas: ArrayLike) -> np.ndarray:
    try:
        given = np.array(betas, np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"betas must be a list of numbers, got {betas!r:.60}") from None
    if given.ndim != 1 or not len(given):
        raise InputError(f"betas must be a list of one or more numbers, got shape {given.shape}")
    for beta in given.tolist():
        check_number("each of betas", beta, 0)
    return given


def _job(sampled: Sampled, replicas: int, seed: int) -> Job:
    """An anneal from infinite temperature, whose steps get their betas and sweeps as it goes."""
    config = plain_config(schedules.linear(0, 0), replicas, sweeps=1, rule="gibbs")
    return Job(sampled.loaded, InterleavedConfig(**vars(config)), ENDLESS, seed)


def _curve(
    anneal: Anneal, betas: np.ndarray, observer: Observer | None, sweeps_at: Callable[[float], int]
) -> Curve:
    distinct, places = np.unique(betas, return_inverse=True)
    points: list[Point] = []
    for beta in distinct:
        if not anneal.cool_to(beta, sweeps_at):
            break
        points.append(anneal.measure(observer))
    if len(points) < len(distinct):
        like = points[0] if points else anneal.measure(observer)
        unknown = jax.tree.map(lambda figure: np.full(np.shape(figure), np.nan), like)
        points += [unknown._replace(reliable=False)] * (len(distinct) - len(points))
    columns = jax.tree.map(lambda *figures: np.stack(figures)[places], *points)
    return Curve(betas, **columns._asdict(), steps=len(anneal.betas) - 1)


def _warn_if_unreliable(curve: Curve) -> None:
    if curve.reliable.all():
        return
    first = np.argmin(np.where(curve.reliable, np.inf, curve.betas))
    cause = "too few families have survived; use more sweeps or more replicas"
    if np.isnan(curve.log_z.mean[first]):
        cause = "the time limit came first"
    warn(f"the figures from beta = {curve.betas[first]:g} on are not reliable: {cause}")
