"""Two-state labels from what some edges say: that their ends differ, or that they agree."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from jpamc.forms.graph import Graph


def satisfying(
    vertices: int, u: np.ndarray, v: np.ndarray, differ: np.ndarray
) -> np.ndarray | None:
    """Labels that keep every edge, with 0 for the last vertex; None if the edges contradict.

    Each vertex has a copy for either label, and an edge joins the copies that go together. The
    edges contradict exactly if that connects the two copies of some vertex.
    """
    component = connected_components(_links(vertices, u, v, differ), directed=False)[1]
    if (component[::2] == component[1::2]).any():
        return None
    labels = component[::2] > component[1::2]
    return (labels ^ labels[-1]).astype(np.uint8)


def contradiction(
    vertices: int, u: np.ndarray, v: np.ndarray, differ: np.ndarray
) -> np.ndarray | None:
    """The places of a few edges that no labels can keep together; None if some keep all edges.

    They are a shortest path between the two copies of a vertex.
    """
    links = _links(vertices, u, v, differ)
    component = connected_components(links, directed=False)[1]
    torn = np.flatnonzero(component[::2] == component[1::2])
    if not len(torn):
        return None
    start = 2 * torn[0]
    before = breadth_first_order(links, start, directed=False)[1]
    path = [start + 1]
    while path[-1] != start:
        path.append(before[path[-1]])
    ends = np.array(path) // 2
    return np.flatnonzero(np.isin(_keys(vertices, u, v), _keys(vertices, ends[:-1], ends[1:])))


def rounded(graph: Graph, cut: np.ndarray) -> np.ndarray:
    """Labels that follow the surest edges, given how far each is cut, from 0 to 1."""
    vertices = graph.n + 1
    order = np.lexsort((-np.abs(graph.w), -np.abs(cut - 0.5)))
    ranks = np.arange(1.0, len(order) + 1)
    ranked = csr_array((ranks, (graph.u[order], graph.v[order])), (vertices, vertices))
    tree = order[minimum_spanning_tree(ranked).data.astype(np.int64) - 1]
    labels = satisfying(vertices, graph.u[tree], graph.v[tree], cut[tree] > 0.5)
    assert labels is not None  # A tree has no cycle.
    return labels[:-1]


def _links(vertices: int, u: np.ndarray, v: np.ndarray, differ: np.ndarray) -> csr_array:
    """Joins the copies that go together. A vertex's two are numbered side by side."""
    first = np.append(2 * u, 2 * u + 1)
    second = np.append(2 * v + differ, 2 * v + 1 - differ)
    return csr_array((np.ones(len(first), bool), (first, second)), (2 * vertices, 2 * vertices))


def _keys(vertices: int, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """A number for each pair, whichever end comes first."""
    return np.minimum(u, v) * np.int64(vertices) + np.maximum(u, v)
