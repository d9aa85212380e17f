"""A graph that is to be cut into parts of given sizes."""

import dataclasses

import numpy as np

from jpamc.forms.graph import Graph

_ROUNDING = 1e-6  # of the smallest size: a load that is out of bounds by less is within them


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

    def balanced(self, labels: np.ndarray) -> np.ndarray:
        """The labels after one greedy pass of moves that each bring the loads nearer their bounds.

        If all sizes are equal, and the bounds are multiples of them, it always ends within those.
        """
        k = self.graph.k
        rounding = _ROUNDING * self.sizes.min()
        loads = np.bincount(labels, self.sizes, k)
        if self._excess(loads).max() <= rounding:
            return labels
        labels = labels.copy()
        costs = self.graph.label_costs(labels)
        each = np.arange(len(labels))
        costs -= costs[each, labels, None]
        costs[each, labels] = np.inf
        for vertex in np.argsort(costs.min(axis=1), kind="stable"):
            own = labels[vertex]
            size = self.sizes[vertex]
            excess = self._excess(loads)
            if excess.max() <= rounding:
                break
            relief = (
                (excess - self._excess(loads - size))[own] + excess - self._excess(loads + size)
            )
            target = np.argmin(np.where(relief > rounding, costs[vertex], np.inf))
            if relief[target] > rounding and target != own:
                labels[vertex] = target
                loads[own] -= size
                loads[target] += size
        return labels

    def _excess(self, loads: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(loads - self.high, self.low - loads), 0)
