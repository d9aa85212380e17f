"""Turns one-hot groups whose bits meet only their like back into variables with several labels.

That is how a colouring becomes a QUBO. As a graph it has much faster kernels.
"""

import dataclasses

import numpy as np
from scipy.sparse.csgraph import connected_components

from jpamc.forms.graph import MOST_LABELS, Graph
from jpamc.forms.groups import find_groups
from jpamc.forms.program import Program


@dataclasses.dataclass(frozen=True)
class Colours:
    """Vertex i holds the label j where the bit `bits[i, j]` is set."""

    form: Graph
    bits: np.ndarray

    def lift(self, labels: np.ndarray) -> np.ndarray:
        lifted = np.zeros((*labels.shape[:-1], self.bits.size), np.uint8)
        lifted[..., self.bits] = labels[..., None] == np.arange(self.form.k)
        return lifted

    def project(self, labels: np.ndarray) -> np.ndarray:
        return labels[..., self.bits].argmax(axis=-1).astype(np.uint8)


def as_colours(program: Program) -> Colours | None:
    """None unless two groups are joined only by their like bits, and by one weight for all."""
    sums = program.sums
    n, k = len(sums), int(sums.sizes.max(initial=0))
    tiled = n * k == program.n == sums.matrix.nnz and k <= MOST_LABELS
    if not (tiled and program.quadratic.nnz) or (find_groups(sums)[1] == 1).sum() < n:
        return None
    # The bits of one label hang together, so their components put every group in the same order.
    bits = sums.matrix.indices.reshape(n, k)
    component = connected_components(program.quadratic, directed=False)[1]
    bits = np.take_along_axis(bits, np.argsort(component[bits], axis=1), axis=1)
    vertex, label = np.divmod(np.argsort(bits.ravel()), k)
    terms = program.quadratic.tocoo()
    u, v = np.sort([vertex[terms.row], vertex[terms.col]], axis=0)
    if terms.nnz % k or (label[terms.row] != label[terms.col]).any():
        return None
    order = np.lexsort((v, u))
    u, v, w = (x[order].reshape(-1, k) for x in (u, v, terms.data))
    if any((x != x[:, :1]).any() for x in (u, v, w)):
        return None
    each, anchors = np.repeat(np.arange(n), k), n + np.tile(np.arange(k), n)
    edges = (u[:, 0], each), (v[:, 0], anchors), (w[:, 0] / 2, program.linear[bits].ravel() / 2)
    u, v, w = map(np.concatenate, edges)
    return Colours(Graph.from_edges(n, k, u, v, w, error=program.error), bits)
