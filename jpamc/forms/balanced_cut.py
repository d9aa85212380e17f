"""A graph that is to be cut into parts of given sizes."""

import dataclasses

import numpy as np

from jpamc.forms.graph import Graph


@dataclasses.dataclass(frozen=True, eq=False)
class BalancedCut:
    """Minimise the graph's energy, with each part's load between its bounds.

    A label is a part, and a part's *load* is the total size of its vertices. Most weights are
    negative, so most edges want their ends in one part.
    """

    graph: Graph
    sizes: np.ndarray  # float64[n], positive
    low: np.ndarray  # float64[k]
    high: np.ndarray  # float64[k]

    def contract(self, cluster_of: np.ndarray) -> "BalancedCut":
        """The same problem with a vertex for each cluster. Its energy differs by a constant."""
        graph = self.graph
        sizes = np.bincount(cluster_of, self.sizes)
        count = len(sizes)
        renamed = np.append(cluster_of, np.arange(count, count + graph.k, dtype=cluster_of.dtype))
        u = renamed.take(graph.u)
        v = renamed.take(graph.v)
        between = np.flatnonzero(u != v)
        coarse = Graph.from_edges(count, graph.k, u[between], v[between], graph.w[between])
        return BalancedCut(coarse, sizes, self.low, self.high)
