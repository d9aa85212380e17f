"""Recombination: taking the good regions of many replicas into one answer."""

import itertools

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jpamc.kernels.regions import take_regions
from jpamc.model.graph import Graph


def merge(
    graph: Graph, labels: np.ndarray, donors: np.ndarray, seed: int, native: bool
) -> np.ndarray:
    """An assignment no worse than `labels`, made of its regions and the donors'."""
    return take_regions(
        graph, labels, donors, _renamings(graph.k, labels, donors), seed % 2**32, native
    )


def _renamings(k: int, labels: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """The ways to rename each donor's parts that are worth trying.

    Far apart in a graph, two good answers can match under different renamings. So up to three parts
    all are tried. Beyond that there are too many, and only the best match overall is.
    """
    if k <= 3:
        return np.tile(
            np.array(list(itertools.permutations(range(k))), np.uint8), (len(donors), 1, 1)
        )
    return np.array([best_renaming(k, labels, donor) for donor in donors], np.uint8).reshape(
        -1, 1, k
    )


def best_renaming(k: int, labels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The renaming r for which r[other] agrees with `labels` most often."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and rarely needed.

    overlap = np.bincount(other.astype(np.int64) * k + labels, minlength=k * k).reshape(k, k)
    return linear_sum_assignment(overlap, maximize=True)[1]


def contract(graph: Graph, answers: np.ndarray) -> tuple[Graph, np.ndarray]:
    """For two parts: ties together the vertices that all `answers` place alike, up to a swap.

    Returns a graph with a vertex for each rigid cluster, and each vertex's cluster. Label 1 there
    flips the cluster, starting from `answers[0]`. Every one of the answers can be reached so.
    """
    n, u, v = graph.n, graph.u, graph.v
    first = graph.with_anchors(answers[0])
    flips = np.pad(np.packbits(answers ^ answers[0], axis=0), ((0, 0), (0, 2)))
    rigid = (flips[:, u] == flips[:, v]).all(axis=0)
    links = csr_array((np.ones(rigid.sum(), bool), (u[rigid], v[rigid])), (n + 1, n + 1))
    count, cluster = connected_components(links, directed=False)
    # The anchor's cluster cannot flip, so it becomes the new anchor, which is numbered last.
    cluster = np.where(cluster == cluster[n], count - 1, cluster - (cluster > cluster[n]))
    w = np.where(first[u] == first[v], graph.w, -graph.w)
    return Graph.from_edges(count - 1, 2, cluster[u], cluster[v], w, graph.offset), cluster[:n]
