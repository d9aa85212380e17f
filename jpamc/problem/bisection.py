"""Graph partitioning: the least cut between parts of equal size."""

import copy

from jpamc.problem.base import Problem
from jpamc.problem.constraints import Constraint
from jpamc.problem.quadratic import MaxCut


def bisection(graph: MaxCut) -> Problem:
    """Minimises the graph's cut, with no part larger than its share, rounded up."""
    least, most = copy.copy(graph), -(-len(graph.labels) // graph.k)
    least.maximize = False
    sizes = (
        Constraint([(vertex, part) for vertex in graph.labels], high=most, name=f"part {part}")
        for part in range(graph.k)
    )
    return least.subject_to(sizes)
