"""Single changes that lower a graph's energy, many at a time."""

import numpy as np

from jpamc.forms.graph import Graph


def descend_once(
    graph: Graph, labels: np.ndarray, movable: np.ndarray | bool = True
) -> np.ndarray | None:
    """None at a local optimum."""
    costs = graph.label_costs(labels)
    gain = (costs[np.arange(graph.n), labels] - costs.min(axis=1)) * movable
    if not (gain > 0).any():
        return None
    # Of two neighbours that both gain only the one that gains more moves, so gains add up.
    u, v = graph.u[graph.v < graph.n], graph.v[graph.v < graph.n]
    rank = np.where(gain > 0, np.argsort(np.argsort(gain)), -1)
    moves = rank >= 0
    moves[np.where(rank[u] < rank[v], u, v)] = False
    return np.where(moves, costs.argmin(axis=1), labels).astype(np.uint8)
