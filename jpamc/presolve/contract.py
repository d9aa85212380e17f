"""Ties together the vertices of a two-state graph that several answers place alike."""

import dataclasses

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jpamc.forms.graph import Graph
from jpamc.presolve.transform import Exactness


@dataclasses.dataclass(frozen=True)
class Contraction:
    """A graph with a vertex for each rigid cluster. Label 1 there flips the cluster in `origin`."""

    form: Graph
    cluster_of: np.ndarray  # Each vertex's. The cluster that cannot flip is the anchor.
    origin: np.ndarray
    exactness = Exactness.HEURISTIC

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return self.origin ^ self.form.with_anchors(labels)[..., self.cluster_of]

    def project(self, labels: np.ndarray) -> np.ndarray:
        members = np.unique(self.cluster_of, return_index=True)[1][: self.form.n]
        return (labels ^ self.origin)[..., members]


def contract(graph: Graph, answers: np.ndarray) -> Contraction:
    """The clusters on which all `answers` agree up to a flip. Each answer can still be reached."""
    n, u, v = graph.n, graph.u, graph.v
    flips = np.pad(np.packbits(answers ^ answers[0], axis=0), ((0, 0), (0, 2)))
    rigid = (flips[:, u] == flips[:, v]).all(axis=0)
    links = csr_array((np.ones(rigid.sum(), bool), (u[rigid], v[rigid])), (n + 1, n + 1))
    count, cluster = connected_components(links, directed=False)
    # The anchor's cluster cannot flip, so it becomes the new anchor, which is numbered last.
    cluster = np.where(cluster == cluster[n], count - 1, cluster - (cluster > cluster[n]))
    first = graph.with_anchors(answers[0])
    w = np.where(first[u] == first[v], graph.w, -graph.w)
    clusters = Graph.from_edges(count - 1, 2, cluster[u], cluster[v], w, graph.offset, graph.error)
    return Contraction(clusters, cluster[:n], answers[0])
