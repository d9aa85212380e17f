"""Turns one-hot groups whose bits meet only their like back into variables with several labels.

That is how a colouring becomes a QUBO. As a graph it has much faster kernels.
"""

import dataclasses

import numpy as np
from scipy.sparse.csgraph import connected_components

from jpamc.forms.graph import MOST_LABELS, Graph
from jpamc.forms.groups import find_groups
from jpamc.forms.program import Program
from jpamc.presolve.transform import Exactness


@dataclasses.dataclass(frozen=True)
class Colours:
    """Vertex i holds the label j where the bit `bits[i, j]` is set."""

    form: Graph
    bits: np.ndarray
    exactness = Exactness.HEURISTIC  # Its energies differ from the program's by a constant.

    def lift(self, labels: np.ndarray) -> np.ndarray:
        lifted = np.zeros((*labels.shape[:-1], self.bits.size), np.uint8)
        lifted[..., self.bits] = labels[..., None] == np.arange(self.form.k)
        return lifted

    def project(self, labels: np.ndarray) -> np.ndarray:
        return labels[..., self.bits].argmax(axis=-1).astype(np.uint8)


def as_colours(program: Program) -> Colours | None:
    """None unless two groups are joined only by their like bits, and by one weight for all."""
    bits = _bits_by_vertex(program)
    if bits is None:
        return None
    n, k = bits.shape
    vertex, label = np.divmod(np.argsort(bits.ravel()), k)
    terms = program.quadratic.tocoo()
    if terms.nnz % k or (label[terms.row] != label[terms.col]).any():
        return None
    # A row for each edge, with the same ends and weight in each of its k terms.
    u, v = np.sort([vertex[terms.row], vertex[terms.col]], axis=0)
    order = np.lexsort((v, u))
    u, v, w = (column[order].reshape(-1, k) for column in (u, v, terms.data))
    if any((column != column[:, :1]).any() for column in (u, v, w)):
        return None
    # A bit's own term becomes an edge to its label's anchor.
    u = np.append(u[:, 0], np.repeat(np.arange(n), k))
    v = np.append(v[:, 0], n + np.tile(np.arange(k), n))
    w = np.append(w[:, 0], program.linear[bits]) / 2
    return Colours(Graph.from_edges(n, k, u, v, w, error=program.error), bits)


def _bits_by_vertex(program: Program) -> np.ndarray | None:
    """[vertices, k]: each group's bits, by label. None unless like groups tile the bits."""
    sums = program.sums
    n = len(sums)
    k = int(sums.sizes.max(initial=0))
    tiled = n * k == program.n == sums.matrix.nnz and k <= MOST_LABELS
    if not (tiled and program.quadratic.nnz) or (find_groups(sums)[1] == 1).sum() < n:
        return None
    # The bits of one label hang together, so their components put every group in the same order.
    bits = sums.matrix.indices.reshape(n, k)
    component = connected_components(program.quadratic, directed=False)[1]
    return np.take_along_axis(bits, np.argsort(component[bits], axis=1), axis=1)
