"""Edges that outweigh the rest of a row. Every optimum satisfies them, however long they are."""

import dataclasses

import numpy as np

from jpamc.forms import rounding
from jpamc.forms.graph import Graph

MARGIN = 2  # A shortened weight is this multiple of what it has to outweigh.
GAIN = 1024  # Unless the weights' total shrinks by this factor, rounding was no danger.
MOST_ROUNDS = 12  # Each can uncover one more scale of weights.


def is_worth_trying(w: np.ndarray) -> bool:
    """Whether the weights differ enough in size for shortening to gain."""
    size = np.abs(w[w != 0])
    return bool(len(size)) and float(size.sum()) > GAIN * len(size) * float(size.min())


def shorten(graph: Graph) -> Graph | None:
    """A graph with the same optima, of the same energy; None if that gains too little."""
    if not is_worth_trying(graph.w):
        return None
    size, vertices = np.abs(graph.w), graph.n + graph.k
    ends, least = (graph.u, graph.v), size.min()
    for _ in range(MOST_ROUNDS):
        heaviest = np.zeros(vertices)
        for end in ends:
            np.maximum.at(heaviest, end, size)
        tops = [size == heaviest[end] for end in ends]
        rest, count = np.zeros(vertices), np.zeros(vertices)
        for end, top in zip(ends, tops, strict=True):
            rest += np.bincount(end, np.where(top, 0, size), vertices)
            count += np.bincount(end, top, vertices)
        rest[(count > 1) | (np.arange(vertices) >= graph.n)] = np.inf
        bound = np.minimum(
            *(np.where(top, rest[e], np.inf) for e, top in zip(ends, tops, strict=True))
        )
        short = np.maximum(MARGIN * bound, least)
        if not (long := size > MARGIN * short).any():
            break
        size = np.where(long, short, size)
    if GAIN * size.sum() >= -graph.bound:
        return None
    offset = graph.offset + rounding.accurate_sum(np.append(size, -np.abs(graph.w)))
    return dataclasses.replace(graph, w=np.copysign(size, graph.w), offset=offset)
