"""Solves exactly what can be: by the reductions, and by enumerating small components."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from jpamc.forms import branching, enumeration, rounding
from jpamc.forms.enumeration import Ranking
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.kernels.dense import is_dense
from jpamc.transform.reduce import paying_reduction
from jpamc.transform.restrict import fix
from jpamc.transform.route import Route

MOST_WORK = 2e9  # for all components together: about two seconds
_MOST_EACH = 1.2 * enumeration.work(26, 2, False)  # Beyond this, annealing is far sooner.
_TRIVIAL = enumeration.work(18, 2, False)  # Below this, reducing first takes longer than it saves.
_SHARE = 2.5  # It may take this multiple of a side run's work, since it leaves nothing to do.
# Where rounding blurs the order, so many more assignments are listed for the recount to rank.
_SPARES = (32, 4096)
_MOST_SPARED = 8  # components. Among more, near ties are too many to list.


class Solved(NamedTuple):
    """Assignments of a form among which are its best."""

    labels: np.ndarray  # uint8[some, n]
    doubt: float  # One that is not listed can be better than a wanted one by this energy at most.


def simplify(route: Route, answers: int, side_work: float) -> tuple[Route, Solved | None]:
    """The route to what is left to anneal; or to a form that is solved, with its answers."""
    allowed = min(MOST_WORK, _SHARE * side_work)
    if isinstance(route.form, Program):
        return _solve_program(route, answers, allowed)
    if not isinstance(route.form, Graph) or is_dense(route.form):
        return route, None
    graph = route.form
    whole = enumeration.work(graph.n, graph.k, route.interchangeable)
    # Whole weights that a float cannot hold would be rounded for good by a reduction.
    blurred = route.problem.whole and not (graph.error == 0 and rounding.sums_exactly(graph.w))
    as_it_is = whole <= min(allowed, _MOST_EACH if blurred else _TRIVIAL)
    if answers == 1 and not as_it_is:
        route = route.then(paying_reduction(graph, side_work))
    reduced, graph = route.form.n < graph.n, route.graph

    # With several answers, renaming one component's parts gives another, unless all are renamed.
    together = as_it_is or (answers > 1 and graph.k > 2 and route.interchangeable)
    groups = [np.arange(graph.n)] if together else _components(graph)
    parts = _affordable(graph, groups, allowed, answers, route.interchangeable)
    if len(parts) == len(groups):
        return route, _solve(graph, parts, _wanted(route, answers), spared=not reduced)
    if answers > 1 or not parts:
        return route, None
    ranking = _rank(graph, parts, 1)
    rest = np.sort(np.concatenate(groups[len(parts) :]))
    graph.forget_rows()  # The route keeps it only to lift answers.
    graph = dataclasses.replace(graph, error=graph.error + ranking.error)
    return route.then(fix(graph, rest, ranking.labels[0])), None


def _solve_program(route: Route, answers: int, allowed: float) -> tuple[Route, Solved | None]:
    """The best feasible assignments; or, if there are none, the least violated."""
    program, count = route.program, _wanted(route, answers)
    count += 0 if program.exact and not program.error else _SPARES[-1]
    ranking = branching.lowest(program, count, allowed / 2, program.sums.hard)
    if ranking and (not len(ranking.labels) or program.energy(ranking.labels[0]) > program.ceiling):
        route, count = dataclasses.replace(route.as_given(), contradiction=True), count + _SPARES[0]
        ranking = branching.lowest(route.program, count, allowed / 2, route.program.sums.required)
    if not ranking:
        return route, None
    labels, excess, error = ranking
    doubt = 2 * (route.form.error + error)
    close = excess <= excess[: _wanted(route, answers)][-1] + doubt
    return route, Solved(labels[close], 0.0 if len(labels) < count or not close[-1] else doubt)


def _wanted(route: Route, answers: int) -> int:
    """How many rows of labels to list for so many distinct answers."""
    return (
        answers
        if answers == 1 or not route.problem.variables.redundant
        else _SPARES[-1] + 64 * answers
    )


class _Part(NamedTuple):
    vertices: np.ndarray
    graph: Graph
    symmetric: bool


def _components(graph: Graph) -> list[np.ndarray]:
    """The vertices of each component, smallest first. Anchors join nothing."""
    if graph.n and np.diff(graph.rows.indptr).min() - graph.k >= graph.n / 2:
        return [np.arange(graph.n)]  # Any two vertices share a neighbour.
    component = connected_components(graph.rows[:, : graph.n], directed=False)[1]
    sizes = np.bincount(component)
    order = np.lexsort((component, sizes[component]))
    return np.split(order, np.cumsum(np.sort(sizes)))[:-1]


def _affordable(
    graph: Graph, groups: list[np.ndarray], allowed: float, answers: int, interchangeable: bool
) -> list[_Part]:
    """The first groups, as many as the work allows."""
    if answers > 1 and groups and enumeration.work(len(groups[-1]), graph.k, True) > _MOST_EACH:
        return []
    parts, zeros = [], np.zeros(graph.n, np.uint8)
    for vertices in groups:
        if enumeration.work(len(vertices), graph.k, True) > min(allowed, _MOST_EACH):
            break
        part = graph if len(groups) == 1 else graph.restrict(vertices, zeros)
        if answers > 1:
            symmetric = interchangeable and vertices is groups[-1]
        else:  # A field may have been rounded away, and then both signs have to be recounted.
            symmetric = not part.anchored and (interchangeable or graph.error == 0)
        work = enumeration.work(part.n, part.k, symmetric)
        if work > min(allowed, _MOST_EACH):
            break
        allowed -= work + 2 * graph.n  # Cutting a part out passes over all the vertices.
        parts.append(_Part(vertices, part, symmetric))
    return parts


def _solve(graph: Graph, parts: list[_Part], answers: int, spared: bool) -> Solved:
    """With `spared`, the recount can settle what rounding leaves open."""
    exact = graph.error == 0 and rounding.sums_exactly(graph.w)
    for spare in _SPARES if spared and not exact and len(parts) <= _MOST_SPARED else (0,):
        labels, excess, error = _rank(graph, parts, answers + spare)
        doubt = 2 * (graph.error + error)
        close = excess <= excess[:answers][-1] + doubt
        if spare and (len(labels) < answers + spare or not close[-1]):
            return Solved(labels[close], 0.0)
    return Solved(labels, doubt)


def _rank(graph: Graph, parts: list[_Part], count: int) -> Ranking:
    """The best assignments of the parts together. Other vertices get the label 0."""
    rankings = [enumeration.lowest(part.graph, count, part.symmetric) for part in parts]
    excess, choices = np.zeros(1), []
    for ranking in rankings:
        # The pair of an i-th and a j-th best comes after i * j - 1 others.
        lengths = np.minimum(count // np.arange(1, len(ranking.excess) + 1), len(excess))
        own = np.repeat(np.arange(len(lengths)), lengths)
        earlier = np.arange(len(own)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        sums = excess[earlier] + ranking.excess[own]
        kept = np.argsort(sums, kind="stable")[:count]
        excess = sums[kept]
        choices.append((earlier[kept], own[kept]))
    labels, rows = np.zeros((len(excess), graph.n), np.uint8), np.arange(len(excess))
    for part, ranking, (earlier, own) in reversed(list(zip(parts, rankings, choices, strict=True))):
        labels[:, part.vertices], rows = ranking.labels[own[rows]], earlier[rows]
    error = sum(ranking.error for ranking in rankings)
    if len(parts) > 1 and not rounding.sums_exactly(graph.w):
        error += len(parts) * rounding.EPSILON * float(excess[-1])
    return Ranking(labels, excess, error)
