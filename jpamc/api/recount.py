"""The way out of a search: its answers are lifted, polished and counted on the stated problem."""

import numpy as np

from jpamc.api.result import Answer
from jpamc.forms.graph import Graph
from jpamc.search.archive import Archive
from jpamc.transform.route import Route


def recount(route: Route, archive: Archive, polish: bool) -> list[Answer]:
    """The archive's answers, best first."""
    problem = route.problem
    candidates = list(route.lift(archive.labels))
    if polish:
        polished = _descend(route, candidates[0])
        known = archive.size > 1 and route.project(polished) in archive
        candidates += [] if known or np.array_equal(polished, candidates[0]) else [polished]
    counted = [(problem.evaluate(states), states) for states in candidates]
    counted.sort(key=lambda pair: pair[0], reverse=problem.maximize)
    return [Answer(value, problem.variables.assignment(x)) for value, x in counted[: archive.size]]


def _descend(route: Route, states: np.ndarray) -> np.ndarray:
    """Makes single changes that gain with the true weights, which the search may have rounded."""
    problem, graph = route.problem, route.chain.source
    assert isinstance(graph, Graph)
    u, v = graph.u[graph.v < graph.n], graph.v[graph.v < graph.n]
    value, sense = problem.evaluate(states), -1 if problem.maximize else 1
    while True:
        costs = graph.label_costs(states)
        gain = (costs[np.arange(graph.n), states] - costs.min(axis=1)) * route.movable
        if not (gain > 0).any():
            return states
        # Of two neighbours that both gain only the one that gains more moves, so gains add up.
        rank = np.where(gain > 0, np.argsort(np.argsort(gain)), -1)
        moves = rank >= 0
        moves[np.where(rank[u] < rank[v], u, v)] = False
        moved = np.where(moves, costs.argmin(axis=1), states).astype(np.uint8)
        # A gain that the recount cannot see is rounding, and could go round in circles.
        if sense * ((better := problem.evaluate(moved)) - value) >= 0:
            return states
        states, value = moved, better
