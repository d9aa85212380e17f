"""Solves a small form exactly, by trying all of its assignments."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.exact import components, enumeration, listing
from jpamc.exact.components import Components
from jpamc.exact.enumeration import Ranking, never
from jpamc.forms import rounding
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Exactness
from jpamc.runtime.budget import StopReason
from jpamc.search.claims import INFEASIBLE, Bound
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.turn import Turn

_NOTHING = Outcome()


class _Listed(NamedTuple):
    """Distinct, feasible assignments from the top of a ranking."""

    labels: np.ndarray
    is_sure: bool  # Whether no other assignment can be among the best that are wanted.
    has_enough: bool  # Whether they are as many as are wanted, or all that there are.


@dataclasses.dataclass(frozen=True)
class Enumeration(Task):
    """It runs before any anneal, within the work that `EnumerationParameters` allows.

    Where rounding blurs the order of the energies, it lists *spares* beyond the wanted answers. If
    the last spare is clearly worse than those, the best are among the list, and the recount on the
    stated problem settles their order.
    """

    name = "enumeration"
    priority = Priority.OPENING

    few_spares: int = 32
    many_spares: int = 4096
    most_components_with_spares: int = 8  # Among more, near ties are too many to list.
    # Where several rows of states mean one answer, so many are listed for each that is wanted.
    rows_an_answer: int = 64

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        if search.request.returns_start_as_it_is:
            return False
        return search.prepared.enumerable is not None or isinstance(formulation.form, Program)

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        presolved = search.presolved
        answers = search.settings.answers
        if search.prepared.enumerable:
            found = search.prepared.enumerable
            return Computation.at_once(lambda: self._solve_graph(presolved, found, answers, never))
        allowed = search.parameters.presolve.enumeration.allowed_work(search.budget.side_work)
        return Computation.at_once(lambda: self._solve_program(presolved, answers, allowed))

    def _rows_for(self, presolved: Presolved, answers: int) -> int:
        """How many rows of labels to list for so many distinct answers."""
        if answers > 1 and presolved.problem.variables.redundant:
            return self.many_spares + self.rows_an_answer * answers
        return answers

    def _solve_graph(
        self, presolved: Presolved, found: Components, answers: int, should_stop: Callable[[], bool]
    ) -> Outcome:
        for spares in self._spares_to_try(presolved, found):
            count = self._rows_for(presolved, answers) + spares
            ranking = found.rank(count, should_stop)
            if ranking is None:
                return _NOTHING
            listed = _sift(presolved, ranking, answers, count)
            if listed.is_sure:
                break
        assert ranking
        # Without spares, rounding may have played a part before the enumeration.
        error = 0.0 if spares and listed.is_sure else _error(presolved, ranking)
        return _outcome(presolved, listed, error)._replace(work=found.work)

    def _spares_to_try(self, presolved: Presolved, found: Components) -> tuple[int, ...]:
        graph = found.graph
        is_exact = graph.error == 0 and rounding.sums_exactly(graph.w)
        # A step that drops assignments has chosen among them by rounded energies already.
        steps = presolved.chain.links
        has_dropped = any(step.exactness is Exactness.DROPS_ASSIGNMENTS for step in steps)
        if is_exact or has_dropped or len(found.parts) > self.most_components_with_spares:
            return (0,)
        return self.few_spares, self.many_spares

    def _solve_program(self, presolved: Presolved, answers: int, allowed: float) -> Outcome:
        """The best feasible assignments; or, if there are none, the least violated."""
        program = presolved.program
        count = self._rows_for(presolved, answers)
        if not program.exact or program.error or presolved.is_relaxed:
            count += self.many_spares
        ranking = listing.lowest(program, count, allowed / 2, program.sums.hard)
        if ranking is None:
            return _NOTHING
        if len(ranking.labels) and program.energy(ranking.labels[0]) <= program.ceiling:
            listed = _sift(presolved, ranking, answers, count)
            if len(listed.labels):
                error = 0.0 if listed.is_sure else _error(presolved, ranking)
                return _outcome(presolved, listed, error)
            if not listed.is_sure:  # All were feasible in the form alone, but there are more.
                return _NOTHING
        return self._least_violated(presolved, answers, count + self.few_spares, allowed)

    def _least_violated(
        self, presolved: Presolved, answers: int, count: int, allowed: float
    ) -> Outcome:
        """The proof of infeasibility; with the least violated assignments, if they can be had."""
        everything = presolved.keeping_everything()
        program = everything.program
        ranking = listing.lowest(program, count, allowed / 2, program.sums.required)
        if ranking is None or not len(ranking.labels):
            return Outcome(bound=INFEASIBLE)
        rows = self._rows_for(presolved, answers)
        close = ranking.above_best <= ranking.above_best[:rows][-1] + _error(everything, ranking)
        finalists = everything.lift(ranking.labels[close])
        return Outcome(bound=INFEASIBLE, finalists=finalists, stop_reason=StopReason.INFEASIBLE)


@dataclasses.dataclass(frozen=True)
class LongEnumeration(Enumeration):
    """Proves a graph that was too large for the opening, on one core beside the anneals.

    The anneals find such a graph's optimum at once, but cannot know it. With a proof the run ends
    before its time limit.
    """

    name = "long_enumeration"
    priority = Priority.URGENT

    work_a_second: float = 4e8  # of the time left, as measured on two cores beside the anneals
    most_work: float = 1e11  # A minute or two.

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        form = formulation.form
        if not isinstance(form, Graph) or form.n > enumeration.MOST_VERTICES:
            return False
        wanted = search.goal.stops_at_bound and search.has_spare_core
        return wanted and len(search.archive) > 0 and not search.has_run(self.name)

    def plan(self, turn: Turn) -> Computation:
        presolved = turn.search.presolved
        graph = presolved.graph
        allowed = min(self.work_a_second * turn.search.budget.seconds_left, self.most_work)
        groups = components.connected(graph)
        found = components.affordable(
            graph, groups, 1, presolved.interchangeable, allowed, math.inf
        )
        if len(found.parts) < len(groups):
            return Computation.at_once(Outcome)
        solve = functools.partial(self._solve_graph, presolved, found, 1)
        return Computation(solve, lambda outcome: outcome, one_core=True)


def _error(presolved: Presolved, ranking: Ranking) -> float:
    """How much better than another an assignment can be that the ranking puts behind it."""
    return 2 * (presolved.form.error + ranking.error)


def _sift(presolved: Presolved, ranking: Ranking, answers: int, count: int) -> _Listed:
    """The rows of a ranking that could be among the best answers of the stated problem.

    `count` rows were asked for. If fewer came, there are no others.
    """
    error = _error(presolved, ranking)
    is_complete = len(ranking.labels) < count
    has_repeats = answers > 1 and presolved.problem.variables.redundant
    kept: dict[bytes | int, int] = {}  # The first row of each feasible answer.
    bar = math.inf
    for row, above_best in enumerate(ranking.above_best.tolist()):
        if above_best > bar or (above_best == bar and not error):
            is_complete = True
            break
        labels = ranking.labels[row]
        if not presolved.is_relaxed or presolved.is_feasible(labels):
            kept.setdefault(presolved.identity(labels) if has_repeats else row, row)
        if len(kept) == answers and bar == math.inf:
            bar = above_best + error
    has_enough = is_complete or len(kept) >= answers
    is_sure = is_complete or (has_enough and not error)
    return _Listed(ranking.labels[list(kept.values())], is_sure, has_enough)


def _outcome(presolved: Presolved, listed: _Listed, error: float) -> Outcome:
    """The proof that no assignment beats those listed by more than `error`.

    It ends the search, unless anneals have to find more runners-up.
    """
    bound = Bound(presolved.form.energy(listed.labels[0]), error)
    if not listed.has_enough:
        return Outcome(list(listed.labels), bound)
    finalists = presolved.lift(listed.labels)
    return Outcome([listed.labels[0]], bound, finalists=finalists, stop_reason=StopReason.CONVERGED)
