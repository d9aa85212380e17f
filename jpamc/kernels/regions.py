"""Partition crossover on the host, with the true weights.

Where a donor disagrees with an assignment, the vertices fall into connected regions. No edge joins
two regions, so each one's gain is known by itself. The C++ and SciPy versions agree.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from jpamc.forms.graph import Graph
from jpamc.hashing import host_hash32
from jpamc.kernels.native import host

# An offer that agrees on a smaller share of the vertices is nearly all one region, which is dear to
# walk. Where no anchor tells the labels apart, it is left out: another renaming has its gains.
_LEAST_AGREEMENT = 0.1


def take_regions(
    graph: Graph,
    labels: np.ndarray,
    donors: np.ndarray,
    renamings: np.ndarray,
    seed: int,
    native: bool,
) -> np.ndarray:
    """Takes into `labels` each region that gains, and half of those that tie.

    `donors` is uint8[d, n]. Each is tried under each of its `renamings`, uint8[d, r, k].
    """
    k, count = graph.k, len(donors)
    fits = donors.shape[1:] == labels.shape == (graph.n,) and renamings.shape[::2] == (count, k)
    if not fits or max(array.max(initial=0) for array in (labels, donors, renamings)) >= k:
        raise ValueError("the labels, donors and renamings do not fit the graph")
    full = graph.with_anchors(labels)
    least_agreeing = 0 if graph.anchored else int(_LEAST_AGREEMENT * graph.n)
    if native:
        host.take_regions(graph, full, donors, renamings, least_agreeing, seed)
    else:
        for turn, (donor, choice) in enumerate(np.ndindex(renamings.shape[:2])):
            offered = graph.with_anchors(renamings[donor, choice][donors[donor]])
            if np.count_nonzero(offered == full) - k >= least_agreeing:
                _take(graph, full, offered, host_hash32(seed, turn))
    return full[: graph.n]


def _take(graph: Graph, labels: np.ndarray, offered: np.ndarray, seed: np.ndarray) -> None:
    differs, size = labels != offered, len(labels)
    touched = differs[graph.u] | differs[graph.v]
    u, v, w = graph.u[touched], graph.v[touched], graph.w[touched]
    inside = differs[u] & differs[v]
    links = scipy.sparse.csr_array(
        (np.ones(inside.sum(), bool), (u[inside], v[inside])), (size, size)
    )
    regions, region = connected_components(links, directed=False)
    change = 2 * w * ((offered[u] == offered[v]).astype(np.int8) - (labels[u] == labels[v]))
    cost = np.bincount(region[np.where(differs[u], u, v)], change, regions)
    root = np.empty(regions, np.int64)
    root[region[::-1]] = np.arange(size)[::-1]
    heads = host_hash32(seed, root) >> 31 == 1
    taken = (cost < -graph.tolerance) | ((cost <= graph.tolerance) & heads)
    np.copyto(labels, offered, where=taken[region])
