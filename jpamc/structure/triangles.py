"""A first look at a small graph, which rules out most that have no penalties.

Any three bits of a squared sum have couplings whose product is positive. Among random couplings,
either sign is as likely.
"""

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.structure.terms import Couplings, sampled

# In a larger graph, the other looks read only a few rows, and cost less.
_MOST_ENTRIES, _MOST_BITS = 20_000, 2500
_MOST_IN_FULL = 150  # bits. A full matrix of so few is faster than a sparse one.
_SAMPLED = 24  # bits
_SIGNIFICANT = 1.5  # standard deviations. A false alarm only costs the full look.


def may_have_squares(graph: Graph) -> bool:
    """Whether positive triangles prevail: at typical bits, or at those with the most coupling."""
    n, count = graph.n, np.count_nonzero(graph.v < graph.n)
    if not 0 < count <= _MOST_ENTRIES or n > _MOST_BITS:
        return bool(count)
    if n <= _MOST_IN_FULL:
        upper = np.bincount(graph.u * (n + 1) + graph.v, graph.w, n * (n + 1)).reshape(n, -1)[:, :n]
    else:
        upper = Couplings.of(graph).upper
    upper = upper / abs(upper).max()
    matrix = upper + upper.T
    weight = np.cumsum(abs(matrix).sum(axis=1))
    heavy = np.searchsorted(weight, (np.arange(_SAMPLED) + 0.5) / _SAMPLED * weight[-1])
    rows = matrix[np.append(heavy, sampled(n, _SAMPLED))]
    rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
    total = (rows @ upper * rows).sum(axis=1)
    spread = np.sqrt((rows**2 @ (upper * upper) * rows**2).sum(axis=1))
    scores = total / np.where(spread > 0, spread, 1)
    repeats = 1 + 2 * min(_SAMPLED / n, 1)  # How many sampled bits see the same triangle.
    return any(
        some.sum() > _SIGNIFICANT * np.sqrt(repeats * np.count_nonzero(some))
        for some in (scores[:_SAMPLED], scores[_SAMPLED:])
    )
