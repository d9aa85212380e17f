"""Lays out the room for every coefficient that a problem states, be it zero or not."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.model.arrays import SparseModel, Template
from jpamc.model.coefficients import Coefficients
from jpamc.model.layout import Layout, Request
from jpamc.model.sparse import neighbour_lists


@dataclasses.dataclass(frozen=True)
class Pattern:
    """The edges that some coefficients can make: their pairs, and each variable's field."""

    stated: Coefficients
    k: int

    @functools.cached_property
    def graph(self) -> Graph:
        """Each of those edges once, with a weight that means nothing."""
        u, v = self._terms
        return Graph.from_edges(len(self.stated.linear), self.k, u, v, np.ones(len(u)))

    def layout_for(self, own: Graph, layout: Layout) -> Layout:
        """The layout of the stated weights, with colours that stay valid under any others."""
        lacks_pairs = np.count_nonzero(own.v < own.n) < len(self.graph.w) - own.n
        colours = layout.colouring(self.graph if lacks_pairs else own)
        return layout._replace(colouring=lambda _: colours)

    def template(self, model: SparseModel, layout: Layout) -> Template:
        """For a model that `layout_for` has laid out. It keeps that model's order of sites."""
        graph = self.graph
        site_of = np.asarray(model.site_of)
        request = Request(graph, layout)
        lists = neighbour_lists(request, "int32", np.argsort(site_of)).model
        edges: Any = np.stack([graph.u, graph.v], axis=1)
        lists = dataclasses.replace(lists, site_of=model.site_of, edges=edges)  # type: ignore[call-arg]
        u, v = self._terms
        wanted = self._keys(np.minimum(u, v), np.maximum(u, v))
        edge_of_term: Any = np.searchsorted(self._keys(graph.u, graph.v), wanted).astype(np.int32)
        assert isinstance(lists, SparseModel)
        return Template(self.stated, lists, edge_of_term)

    @property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the edges in the order of `Coefficients.edges`, without the constant."""
        n = len(self.stated.linear)
        u, v = np.asarray(self.stated.pairs).T
        return np.append(u, np.arange(n)), np.append(v, np.full(n, n))

    def _keys(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return u.astype(np.int64) * (self.graph.n + 1) + v
