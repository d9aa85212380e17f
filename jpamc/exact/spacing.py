"""Finds the spacing of a form's energies, by which a bound can be rounded up."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from jpamc.exact.block import Spacing
from jpamc.forms import rounding
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program

_LARGEST_TOTAL = 2.0**50  # Sums of whole weights stay exact, with room for some doubling.
_MOST_DECIMALS = 9
_HALVINGS = (1, 4, 2**6, 2**12)  # A QUBO has quarters, and each round of stars halves again.
_DECIMAL_ERROR = 16 * rounding.EPSILON  # What a few sums of decimals are off by, over their size.
_SAMPLED = 64  # weights, of which one nearly always shows that a factor does not fit


class WholeGraph(NamedTuple):
    """A graph whose weights are `factor` times those of another, and whole."""

    graph: Graph
    factor: float
    error: float  # Rounding them has moved no energy by more, in the other graph's units.


def with_whole_weights(graph: Graph) -> WholeGraph | None:
    """The graph in whole numbers, if its weights are binary fractions or short decimals."""
    total = -graph.bound
    if rounding.sums_exactly(graph.w):
        exponent = 52 - math.frexp(total)[1]
        whole = np.ldexp(graph.w, exponent).astype(np.int64)
        spare_bits = int(np.bitwise_or.reduce(whole))
        exponent -= (spare_bits & -spare_bits).bit_length() - 1
        if abs(exponent) > 1000:  # The factor would not fit a float.
            return None
        factor = math.ldexp(1.0, exponent)
        return WholeGraph(_with_weights(graph, graph.w * factor), factor, 0.0)

    allowed = _DECIMAL_ERROR * total + graph.error
    factors = (10.0**d * halving for d in range(1, _MOST_DECIMALS + 1) for halving in _HALVINGS)
    for factor in sorted(factors):
        if total * factor > _LARGEST_TOTAL:
            break
        if all(_lost(w, factor) <= allowed for w in (graph.w[:_SAMPLED], graph.w)):
            error = _lost(graph.w, factor) + 2 * rounding.EPSILON * total
            return WholeGraph(_with_weights(graph, np.rint(graph.w * factor)), factor, error)
    return None


def of_graph(graph: Graph) -> Spacing:
    """For whole weights.

    With two labels, a cut weighs what its side's vertices do, less twice the edges within that
    side. So if every vertex has an even total, as on a lattice of +1 and -1, all cuts are even.
    """
    w = graph.w.astype(np.int64)
    divisor = np.gcd.reduce(w)
    if graph.k == 2:
        totals = graph.fields(np.ones(graph.n + 2)).astype(np.int64)
        divisor = math.gcd(np.gcd.reduce(totals), 2 * np.gcd.reduce(w[graph.v < graph.n]))
    # An anchor other than the first is cut off from the start, which moves the origin.
    origin = graph.energy(np.zeros(graph.n, np.uint8))
    return Spacing(int(origin), 2 * int(divisor) or 1)


def of_program(program: Program) -> Spacing | None:
    """None unless every term of the objective is whole."""
    soft_weights = program.sums.weight[~program.sums.hard]
    weights = np.concatenate([program.linear, program.quadratic.data, soft_weights])
    is_whole = program.exact and (weights == np.rint(weights)).all()
    if not is_whole or program.flows or program.ceiling > _LARGEST_TOTAL:
        return None
    return Spacing(0, int(np.gcd.reduce(weights.astype(np.int64))) or 1)


def _lost(w: np.ndarray, factor: float) -> float:
    scaled = w * factor
    return float(np.abs(scaled - np.rint(scaled)).sum()) / factor


def _with_weights(graph: Graph, w: np.ndarray) -> Graph:
    kept = slice(None) if w.all() else w != 0
    return dataclasses.replace(
        graph, u=graph.u[kept], v=graph.v[kept], w=w[kept], offset=0.0, error=0.0
    )
