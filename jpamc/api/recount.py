"""The way out of a search: its answers are lifted, polished and counted on the stated problem."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from jpamc import limits
from jpamc.api.result import Answer
from jpamc.forms.descent import descend_once
from jpamc.forms.graph import Graph
from jpamc.forms.rows import LABEL_COST_BYTES
from jpamc.kernels.native import host
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget
from jpamc.search.search import Search
from jpamc.transform.route import Route

# A real value is proven if rounding leaves at most this share of it in doubt.
_NEGLIGIBLE = 1e-13
_MOST_POLISHED = 200_000  # Edges. With exact weights, a NumPy descent over more is not worth it.
# What one answer takes, for itself and for each variable and term; and its bytes for each variable.
_SECONDS_EACH, _SECONDS_A_VARIABLE, _SECONDS_A_TERM, _BYTES_A_VARIABLE = 3e-5, 1e-7, 2e-8, 60


def recount_seconds(problem: Problem, answers: int) -> float:
    """About how long `recount` takes."""
    terms = max(array.size for array in problem.numbers())
    return answers * (
        _SECONDS_EACH + _SECONDS_A_VARIABLE * len(problem.labels) + _SECONDS_A_TERM * terms
    )


def require_room(problem: Problem, answers: int) -> None:
    """Refuses answers, or tables of label costs, that would not fit in memory."""
    n = len(problem.labels)
    needed = n * (_BYTES_A_VARIABLE * answers + LABEL_COST_BYTES * problem.variables.states)
    what = f"counting {answers:,} answer(s) of {n:,} variables with k = {problem.k}"
    limits.require_memory(what, needed, limits.host_bytes())


def recount(
    route: Route, candidates: Iterable[np.ndarray], size: int, budget: Budget
) -> tuple[list[Answer], dict[Hashable, int | float]]:
    """The best distinct answers among some states, and the constraints that the first breaks.

    They are all feasible, if any is. Once time is up, it leaves out the later candidates.
    """
    problem, sense = route.problem, route.problem.value_line[0]
    counted: dict[bytes, tuple[float, Any, Any, Any]] = {}
    for states in candidates:
        if (key := problem.variables.decode(states).tobytes()) not in counted:
            broken, value = problem.violations(states), problem.evaluate(states)
            # Of a single answer, only the winner is worth a dict.
            held = problem.variables.assignment(states) if size > 1 else states
            counted[key] = (sum(broken.values()), value, held, broken)
        if size > 1 and budget.overdue():
            break
    ranked = sorted(
        counted.values(), key=lambda entry: (entry[0], entry[1] if sense > 0 else -entry[1])
    )
    violation, value, held, broken = ranked[0]
    if size == 1:
        return [Answer(value, problem.variables.assignment(held))], broken
    return [Answer(*entry[1:3]) for entry in ranked[:size] if violation or not entry[0]], broken


def candidates(
    search: Search, starts: np.ndarray | None, always_polish: bool
) -> Iterator[np.ndarray]:
    """The states of a search's answers, best first."""
    route, archive, budget, problem = (
        search.route,
        search.archive,
        search.budget,
        search.route.problem,
    )
    best = route.lift(archive.best)
    rounded = not (search.loaded.host.rounding.exact and problem.whole) or route.shortened
    small = isinstance(route.form, Graph) and len(route.form.w) <= _MOST_POLISHED
    listed = isinstance(route.chain.source, Graph)
    cheap = small or _descends_natively(budget)
    if listed and budget.steps != 0 and (rounded or (always_polish and cheap)):
        polished = _descend(route, best, budget)
        if archive.size == 1 or route.project(polished) not in archive:
            yield polished
    yield best
    if archive.size == 1 and starts is not None and (route.shortened or not listed):
        yield from starts * route.movable + route.frozen  # The search may have seen them changed.
    rest = archive.labels[1:]
    for first in range(0, len(rest), 32):
        yield from route.lift(rest[first : first + 32])


def is_negligible(problem: Problem, error: float, value: float) -> bool:
    """Whether an error in the value is too small to hide a better one."""
    return error < 1 if problem.whole else error <= _NEGLIGIBLE * abs(value)


def _descends_natively(budget: Budget) -> bool:
    """The C++ takes another path downhill, so it serves only where back ends need not agree."""
    return budget.by_the_clock and budget.engine.native


def _descend(route: Route, states: np.ndarray, budget: Budget) -> np.ndarray:
    """Makes single changes that gain with the true weights, which the search may have rounded."""
    problem, graph = route.problem, route.chain.source
    assert isinstance(graph, Graph)
    if _descends_natively(budget):
        return host.descend(graph, states, route.movable)
    value, sense = problem.evaluate(states), -1 if problem.maximize else 1
    while (moved := descend_once(graph, states, route.movable)) is not None:
        # A gain that the recount cannot see is rounding, and could go round in circles.
        if sense * ((better := problem.evaluate(moved)) - value) >= 0:
            break
        states, value = moved, better
        if budget.overdue():
            break
    return states
