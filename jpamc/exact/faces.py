"""Cycles of a two-state graph such that no edge lies in more than two, as a surface's faces do.

They come as a matrix of cycles by edges, with a 1 where the cycle has the edge.
"""

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.graph import Graph
from jpamc.forms.rows import entries_of

_MOST_ROUNDS = 30  # of dropping cycles one to an edge; after them, all that are in the way go


def wedges(graph: Graph) -> float:
    """How many paths of two edges there are, which is what `short_faces` takes its time for."""
    degree = np.bincount(np.append(graph.u, graph.v)).astype(np.float64)
    return float(degree @ (degree - 1)) / 2


def short_faces(graph: Graph) -> csr_array:
    """Triangles, and then cycles of four edges. They are the faces of most lattices and meshes."""
    triangles, squares = _short_cycles(graph)
    room = np.full(len(graph.w), 2)
    triangles = _within(triangles, room)
    squares = _within(squares, room - np.bincount(triangles.ravel(), minlength=len(room)))
    lengths = np.repeat([0, 3, 4], [1, len(triangles), len(squares)])
    edges = np.append(triangles, squares)
    shape = (len(lengths) - 1, len(room))
    return csr_array((np.ones(len(edges), np.uint8), edges, lengths.cumsum()), shape)


def is_planar(u: np.ndarray, v: np.ndarray) -> bool:
    """Whether the graph of these edges can be drawn without crossings."""
    import rustworkx

    network = rustworkx.PyGraph()
    network.extend_from_edge_list(list(zip(u.tolist(), v.tolist(), strict=True)))
    return bool(rustworkx.is_planar(network))


def planar_faces(u: np.ndarray, v: np.ndarray) -> csr_array:
    """The faces of a planar graph's drawing, which NetworkX finds."""
    import networkx

    edges = list(zip(u.tolist(), v.tolist(), strict=True))
    drawing = networkx.check_planarity(networkx.Graph(edges))[1]
    face_of: dict[tuple[int, int], int] = {}  # The face on one side of each directed edge.
    count = 0
    for side in drawing.edges:
        if side not in face_of:
            corners = drawing.traverse_face(*side)
            sides = zip(corners, [*corners[1:], corners[0]], strict=True)
            face_of |= dict.fromkeys(sides, count)
            count += 1
    beside = np.array([(face_of[a, b], face_of[b, a]) for a, b in edges])
    kept = np.flatnonzero(beside[:, 0] != beside[:, 1])  # A bridge lies in no cycle.
    cells = (beside[kept].ravel(), kept.repeat(2))
    return csr_array((np.ones(2 * len(kept), np.uint8), cells), (count, len(edges)))


def _short_cycles(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the triangles, and of cycles of four edges that have no chord at their least."""
    vertices = np.int64(graph.n + 1)
    centre = np.append(graph.u, graph.v)
    end = np.append(graph.v, graph.u)
    order = np.argsort(centre * vertices + end)
    centre, end, edge = centre[order], end[order], order % len(graph.w)

    # Each wedge is two entries of one centre. A cycle is found from its least vertex, `end[first]`.
    later = np.searchsorted(centre, centre, "right") - np.arange(len(centre)) - 1
    later[end > centre] = 0
    start = np.append(0, later.cumsum())
    first, places = entries_of(start, np.arange(len(centre)))
    second = first + 1 + places - start[first]
    ends = end[first] * vertices + end[second]

    known = graph.u * vertices + graph.v
    closing = np.minimum(np.searchsorted(known, ends), len(known) - 1)
    is_closed = known[closing] == ends
    once = is_closed & (centre[first] < end[second])
    triangles = np.column_stack([edge[first], edge[second], closing])[once]

    open_wedges = np.flatnonzero(~is_closed)
    open_wedges = open_wedges[np.argsort(ends[open_wedges], kind="stable")]
    is_pair = np.diff(ends[open_wedges]) == 0
    halves = (open_wedges[:-1][is_pair], open_wedges[1:][is_pair])
    squares = np.column_stack([edge[side[half]] for half in halves for side in (first, second)])
    return triangles, squares


def _within(cycles: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Some of the cycles, such that each edge lies in no more than it has room for.

    A cycle that is no face crowds all of its edges. If it is the only such cycle at one of them, it
    is surely the one to go. Otherwise the most crowded cycle at each edge goes.
    """
    cycles = cycles[(room[cycles] > 0).all(axis=1)]
    for _ in range(_MOST_ROUNDS):
        is_crowded = np.bincount(cycles.ravel(), minlength=len(room)) > room
        if not is_crowded.any():
            return cycles
        crowding = is_crowded[cycles].sum(axis=1)
        is_suspect = crowding == cycles.shape[1]
        suspects = np.bincount(cycles[is_suspect].ravel(), minlength=len(room))
        goes = is_suspect & (suspects[cycles] == 1).any(axis=1)
        if not goes.any():
            rank = crowding * len(cycles) + np.arange(len(cycles))
            worst = np.zeros(len(room), np.int64)
            np.maximum.at(worst, cycles, rank[:, None])
            goes = (is_crowded[cycles] & (worst[cycles] == rank[:, None])).any(axis=1)
        cycles = cycles[~goes]
    is_crowded = np.bincount(cycles.ravel(), minlength=len(room)) > room
    return cycles[~is_crowded[cycles].any(axis=1)]
