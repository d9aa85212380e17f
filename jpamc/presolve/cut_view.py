"""Recognises a program that asks for a balanced cut of a graph, however it was stated.

With two parts a bit is a vertex, and every sum bounds the load of the set bits. With more, a vertex
is a one-hot group of bits, and every other sum bounds the load of one part. The view only suggests
answers, which the program itself then judges.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jpamc.forms import groups
from jpamc.forms.balanced_cut import BalancedCut
from jpamc.forms.base import Form
from jpamc.forms.graph import MOST_LABELS, Graph
from jpamc.forms.program import Program
from jpamc.forms.sums import Sums

# Edges that hold two vertices together have at least this share of the weight. Where fields or
# repelling edges decide more, a good answer's parts are no regions with a thin border.
_LEAST_ATTRACTION = 0.8


@dataclasses.dataclass(frozen=True)
class CutView:
    """A balanced cut, and the way between its parts and the program's bits."""

    cut: BalancedCut
    cells: np.ndarray | None  # [n, k]: the bit that puts a vertex in a part; None if a bit is both

    def lift(self, parts: np.ndarray) -> np.ndarray:
        """The program's bits."""
        if self.cells is None:
            return parts
        bits = np.zeros(self.cells.size, np.uint8)
        bits[self.cells[np.arange(len(parts)), parts]] = 1
        return bits

    def project(self, bits: np.ndarray) -> np.ndarray:
        """Each vertex's part."""
        if self.cells is None:
            return bits
        return bits[self.cells].argmax(axis=1).astype(np.uint8)


class _Load(NamedTuple):
    """Bounds on the total size of the set bits among some, of which each vertex has one."""

    bits: np.ndarray  # in the order of the vertices
    sizes: np.ndarray  # They add up to 1.
    low: float
    high: float


def cut_view(form: Form) -> CutView | None:
    """None unless the form is such a program."""
    if not isinstance(form, Program) or form.flows or not form.quadratic.nnz:
        return None
    sums = form.sums
    if not len(sums) or not (sums.hard & sums.linear & ~sums.parity).all():
        return None
    counts = groups.counts(sums)
    is_one_hot = counts.applies & (counts.least == 1) & (counts.most == 1)
    vertex_of = _vertex_of(sums.take(is_one_hot)) if is_one_hot.any() else np.arange(form.n)
    if vertex_of is None:
        return None
    loads = _loads(sums.take(~is_one_hot), vertex_of)
    if not loads:
        return None
    view = _with_groups(form, loads) if is_one_hot.any() else _with_two_parts(form, loads[0])
    return view if view and _is_attractive(view.cut.graph) else None


def _vertex_of(one_hot: Sums) -> np.ndarray | None:
    """Each bit's group; None unless it has exactly one."""
    bits = one_hot.matrix.indices
    if (np.bincount(bits, minlength=one_hot.matrix.shape[1]) != 1).any():
        return None
    vertex_of = np.empty(len(bits), np.int64)
    vertex_of[bits] = one_hot.owner
    return vertex_of


def _loads(sums: Sums, vertex_of: np.ndarray) -> list[_Load] | None:
    """One for each distinct set of bits; None unless all sums are loads, with the same sizes."""
    vertices = vertex_of.max() + 1
    if len(sums) > 2 * MOST_LABELS or (sums.sizes != vertices).any():
        return None
    loads: dict[bytes, _Load] = {}
    for row in range(len(sums)):
        load = _load(sums, row, vertex_of)
        if load is None:
            return None
        first = next(iter(loads.values()), load)
        if not np.allclose(load.sizes, first.sizes, rtol=1e-9, atol=0):
            return None
        same = loads.get(load.bits.tobytes(), load)
        tightest = load._replace(low=max(load.low, same.low), high=min(load.high, same.high))
        loads[load.bits.tobytes()] = tightest
    return list(loads.values())


def _load(sums: Sums, row: int, vertex_of: np.ndarray) -> _Load | None:
    entries = slice(*sums.matrix.indptr[row : row + 2])
    bits = sums.matrix.indices[entries]
    coefficients = sums.matrix.data[entries]
    order = np.argsort(vertex_of[bits], kind="stable")
    has_one_sign = (coefficients > 0).all() or (coefficients < 0).all()
    if not has_one_sign or (vertex_of[bits[order]] != np.arange(len(bits))).any():
        return None
    total = coefficients.sum()
    low, high = sorted((sums.low[row] / total, sums.high[row] / total))
    return _Load(bits[order], coefficients[order] / total, max(low, 0), min(high, 1))


def _with_two_parts(program: Program, load: _Load) -> CutView:
    low = np.array([1 - load.high, load.low])
    high = np.array([1 - load.low, load.high])
    return CutView(BalancedCut(program.as_graph(), load.sizes, low, high), None)


def _with_groups(program: Program, loads: list[_Load]) -> CutView | None:
    cells = np.stack([load.bits for load in loads], axis=1)
    if len(loads) > MOST_LABELS or not cells.size == len(np.unique(cells)) == program.n:
        return None
    graph = _graph_over(program, cells)
    if graph is None:
        return None
    low = np.array([load.low for load in loads])
    high = np.array([load.high for load in loads])
    left_by_the_others = 1 - (high.sum() - high)
    cut = BalancedCut(graph, loads[0].sizes, np.maximum(low, left_by_the_others), high)
    return CutView(cut, cells)


def _graph_over(program: Program, cells: np.ndarray) -> Graph | None:
    """The objective; None unless two vertices cost the same in whichever part they share."""
    n, k = cells.shape
    couplings = program.quadratic + program.quadratic.T
    first, *others = (couplings[bits][:, bits] for bits in cells.T)
    if k * first.nnz != couplings.nnz or any((first != other).nnz for other in others):
        return None
    pairs = first.tocoo()
    once = pairs.row < pairs.col
    costs = program.linear[cells]
    fields = costs - costs.max(axis=1, keepdims=True)
    held, parts = np.nonzero(fields)
    u = np.append(pairs.row[once], held)
    v = np.append(pairs.col[once], n + parts)
    return Graph.from_edges(n, k, u, v, np.append(pairs.data[once], fields[held, parts]) / 2)


def _is_attractive(graph: Graph) -> bool:
    holding = -graph.w[(graph.w < 0) & (graph.v < graph.n)].sum()
    return bool(holding > _LEAST_ATTRACTION * np.abs(graph.w).sum())
