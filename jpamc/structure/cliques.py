"""Finds the penalties on counts. Each is a clique of large couplings that are nearly equal.

A bit may count negatively, as what leaves a node does in a flow.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from jpamc.structure.terms import Check, Couplings, Square, sampled

_EQUAL, _NEARLY = 1e-9, 0.2  # An objective within a clique may move its couplings by this share.
_SAMPLES = 8  # bits that are looked at first
_GLANCED = 24  # neighbours of a bit, whose couplings show whether the rest are worth a look
_LARGE = 5  # Smaller cliques often arise by chance.
_LEAST_COVERED, _LEAST_IF_SMALL = 0.25, 0.6  # The share of the bits that cliques have to hold.
_ROUNDS, _WEAKEST = 4, 1 / 30  # Each round finds one size of penalty, down to this of the first.
_MOST_NEIGHBOURS = 1500  # Looking around a bit takes the cube of their number.
_MOST_CROSSING = 6  # cliques through one bit; a Sudoku has four
_DISTINCT = 0.6  # A clique holds this share of the bits that are tied to two of its members.
_EXPLAINED = 0.85  # Cliques of penalties account for this share of a bit's like couplings.
_MOST_SEEDS = 5000  # A few seconds' worth.


class _Level(NamedTuple):
    """The coupling of a penalty, and the share by which others may differ and be like it."""

    coupling: float
    tolerance: float

    def like(self, w: np.ndarray) -> np.ndarray:
        return np.abs(w - self.coupling) <= self.tolerance * self.coupling

    def reached(self, w: np.ndarray) -> np.ndarray:
        """Two bits that share several penalties have the sum of their couplings."""
        return w >= (1 - _NEARLY) * self.coupling


class _Around(NamedTuple):
    """The cliques through one bit."""

    cliques: list[tuple[Square, np.ndarray]]  # With each bit's like couplings inside.
    explained: bool


def find_cliques(couplings: Couplings, check: Check) -> list[Square]:
    """Penalties with coefficients of 1 or -1, whose totals are still unknown."""
    found: list[Square] = []
    for _ in range(_ROUNDS):
        least = 2 * _WEAKEST * found[0].weight if found else 0
        if (level := _commonest_level(couplings, least, strict=bool(found))) is None:
            break
        more = _separate(couplings) or _crossing(couplings, level, check)
        if not _enough(more, couplings.n):
            break
        found, couplings = found + more, couplings.less(more)
    return found


def _enough(cliques: list[Square], n: int) -> bool:
    bits = np.concatenate([np.zeros(0), *(clique.bits for clique in cliques)])
    share = _LEAST_COVERED if len(bits) >= _LARGE * len(cliques) else _LEAST_IF_SMALL
    return len(np.unique(bits)) >= share * n


def _commonest_level(couplings: Couplings, least: float, strict: bool) -> _Level | None:
    """The level whose cliques weigh most at a few bits; None if too few of them lie in one."""
    best: list[tuple[float, _Level]] = []
    seeds = sampled(couplings.n, _SAMPLES)
    for place, seed in enumerate(seeds.tolist()):
        if len(best) + len(seeds) - place <= _LEAST_COVERED * len(seeds):
            break
        others, w = couplings.row(seed)
        trials, size = [], np.abs(w)
        for level in _levels(size[size > least]):
            cliques, explained = _around(couplings, seed, others[level.reached(size)], level)
            if cliques and (explained or not strict):
                trials.append((sum(len(ties) - 1 for _, ties in cliques) * level.coupling, level))
        best += [max(trials, key=lambda trial: trial[0])] if trials else []
    return sorted(best)[len(best) // 2][1] if len(best) > _LEAST_COVERED * len(seeds) else None


def _levels(w: np.ndarray) -> list[_Level]:
    """The largest and the weightiest of a row's repeated values; and those near its largest."""
    if len(w) < 2:
        return []
    values, counts = np.unique(w, return_counts=True)
    top, values, counts = w[w >= (1 - _NEARLY) * values[-1]], values[counts > 1], counts[counts > 1]
    repeated = {*values[-2:].tolist(), *values[np.argsort(counts * values**2)[-1:]].tolist()}
    levels = [_Level(value, _EQUAL) for value in sorted(repeated)]
    return levels + [_Level(float(top.mean()), _NEARLY)] * bool(top.min() < top.max())


def _around(couplings: Couplings, seed: int, others: np.ndarray, level: _Level) -> _Around:
    if len(others) > _MOST_NEIGHBOURS:
        return _Around([], False)
    bits = np.append(seed, others)
    if len(bits) > _GLANCED and _by_chance(couplings.block(bits[: _GLANCED + 1]), level):
        return _Around([], False)
    block = couplings.block(bits)
    signs = np.where(block[0] < 0, -1.0, 1.0)
    block *= np.outer(signs, signs)
    joined, like = level.reached(block), level.like(block)
    common = (like & like[0]).astype(np.float32)  # What is like both the seed and each partner.
    size = common.sum(axis=1)
    density = ((common @ joined * common).sum(axis=1) + size) / np.maximum(size, 1) ** 2
    rank, waiting, cliques = density * (1 - 0.1 / (1 + size)), like[0] & (size > 0), []
    for _ in range(_MOST_CROSSING):
        if not waiting.any():
            break
        partner = int(np.argmax(rank * waiting))
        waiting[partner] = False
        if (members := _grow(joined, like, partner)) is not None:
            waiting[members] = False
            cliques.append(members)
    inside = np.unique(np.concatenate([[0], *cliques]))
    explained = like[0, inside].sum() >= _EXPLAINED * like[0].sum()
    if not explained:  # Among so many like couplings, only a large and even clique is a sign.
        cliques = [m for m in cliques[:1] if len(m) >= _LARGE and level.tolerance == _EQUAL]
    elif len(cliques) > 1 and level.tolerance > _EQUAL:
        cliques = cliques * (min(map(len, cliques)) >= _LARGE)
    found = []
    for members in cliques:
        m = members[np.argsort(bits[members])]
        square = Square(bits[m], signs[m] * signs[m[0]], level.coupling / 2)
        found.append((square, like[np.ix_(m, m)].sum(axis=1)))
    return _Around(found, explained)


def _by_chance(block: np.ndarray, level: _Level) -> bool:
    """Large couplings of an objective seldom join one another, or with either sign alike."""
    signed = block[1:, 1:] * np.sign(np.outer(block[0, 1:], block[0, 1:]))
    agreeing, opposing = level.reached(signed).mean(), level.reached(-signed).mean()
    return bool(agreeing + opposing < 1 / 16 or agreeing < min(2 * opposing, 1 / 4))


def _grow(joined: np.ndarray, like: np.ndarray, partner: int) -> np.ndarray | None:
    """The clique of the seed and a partner, if it stands out from what surrounds it."""
    members, fits = [0, partner], joined[0] & joined[partner]

    def take(candidates: np.ndarray, ties: np.ndarray) -> None:
        for bit in candidates[np.argsort(-ties[candidates], kind="stable")].tolist():
            if fits[bit]:
                members.append(bit)
                fits[:] &= joined[bit]

    core = like[0] & like[partner]
    take(np.flatnonzero(core), like[core].sum(axis=0))
    if len(members) - 2 < _DISTINCT * core.sum():
        return None
    ties = like[members].sum(axis=0)  # The others share a second penalty with one of the two.
    take(np.flatnonzero(fits & (4 * ties >= len(members))), ties)
    return np.array(members)


def _separate(couplings: Couplings) -> list[Square]:
    """Cliques that hold the largest couplings of all their bits. Each may have its own weight."""
    (u, v, w), top = couplings.listed, np.zeros(couplings.n)
    for end in (u, v):
        np.maximum.at(top, end, w)
    strong = couplings.only((w > 0) & (w >= (1 - _NEARLY) * np.maximum(top[u], top[v])))
    count, component = connected_components(strong.upper, directed=False)
    of_edge, w = component[strong.listed[0]], strong.upper.data
    sizes, edges = np.bincount(component, minlength=count), np.bincount(of_edge, minlength=count)
    bits, w = np.argsort(component, kind="stable"), w[np.lexsort((w, of_edge))]
    first, middle = np.cumsum(sizes) - sizes, np.cumsum(edges) - edges + edges // 2
    cliques = [
        Square(bits[first[c] : first[c] + sizes[c]], np.ones(sizes[c]), w[middle[c]] / 2)
        for c in np.flatnonzero((sizes > 2) & (2 * edges == sizes * (sizes - 1))).tolist()
    ]
    return cliques if _enough(cliques, couplings.n) else []


def _crossing(couplings: Couplings, level: _Level, check: Check) -> list[Square]:
    """All the cliques of one level, from one bit after another."""
    strong = couplings.only(level.reached(np.abs(couplings.upper.data)))
    left = strong.at_bits(level.like(np.abs(strong.upper.data)))
    found: dict[bytes, Square] = {}
    for _ in range(_MOST_SEEDS):
        if left[seed := int(np.argmax(left))] < 2:
            break
        check()
        cliques, explained = _around(strong, seed, strong.row(seed)[0], level)
        for clique, ties in cliques:
            if found.setdefault(clique.bits.tobytes(), clique) is clique:
                left[clique.bits] -= ties if explained else np.inf
        left[seed] = 0
    return list(found.values())
