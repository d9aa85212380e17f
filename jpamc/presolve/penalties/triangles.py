"""A first look at a small graph, which rules out most that have no penalties.

Any three bits of a squared sum have couplings whose product is positive. Among random couplings,
either sign is as likely.
"""

from typing import Any

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.presolve.penalties.parameters import TriangleParameters
from jpamc.presolve.penalties.terms import QuadraticTerms, sampled

_MOST_IN_FULL = 150  # bits. A full matrix of so few is faster than a sparse one.


def may_have_squares(graph: Graph, parameters: TriangleParameters) -> bool:
    """Whether positive triangles prevail: at typical bits, or at those with the most coupling."""
    couplings = np.count_nonzero(graph.v < graph.n)
    if not couplings:
        return False
    if couplings > parameters.most_couplings or graph.n > parameters.most_bits:
        return True
    upper = _scaled_couplings(graph)
    matrix = upper + upper.T
    count = parameters.sampled_bits
    running_weight = np.cumsum(abs(matrix).sum(axis=1))
    heavy = np.searchsorted(running_weight, (np.arange(count) + 0.5) / count * running_weight[-1])
    scores = _triangle_scores(matrix[np.append(heavy, sampled(graph.n, count))], upper)

    repeats = 1 + 2 * min(count / graph.n, 1)  # How many sampled bits see the same triangle.
    return any(
        some.sum() > parameters.significance * np.sqrt(repeats * np.count_nonzero(some))
        for some in (scores[:count], scores[count:])
    )


def _scaled_couplings(graph: Graph) -> Any:
    """The couplings above the diagonal, full or sparse, with a largest size of 1."""
    n = graph.n
    if n <= _MOST_IN_FULL:
        upper = np.bincount(graph.u * (n + 1) + graph.v, graph.w, n * (n + 1)).reshape(n, -1)[:, :n]
    else:
        upper = QuadraticTerms.of(graph).upper
    return upper / abs(upper).max()


def _triangle_scores(rows: Any, upper: Any) -> np.ndarray:
    """For each row's bit: the total of its triangles' products, in standard deviations."""
    if not isinstance(rows, np.ndarray):
        rows = rows.toarray()
    total = (rows @ upper * rows).sum(axis=1)
    deviation = np.sqrt((rows**2 @ (upper * upper) * rows**2).sum(axis=1))
    return total / np.where(deviation > 0, deviation, 1)
