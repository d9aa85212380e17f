"""For a graph whose penalties were not recognised: whether it has any.

A penalty shows at a local optimum as a *wall*: a flip that costs much, because it breaks a rule,
and whose cost other flips pay nearly all back, because they mend it.
"""

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums
from jpamc.presolve.penalties.parameters import PenaltyParameters
from jpamc.presolve.penalties.terms import LinearTerms, QuadraticTerms
from jpamc.presolve.transform import Transform


def is_rugged(graph: Graph, optimum: np.ndarray, parameters: PenaltyParameters) -> bool:
    """Whether many of the dearer half of the flips at a local optimum are walls."""
    n = graph.n
    costs = graph.label_costs(optimum)
    alone = costs[np.arange(n), 1 - optimum] - costs[np.arange(n), optimum]

    inner = graph.v < n
    u, v = graph.u[inner], graph.v[inner]
    # What a flip at one end of an edge adds to the cost of a flip at the other.
    shared = np.where(optimum[u] == optimum[v], 2, -2) * graph.w[inner]
    best_follow_up = np.zeros(n)
    all_follow_ups = np.zeros(n)
    for first, second in ((u, v), (v, u)):
        follow_up = np.minimum(alone[second] + shared, 0)
        np.minimum.at(best_follow_up, first, follow_up)
        all_follow_ups += np.bincount(first, follow_up, n)

    left = np.minimum(np.abs(alone + best_follow_up), np.abs(alone + all_follow_ups))
    is_wall = left < parameters.wall_cost_left * alone
    return bool(is_wall[alone >= np.median(alone)].mean() >= parameters.least_walls)


def with_compound_moves(graph: Graph) -> Transform:
    """The same energy as a program with no sums, whose sweeps flip several bits at once."""
    quadratic = QuadraticTerms.of(graph)
    linear = LinearTerms.of(graph, quadratic)
    return linear.leading_to(Program(linear.values, quadratic.upper, Sums.none(graph.n)))
