"""Colour classes: vertices of one colour share no edge, so they can update together."""

import numpy as np
import rustworkx

from jpamc.forms.graph import Graph


def greedy_colours(graph: Graph) -> np.ndarray:
    """int32[n]: the greedy colouring that takes the largest degrees first."""
    coloured = rustworkx.PyGraph()
    coloured.add_nodes_from([None] * graph.n)
    inner = graph.v < graph.n
    u, v = graph.u[inner], graph.v[inner]
    for first in range(0, len(u), chunk := 1 << 16):
        part = slice(first, first + chunk)
        coloured.extend_from_edge_list(list(zip(u[part].tolist(), v[part].tolist(), strict=True)))
    found = rustworkx.graph_greedy_color(coloured)
    colours = np.empty(graph.n, np.int32)
    colours[np.fromiter(found.keys(), np.int64)] = np.fromiter(found.values(), np.int32)
    return colours


def sequential_colours(graph: Graph) -> np.ndarray:
    """int32[n]: a sweep by these colours has the same effect as one by the vertices' numbers."""
    colours, inner = [0] * graph.n, graph.v < graph.n
    for u, v in zip(graph.u[inner].tolist(), graph.v[inner].tolist(), strict=True):
        if colours[v] <= colours[u]:
            colours[v] = colours[u] + 1
    return np.array(colours, np.int32)
