"""Balls in a graph: the vertices nearest to a centre, and how much border they have."""

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.forms.rows import entries_of


def ball(graph: Graph, centre: int, size: int, random: np.random.RandomState) -> np.ndarray:
    """The `size` vertices nearest to `centre`, or its whole component if that is smaller."""
    seen = np.zeros(graph.n + graph.k, bool)
    seen[graph.n :] = seen[centre] = True
    shells, found = [np.array([centre])], 1
    while found < size and len(shells[-1]):
        reached = graph.rows.indices[entries_of(graph.rows.indptr, shells[-1])[1]]
        shell = np.unique(reached[~seen[reached]])
        if found + len(shell) > size:
            shell = random.permutation(shell)[: size - found]
        seen[shell] = True
        shells.append(shell)
        found += len(shell)
    return np.concatenate(shells)


def is_local(graph: Graph, size: int, most_border: float) -> bool:
    """Whether typical balls of this size have little border, as in lattices and road maps."""
    random = np.random.RandomState(0)
    balls = (ball(graph, random.randint(graph.n), size, random) for _ in range(5))
    return bool(np.median([_border_share(graph, inside) for inside in balls]) < most_border)


def _border_share(graph: Graph, inside: np.ndarray) -> float:
    """The share of a ball's coupling that leads to the other free vertices."""
    frozen = np.arange(graph.n + graph.k) < graph.n
    frozen[inside] = False
    entries = entries_of(graph.rows.indptr, inside)[1]
    size = np.abs(graph.rows.data[entries])
    return float(size[frozen[graph.rows.indices[entries]]].sum() / max(size.sum(), 1e-300))
