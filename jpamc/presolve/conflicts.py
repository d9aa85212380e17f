"""Restates a packing as a graph, whose kernels are many times faster than a program's.

In a packing, every sum allows at most one of its bits to be set, so two bits of one sum are in
*conflict*. A penalty for each conflict then does what the sums did. A cover in which every sum
allows at most one bit to be clear, such as a vertex cover, is a packing of the clear bits.
"""

import dataclasses

import numpy as np
import scipy.sparse

from jpamc.forms import groups
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.presolve.transform import Exactness

_PENALTY = 2  # times the lesser worth of the two. Above 1, no optimum has a conflict.
_FEWEST_BITS = 64  # The program's own anneals solve fewer at once.
_MOST_PAIRS_A_TERM = 8  # With larger sums, the graph's sweeps are no faster.
_MOST_PAIRS = 2_000_000  # Listing more could not be stopped in time.


@dataclasses.dataclass(frozen=True)
class Conflicts:
    """The graph in which label 1 packs a bit."""

    form: Graph
    lesser: np.ndarray  # For each conflict: the bit that is worth less...
    greater: np.ndarray  # ...and the other one.
    unpacked: np.uint8  # The value of a bit that is not packed.
    exactness = Exactness.CHANGES_ENERGIES

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return labels ^ self.unpacked

    project = lift

    def mended(self, bits: np.ndarray) -> np.ndarray | None:
        """Bits that keep every sum, or None if these do. In a conflict the lesser bit gives way."""
        packed = bits != self.unpacked
        losers = self.lesser[packed[self.lesser] & packed[self.greater]]
        if not len(losers):
            return None
        mended = bits.copy()
        mended[losers] = self.unpacked
        return mended


def as_conflict_graph(program: Program) -> Conflicts | None:
    """None unless the program is a packing with a linear objective, and with small sums."""
    sums = program.sums
    if program.n < _FEWEST_BITS or program.flows or program.quadratic.nnz or not len(sums):
        return None
    pairs = (sums.sizes * (sums.sizes - 1.0)).sum() / 2
    if pairs > min(_MOST_PAIRS_A_TERM * sums.matrix.nnz, _MOST_PAIRS) or sums.parity.any():
        return None
    applies, least, most = groups.counts(sums)
    is_packing = (applies & (least == 0) & (most == 1)).all()
    is_cover = (applies & (least == sums.sizes - 1) & (most == sums.sizes)).all()
    worth = -program.linear if is_packing else program.linear
    if not (is_packing or is_cover) or not (worth > 0).any():
        return None

    held = (sums.matrix != 0).astype(np.int32)
    u, v = scipy.sparse.triu(held.T @ held, 1, "coo").coords
    is_first_lesser = worth[u] <= worth[v]
    lesser = np.where(is_first_lesser, u, v)
    greater = np.where(is_first_lesser, v, u)
    each = np.arange(program.n)
    penalties = _PENALTY * np.maximum(worth[lesser], worth[worth > 0].min())
    terms = np.append(penalties, -worth)
    graph = Graph.from_qubo(program.n, np.append(u, each), np.append(v, each), terms, 0.0, 0.0)
    return Conflicts(graph, lesser, greater, np.uint8(not is_packing))
