"""`solve` and `bound`: they check their arguments, and hand them to a search."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from typing import Any

from jpamc.anneal.config import GAMMA, check_rule_fits
from jpamc.api.progress_bar import ProgressBar
from jpamc.api.result import Interrupted, Result
from jpamc.api.running import Finished, run_request
from jpamc.errors import InputError, check_number, check_optional_count, warn
from jpamc.files import PathLike
from jpamc.problem.base import Problem
from jpamc.problem.ocean import as_problem
from jpamc.search.progress import Progress
from jpamc.search.request import Limits, Request, Settings
from jpamc.search.tasks import paper

DEFAULT_SECONDS = 10.0


def solve(
    problem: Problem | Any,
    seed: int = 0,
    time_limit: float | None = None,
    target: float | None = None,
    method: str = "auto",
    *,
    gap: float | None = None,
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
    progress: bool = False,
    raise_on_interrupt: bool = False,
) -> Result:
    """Searches for the best assignment of a problem. Start with a time limit and nothing else.

        problem = jpamc.maxcut([("a", "b", 2), ("b", "c", 1), ("a", "c", 1)])
        result = jpamc.solve(problem, time_limit=10)
        print(result.value, result.assignment)

    The search anneals a population of *replicas*, each of which is one assignment. A *sweep* offers
    every variable of every replica one change, and a *step* is some sweeps at one temperature.

    The run ends at its first limit, on Ctrl-C, or once the default method has proven its answer
    optimal. With neither `time_limit` nor `steps`, the default method ends when its restarts agree,
    unless there is a `gap` to reach, or after 10 s. The other methods then make 2,000 steps, or
    20,000 if there is a target.

    Unless there is a step budget, HiGHS searches a model with hard constraints beside the anneals,
    in a child process. A model with continuous or unbounded variables is searched by HiGHS alone,
    and `steps` then limits the nodes of its tree.

    Args:
        problem: A `Problem` from `maxcut`, `ising`, `qubo`, `polynomial`, `read` or `generate`; or
            one of dimod's models.
        seed: A whole number from 0 to 2**64 - 1, or a JAX key. Together with `steps` it fixes the
            result, on any number of threads or devices.
        time_limit: The seconds after which to stop. They include setting the problem up, but not
            compiling. A limit that the set-up has used up is stretched, to leave a short run.
        target: Stop at a feasible value that is at least this good.
        method: "auto" simplifies the problem, runs anneals of several kinds, and combines their
            answers. "sa" is simulated annealing, "pamc" adds resampling, and "augmented" adds
            reheating and a cluster move to that.
        gap: Stop once `Result.gap` is at most this, such as 0.01. The search for a bound then gets
            half of the time, and not a tenth. It needs the method "auto".
        steps: The steps after which to stop, with those made before a run was resumed.
        replicas: The size of the population. By default it is just enough to keep the hardware
            busy, or 512 for the methods other than "auto".
        sweeps: The sweeps in a step. By default "auto" raises them as it goes. The other methods
            make 100, or fewer to fit a time limit.
        beta_range: The first and the last inverse temperature, (hot, cold). By default a short
            pilot run measures them. A change that raises the energy by d is accepted with a chance
            of about exp(-beta * d). The energy is the value of a minimised problem, and minus that
            of a maximised one. For Max-Cut it is the total weight less twice the cut.
        rule: How a variable's next value is drawn: "metropolis", "gibbs", the noisy "softmax", or
            for three parts "cascade". The default is "metropolis" for "auto", and else "gibbs".
        gamma: The noise of the rule "softmax".
        order: The order of the variables in a sweep: "colour", which takes uncoupled variables
            together, or "random".
        start: An assignment to begin from, or a list of them. Each is a dict from labels to values,
            or a sequence in the order of `problem.labels`. The result is no worse than the best.
            A single dict may leave variables out, which a short search then fills in.
        mean_field: True to begin from spins that were relaxed to real numbers and optimised by
            gradient descent; or the optax optimiser for that. It needs two states and no
            constraints, and excludes `start`.
        fixed: A dict from labels to the values that those variables have to keep.
        answers: How many of the best distinct answers to return, up to 100,000. Cuts that differ
            only in the names of their parts count once. More than one slows the search.
        backend: "native" for the C++ kernels on the host's CPU; "xla" for plain JAX on the default
            devices; or "auto" for the C++, with GPUs for the jobs that they make faster.
        threads: The CPU threads of the native back end. The default is all that it may use.
        devices: How many JAX devices share the replicas. The default is one CPU, or all GPUs.
        checkpoint: A file in which the run saves itself, as it goes and at its end. If the file
            exists, the run goes on from it. Only the limits and the hardware may then differ.
        checkpoint_interval: The seconds between two saves.
        callback: A function that is called about ten times a second. Its argument has `value`,
            `bound`, `search_seconds`, `steps` and `info`. If it returns a true value, the run ends.
        progress: Whether to show a progress bar, with the best value and the bound.
        raise_on_interrupt: Ctrl-C or a notebook's interrupt ends the run, which usually returns its
            best answer with a warning. With this it raises `Interrupted` instead, whose `result`
            has that answer. So the interrupt also ends a loop around the call.

    Returns:
        A `Result`. Its `value` is recounted from its `assignment`, and its `stop_reason` says why
        the run ended. Its `bound` and `gap` say how far from optimal that value can be. If the
        problem has constraints, check its `feasible`.

    Raises:
        InputError: If an argument cannot be used, the problem would not fit in memory, or the
            checkpoint is damaged or belongs to another run. The message names the cause.
        RuntimeError: In a process that was forked after JAX had started.
        Interrupted: See `raise_on_interrupt`.

    Warns:
        UserWarning: If no feasible answer was found, if rounding hides some of the weights from the
            search, if a library has crashed, if a checkpoint cannot be saved, or if Ctrl-C has cut
            the run short.
    """
    began = time.perf_counter()
    problem = as_problem(problem)
    settings = Settings(method, seed, replicas, sweeps, beta_range, rule, gamma, order, answers)
    check_rule_fits(rule, problem.k)
    if start is not None and mean_field:
        raise InputError("give start or mean_field, not both")
    partial_start = None
    if isinstance(start, Mapping) and 0 < len(start) < len(problem.labels):
        problem.variables.encode_some(start, "start")
        partial_start, start = start, None
    request = Request(
        problem,
        settings,
        _limits(time_limit, steps, target, gap, settings),
        starts=None if start is None else problem.variables.encode_several(start, "start"),
        partial_start=partial_start,
        mean_field=mean_field,
        fixed=fixed,
        backend=backend,
        threads=threads,
        devices=devices,
        checkpoint=checkpoint,
        checkpoint_interval=check_number("checkpoint_interval", checkpoint_interval, 0),
        callback=callback,
    )
    finished = _run_with_bar(request, began) if progress else run_request(request, began)
    if finished.by_keyboard:
        if raise_on_interrupt:
            raise Interrupted(finished.result)
        warn(
            f"an interrupt cut this run short after {finished.result.search_seconds:.2f} s. To "
            "have it end a loop of runs too, pass raise_on_interrupt=True"
        )
    return finished.result


def _run_with_bar(request: Request, began: float) -> Finished:
    """Runs the request with a bar beside its own callback."""
    with ProgressBar(request.limits.time_limit, kept=True) as bar:

        def callback(progress: Progress) -> Any:
            bar(progress)
            return request.callback is not None and request.callback(progress)

        finished = run_request(dataclasses.replace(request, callback=callback), began)
        result = finished.result
        bar.show(result.value, result.bound, result.steps, result.search_seconds)
    return finished


def bound(problem: Problem | Any, time_limit: float = DEFAULT_SECONDS) -> int | float:
    """A value that no assignment beats, from a search that gives its time to that alone.

        cut = jpamc.solve(problem, time_limit=1).value
        print(cut / jpamc.bound(problem, time_limit=10))

    Args:
        problem: As for `solve`.
        time_limit: The seconds after which to stop. It ends sooner if the bound is proven to be the
            optimum, or if no method could improve it.

    Returns:
        An upper bound for a maximised problem, and else a lower one. It is an int if all values are
        whole. If the problem is proven infeasible, it is the worst infinity.

    Raises:
        InputError: If an argument cannot be used, or the problem would not fit in memory.
    """
    began = time.perf_counter()
    limits = Limits(check_number("time_limit", time_limit, 0))
    request = Request(as_problem(problem), Settings(), limits, wants_only_the_bound=True)
    return run_request(request, began).result.bound


def _limits(time_limit: Any, steps: Any, target: Any, gap: Any, settings: Settings) -> Limits:
    """The checked limits, or the method's own if there are none."""
    if target is not None:
        target = check_number("target", target)
    if gap is not None:
        gap = check_number("gap", gap, 0)
        if not settings.is_auto:
            raise InputError(f"gap needs the method auto, since {settings.method} seeks no bound")
    if time_limit is not None:
        time_limit = check_number("time_limit", time_limit, 0)
    if time_limit is not None or steps is not None:
        return Limits(time_limit, check_optional_count("steps", steps, 0), target, gap=gap)
    if settings.is_auto:
        return Limits(DEFAULT_SECONDS, target=target, until_converged=gap is None, gap=gap)
    return Limits(steps=paper.STEPS if target is None else paper.STEPS_WITH_TARGET, target=target)
