"""Shortens the QUBO terms that are so large that every optimum obeys them.

This has to happen before the QUBO becomes a graph, where one such term turns into three edges of
which none dominates.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from jpamc.forms.dominance import GAIN, MARGIN, MOST_ROUNDS, is_worth_trying

_MANY = 200_000  # terms. Adding up the repeats among more is worth a quick look first.


def shorten_qubo(
    u: np.ndarray, v: np.ndarray, w: np.ndarray, movable: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float] | None:
    """A minimised QUBO's new terms, and the constant to add; None if that gains too little."""
    if not is_worth_trying(w) or (len(w) > _MANY and _balanced(u, v, w, len(movable))):
        return None
    n = len(movable)
    merged = scipy.sparse.csr_array((w, (np.minimum(u, v), np.maximum(u, v))), (n, n))
    merged.eliminate_zeros()
    u, v, w = (
        np.repeat(np.arange(n), np.diff(merged.indptr)),
        merged.indices.astype(int),
        merged.data,
    )
    before, constant, least = np.abs(w).sum(), 0, np.abs(w).min(initial=np.abs(w).max(initial=0))
    for _ in range(MOST_ROUNDS):
        changed = False
        for applies, bound in _bounds(u, v, w, movable):
            short = np.maximum(MARGIN * bound, least)
            places = np.flatnonzero(applies & (np.abs(w) > MARGIN * short))
            new = (np.sign(w[places]) * short[places]).astype(w.dtype)
            constant += np.minimum(w[places] - new, 0).sum()  # Every optimum has the negative ones.
            w[places], changed = new, changed or bool(len(places))
        if not changed:
            break
    return (u, v, w, constant) if GAIN * float(np.abs(w).sum()) < before else None


def _balanced(u: np.ndarray, v: np.ndarray, w: np.ndarray, n: int) -> bool:
    """Whether at each bit the terms of either sign about match the largest one of the other."""
    negative, total = np.flatnonzero(w < 0), np.bincount(u, w, n) + np.bincount(v, w, n)
    gain = np.add(*(np.bincount(end[negative], -w[negative], n) for end in (u, v)))
    return bool(MARGIN * gain.min() >= w.max() and MARGIN * (total + gain).min() >= -w.min())


def _bounds(
    u: np.ndarray, v: np.ndarray, w: np.ndarray, movable: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For positive terms, then negative ones: the size beyond which every optimum obeys each.

    A bound reads only terms of the other sign, so all terms of one sign can shrink at once.
    """
    n = len(movable)

    def most(sign: int) -> np.ndarray:
        """What all the terms of one sign can add up to at each bit. A fixed bit has no limit."""
        size = np.maximum(sign * w, 0)
        return np.where(
            movable, np.bincount(u, size, n) + np.bincount(v, size * (u != v), n), np.inf
        )

    gain = most(-1)  # A positive term that is on loses more than clearing one of its bits can.
    yield w > 0, np.minimum(gain[u], gain[v])
    loss = most(1)  # A negative term that is off would gain more than setting its bits can lose.
    yield w < 0, loss[u] + np.where(u != v, loss[v], 0)
