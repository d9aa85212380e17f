"""The way out of a search: its answers are lifted, polished and counted on the stated problem."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jpamc import limits
from jpamc.api.result import Answer
from jpamc.forms.descent import descend_once
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.forms.rows import LABEL_COST_BYTES
from jpamc.kernels.native import host
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget
from jpamc.search.search import Search
from jpamc.search.tasks.integer_programs import Corners

_DESCENT = "descent"  # What the history calls the last single changes.
_MOST_POLISHED = 200_000  # Edges. With exact weights, a NumPy descent over more is not worth it.
# What one answer takes, for itself and for each variable and term; and its bytes for each variable.
_SECONDS_EACH, _SECONDS_A_VARIABLE, _SECONDS_A_TERM, _BYTES_A_VARIABLE = 3e-5, 1e-7, 2e-8, 60
_MOST_COUNTING = 0.3  # The share of a time limit that counting many answers may take.
_BATCH = 32  # answers that are lifted at once


class Recounted(NamedTuple):
    """The answers of a search. They are all feasible, if any is."""

    answers: list[Answer]  # Distinct, and best first.
    violations: dict[Hashable, int | float]  # Of the first.
    task: str  # Who is to be credited if the first is better than all in the history.


class _Counted(NamedTuple):
    violations: dict[Hashable, int | float]
    value: int | float
    states: np.ndarray
    assignment: dict[Any, int] | None  # Of a single answer, only the winner is worth a dict.


def require_room(problem: Problem, answers: int) -> None:
    """Refuses answers, or tables of label costs, that would not fit in memory."""
    n = len(problem.labels)
    needed = n * (_BYTES_A_VARIABLE * answers + LABEL_COST_BYTES * problem.variables.states)
    what = f"counting {answers:,} answer(s) of {n:,} variables with k = {problem.k}"
    limits.require_memory(what, needed, limits.host_bytes())


def reserve_time(search: Search) -> None:
    """Keeps the end of a time limit for counting many answers, and as much for finding them."""
    answers = search.settings.answers
    time_limit = search.budget.time_limit
    if answers == 1 or not time_limit:
        return
    problem = search.request.problem
    terms = max(array.size for array in problem.numbers())
    each = _SECONDS_EACH + _SECONDS_A_VARIABLE * len(problem.labels) + _SECONDS_A_TERM * terms
    search.budget.reserve = 2 * min(answers * each, _MOST_COUNTING * time_limit)


def best_answers(search: Search) -> Recounted:
    """Counts the answers of a search that is over."""
    problem = search.request.problem
    wanted = search.settings.answers
    budget = search.budget
    if search.finalists is not None:
        return Recounted(*_rank(problem, search.finalists, wanted, budget), "enumeration")
    if wanted > 1 and budget.steps != 0 and search.is_annealed:
        search.archive.widen(lambda: budget.overdue(budget.reserve / 2))
    task = _DESCENT if search.has_feasible_answer else Corners.name
    return Recounted(*_rank(problem, _candidates(search), wanted, budget), task)


def _rank(
    problem: Problem, candidates: Iterable[np.ndarray], wanted: int, budget: Budget
) -> tuple[list[Answer], dict[Hashable, int | float]]:
    """The best distinct answers among some states, and the constraints that the first breaks.

    Once time is up, it leaves out the later candidates.
    """
    variables = problem.variables
    counted: dict[bytes, _Counted] = {}
    for states in candidates:
        key = variables.decode(states).tobytes()
        if key not in counted:
            assignment = variables.assignment(states) if wanted > 1 else None
            value = problem.evaluate(states)
            counted[key] = _Counted(problem.violations(states), value, states, assignment)
        if wanted > 1 and budget.overdue():
            break

    sign = -1 if problem.maximize else 1
    ranked = sorted(counted.values(), key=lambda c: (sum(c.violations.values()), sign * c.value))
    violations = ranked[0].violations
    kept = [one for one in ranked[:wanted] if violations or not one.violations]
    answers = [Answer(c.value, c.assignment or variables.assignment(c.states)) for c in kept]
    return answers, violations


def _candidates(search: Search) -> Iterator[np.ndarray]:
    """The states of a search's answers, best first."""
    presolved = search.presolved
    archive = search.archive
    best = presolved.lift(archive.best)
    if _is_worth_polishing(search):
        polished = _descend(search, best)
        if archive.size == 1 or presolved.project(polished) not in archive:
            yield polished
    yield best
    form = presolved.form
    if isinstance(form, Program) and not search.has_feasible_answer and search.budget.steps != 0:
        corners = (np.full(form.n, bit, np.uint8) for bit in (0, 1))
        yield from (presolved.lift(bits) for bits in corners if form.energy(bits) <= form.ceiling)

    starts = search.request.starts
    is_graph = isinstance(presolved.chain.source, Graph)
    if archive.size == 1 and starts is not None and not (is_graph and presolved.keeps_energies):
        yield from starts * presolved.movable + presolved.frozen  # Presolve may have changed them.
    runners_up = archive.labels[1:]
    for first in range(0, len(runners_up), _BATCH):
        yield from presolved.lift(runners_up[first : first + _BATCH])


def _is_worth_polishing(search: Search) -> bool:
    """Whether to make single changes with the true weights.

    That is needed if the search saw other weights. The default method also does it if it is cheap.
    """
    presolved = search.presolved
    if not isinstance(presolved.chain.source, Graph) or search.budget.steps == 0:
        return False
    if search.lone:
        return True
    is_exact = search.final_model.host.rounding.exact and presolved.problem.whole
    if not (is_exact and presolved.keeps_energies):
        return True
    is_small = isinstance(presolved.form, Graph) and len(presolved.form.w) <= _MOST_POLISHED
    return search.settings.is_auto and (is_small or _descends_natively(search.budget))


def _descends_natively(budget: Budget) -> bool:
    """The C++ takes another path downhill, so it serves only where back ends need not agree."""
    return budget.by_the_clock and budget.engine.native


def _descend(search: Search, states: np.ndarray) -> np.ndarray:
    """The states after all the single changes that gain with the true weights."""
    problem = search.request.problem
    movable = search.presolved.movable
    graph = search.presolved.chain.source
    assert isinstance(graph, Graph)
    if _descends_natively(search.budget):
        return host.descend(graph, states, movable)
    sign = -1 if problem.maximize else 1
    value = problem.evaluate(states)
    while (moved := descend_once(graph, states, movable)) is not None:
        moved_value = problem.evaluate(moved)
        # A gain that the recount cannot see is rounding, and could go round in circles.
        if sign * (moved_value - value) >= 0:
            break
        states = moved
        value = moved_value
        if search.budget.overdue():
            break
    return states
