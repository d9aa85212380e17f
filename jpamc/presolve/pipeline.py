"""The presolve steps of the default method that take real work, in their order."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.exact import components, enumeration
from jpamc.exact.components import Components, EnumerationParameters
from jpamc.forms import rounding
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.kernels.dense import is_dense
from jpamc.presolve.conflicts import Conflicts, as_conflict_graph
from jpamc.presolve.penalties.guess import Guess, guess_penalties
from jpamc.presolve.penalties.parameters import PenaltyParameters
from jpamc.presolve.persistence import fix_persistent
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.reduce import ReductionParameters, reduce_for_annealing, round_work
from jpamc.presolve.restrict import fix
from jpamc.presolve.transform import Exactness


@dataclasses.dataclass(frozen=True)
class PresolveParameters:
    """The tuned numbers of all that happens before the first anneal."""

    reductions: ReductionParameters = ReductionParameters()
    enumeration: EnumerationParameters = EnumerationParameters()
    penalties: PenaltyParameters = PenaltyParameters()
    component_rounds: float = 2  # Taking components out is as dear as so many rounds of reductions.
    time_kept: float = 0.2  # With only this share of a time limit left, a long step is cut short.


class Allowance(NamedTuple):
    """What presolve may spend."""

    work: float  # on each of its steps
    should_stop: Callable[[], bool]  # Whether to drop an unfinished look for penalties.


class Prepared(NamedTuple):
    """What a search starts from."""

    presolved: Presolved
    enumerable: Components | None = None  # All of a graph's, if each is small enough to enumerate.
    guess: Guess | None = None  # The same graph with its penalties as constraints.
    conflicts: Conflicts | None = None  # The same program with its constraints as penalties.


def prepare(
    presolved: Presolved,
    answers: int,
    allowance: Allowance,
    parameters: PresolveParameters,
    may_restate: bool,
) -> Prepared:
    """Shrinks a graph, and looks for penalties in it unless enumeration can finish it.

    A program is only looked at for conflicts, which a graph could hold.
    """
    if isinstance(presolved.form, Program) and may_restate:
        return Prepared(presolved, conflicts=as_conflict_graph(presolved.form))
    if not isinstance(presolved.form, Graph):
        return Prepared(presolved)
    is_sparse = not is_dense(presolved.graph)
    shrunk = Prepared(presolved)
    if is_sparse:
        shrunk = _shrink(presolved, answers, allowance.work, parameters)
    if shrunk.enumerable:
        return shrunk
    look_work = parameters.penalties.work_a_coupling * len(presolved.graph.w)
    if may_restate and look_work <= allowance.work:
        # The reductions would take a penalty apart, so a graph that has some stays whole.
        guess = guess_penalties(presolved.graph, parameters.penalties, allowance.should_stop)
        if guess:
            return Prepared(presolved, guess=guess)
    # Under a step budget, where work has no limit, a released seed keeps its run.
    may_fix = is_sparse and answers == 1 and math.isfinite(allowance.work)
    if may_fix and (fixed := fix_persistent(shrunk.presolved.graph, allowance.work)):
        return _shrink(shrunk.presolved.then(fixed), answers, allowance.work, parameters)
    return shrunk


def _shrink(
    presolved: Presolved, answers: int, work: float, parameters: PresolveParameters
) -> Prepared:
    """Applies the reductions, and takes out the components that are small enough to enumerate."""
    limits = parameters.enumeration
    allowed = limits.allowed_work(work)
    at_once = _is_best_enumerated_at_once(presolved, allowed, limits)
    if answers == 1 and not at_once:
        presolved = _reduced(presolved, work, parameters)
    graph = presolved.graph
    is_large = graph.n > parameters.reductions.large_vertices
    if is_large and parameters.component_rounds * round_work(graph) > work:
        return Prepared(presolved)

    # With several answers, renaming one component's parts gives another, unless all are renamed.
    if at_once or (answers > 1 and graph.k > 2 and presolved.interchangeable):
        groups = [np.arange(graph.n)]
    else:
        groups = components.connected(graph)
    found = components.affordable(
        graph, groups, answers, presolved.interchangeable, allowed, limits.most_work_each
    )
    if len(found.parts) == len(groups):
        return Prepared(presolved, enumerable=found)
    if answers > 1 or not found.parts:
        return Prepared(presolved)
    rest = np.sort(np.concatenate(groups[len(found.parts) :]))
    return Prepared(_with_components_fixed(presolved, found, rest))


def _reduced(presolved: Presolved, work: float, parameters: PresolveParameters) -> Presolved:
    reduction = reduce_for_annealing(presolved.graph, parameters.reductions, work)
    return presolved.then(reduction) if reduction.rounds else presolved


def _is_best_enumerated_at_once(
    presolved: Presolved, allowed: float, limits: EnumerationParameters
) -> bool:
    """Whether the graph is so small that reducing it first would not pay, or would do harm."""
    graph = presolved.graph
    # Whole weights that a float cannot hold would be rounded for good by a reduction.
    is_exact = graph.error == 0 and rounding.sums_exactly(graph.w)
    would_be_rounded = presolved.problem.whole and not is_exact
    most = limits.most_work_each if would_be_rounded else limits.trivial_work
    return enumeration.work(graph.n, graph.k, presolved.interchangeable) <= min(allowed, most)


def _with_components_fixed(presolved: Presolved, found: Components, rest: np.ndarray) -> Presolved:
    """Holds some components at their optima, and leaves the vertices `rest` to the search."""
    ranking = found.rank(1)
    assert ranking
    graph = presolved.graph
    graph.forget_rows()  # The chain keeps it only to lift answers.
    graph = dataclasses.replace(graph, error=graph.error + ranking.error)
    return presolved.then(fix(graph, rest, ranking.labels[0], Exactness.DROPS_ASSIGNMENTS))
