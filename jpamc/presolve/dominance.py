"""Shortens the weights that are so large that every optimum obeys them.

Such a weight can be made smaller without moving any optimum. Rounding then cannot hide the small
weights beside it. A QUBO's terms have to be shortened before it becomes a graph, where one large
term turns into three edges of which none dominates.
"""

import dataclasses

import numpy as np
import scipy.sparse

from jpamc.forms import rounding
from jpamc.forms.graph import Graph
from jpamc.presolve.transform import Exactness, Restatement
from jpamc.problem.quadratic import Qubo

_SAFETY = 2  # A shortened weight is this multiple of what it has to outweigh.
_LEAST_GAIN = 1024  # Unless the weights' total shrinks by this factor, rounding was no danger.
_MOST_ROUNDS = 12  # Each can uncover one more scale of weights.
_MANY_TERMS = 200_000  # Adding up the repeats among more is worth a quick look first.


def shorten_graph(graph: Graph) -> Restatement | None:
    """A graph with the same optima, of the same energy; None if that gains too little."""
    if not _differ_widely(graph.w):
        return None
    size = np.abs(graph.w)
    smallest = size.min()
    for _ in range(_MOST_ROUNDS):
        short = np.maximum(_SAFETY * _rest_of_row(graph, size), smallest)
        too_long = size > _SAFETY * short
        if not too_long.any():
            break
        size = np.where(too_long, short, size)
    if _LEAST_GAIN * size.sum() >= -graph.bound:
        return None
    offset = graph.offset + rounding.accurate_sum(np.append(size, -np.abs(graph.w)))
    shortened = dataclasses.replace(graph, w=np.copysign(size, graph.w), offset=offset)
    return Restatement(shortened, Exactness.CHANGES_ENERGIES)


def shorten_qubo(qubo: Qubo, movable: np.ndarray) -> Qubo | None:
    """A QUBO with the same optima, of the same value; None if that gains too little.

    Only the variables that `movable` marks can change.
    """
    sign = -1 if qubo.maximize else 1
    w = sign * qubo.w
    if not _differ_widely(w):
        return None
    if len(w) > _MANY_TERMS and _is_balanced(qubo.u, qubo.v, w, len(movable)):
        return None
    u, v, w = _without_repeats(qubo.u, qubo.v, w, len(movable))
    total_before = np.abs(w).sum()
    constant = _shorten_terms(u, v, w, movable)
    if _LEAST_GAIN * float(np.abs(w).sum()) >= total_before:
        return None
    return Qubo(qubo.labels, (u, v, sign * w), qubo.offset + sign * constant, qubo.maximize)


def _differ_widely(w: np.ndarray) -> bool:
    """Whether the weights differ enough in size for shortening to gain."""
    size = np.abs(w[w != 0])
    return bool(len(size)) and float(size.sum()) > _LEAST_GAIN * len(size) * float(size.min())


def _rest_of_row(graph: Graph, size: np.ndarray) -> np.ndarray:
    """For each edge, the size that it has to outweigh to dominate one of its ends.

    That is the total of that end's other edges. It is infinite unless the edge is the one heaviest
    edge of a free vertex.
    """
    vertices = graph.n + graph.k
    ends = (graph.u, graph.v)
    heaviest = np.zeros(vertices)
    for end in ends:
        np.maximum.at(heaviest, end, size)
    rest = np.zeros(vertices)
    ties = np.zeros(vertices)
    for end in ends:
        is_heaviest = size == heaviest[end]
        rest += np.bincount(end, np.where(is_heaviest, 0, size), vertices)
        ties += np.bincount(end, is_heaviest, vertices)
    rest[(ties > 1) | (np.arange(vertices) >= graph.n)] = np.inf
    return np.minimum(*(np.where(size == heaviest[end], rest[end], np.inf) for end in ends))


def _is_balanced(u: np.ndarray, v: np.ndarray, w: np.ndarray, n: int) -> bool:
    """Whether at each bit the terms of either sign about match the largest one of the other."""
    negative = np.flatnonzero(w < 0)
    gain = np.bincount(u[negative], -w[negative], n) + np.bincount(v[negative], -w[negative], n)
    loss = np.bincount(u, w, n) + np.bincount(v, w, n) + gain
    return bool(_SAFETY * gain.min() >= w.max() and _SAFETY * loss.min() >= -w.min())


def _without_repeats(
    u: np.ndarray, v: np.ndarray, w: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same terms with one entry for each pair of bits."""
    merged = scipy.sparse.csr_array((w, (np.minimum(u, v), np.maximum(u, v))), (n, n))
    merged.eliminate_zeros()
    rows = np.repeat(np.arange(n), np.diff(merged.indptr))
    return rows, merged.indices.astype(int), merged.data


def _shorten_terms(u: np.ndarray, v: np.ndarray, w: np.ndarray, movable: np.ndarray) -> float:
    """Shortens a minimised QUBO's `w` in place, and returns the constant that makes up for it.

    A term's threshold reads only terms of the other sign, so all of one sign can shrink at once.
    """
    smallest = np.abs(w).min(initial=np.abs(w).max(initial=0))
    constant = 0
    for _ in range(_MOST_ROUNDS):
        changed = 0
        for sign in (1, -1):
            short = np.maximum(_SAFETY * _threshold(sign, u, v, w, movable), smallest)
            too_long = np.flatnonzero(sign * w > _SAFETY * short)
            new = (sign * short[too_long]).astype(w.dtype)
            constant += np.minimum(w[too_long] - new, 0).sum()  # Optima hold the negative ones.
            w[too_long] = new
            changed += len(too_long)
        if not changed:
            break
    return constant


def _threshold(
    sign: int, u: np.ndarray, v: np.ndarray, w: np.ndarray, movable: np.ndarray
) -> np.ndarray:
    """For the terms of one sign, the size beyond which every optimum obeys each."""
    n = len(movable)
    opposing = np.maximum(-sign * w, 0)
    at_bit = np.bincount(u, opposing, n) + np.bincount(v, opposing * (u != v), n)
    at_bit = np.where(movable, at_bit, np.inf)
    if sign > 0:  # A positive term that is on loses more than clearing one of its bits can.
        return np.minimum(at_bit[u], at_bit[v])
    # A negative term that is off would gain more than setting its bits can lose.
    return at_bit[u] + np.where(u != v, at_bit[v], 0)
