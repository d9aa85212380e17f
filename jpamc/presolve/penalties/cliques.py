"""Finds the penalties on counts. Each is a clique of large couplings that are nearly equal.

A bit may count negatively, as what leaves a node does in a flow. The look starts from one bit, the
*seed*, and grows a clique from the seed and each of its likely partners.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from jpamc.presolve.penalties.parameters import CliqueParameters
from jpamc.presolve.penalties.terms import QuadraticTerms, Square, sampled

_EQUAL = 1e-9  # Couplings that differ by less than this share are equal.


class _Level(NamedTuple):
    """The coupling that a penalty gives each pair of its bits."""

    coupling: float
    tolerance: float  # The share by which a coupling may differ from it, and still be like it.
    noise: float  # The share by which an objective may lower it.

    @property
    def is_sharp(self) -> bool:
        """Whether only equal couplings are like it."""
        return self.tolerance == _EQUAL

    def like(self, w: np.ndarray) -> np.ndarray:
        """Which couplings are those of just one such penalty."""
        return np.abs(w - self.coupling) <= self.tolerance * self.coupling

    def reached(self, w: np.ndarray) -> np.ndarray:
        """Which are those of at least one: two bits that share several have their sum."""
        return w >= (1 - self.noise) * self.coupling


class _Clique(NamedTuple):
    square: Square
    ties: np.ndarray  # For each of its bits: how many like couplings it has inside.


class _Around(NamedTuple):
    """The cliques through one seed."""

    cliques: list[_Clique]
    explained: bool  # Whether they account for most of the seed's like couplings.


def find_cliques(
    terms: QuadraticTerms, parameters: CliqueParameters, should_stop: Callable[[], bool]
) -> list[Square] | None:
    """Penalties with coefficients of 1 or -1 and unknown totals; None if it was stopped."""
    found: list[Square] = []
    for _ in range(parameters.rounds):
        level = _commonest_level(terms, found, parameters)
        if level is None:
            break
        more: list[Square] | None = _separate_cliques(terms, parameters)
        if not more:
            more = _crossing_cliques(terms, level, parameters, should_stop)
        if more is None:
            return None
        if not _cover_enough(more, terms.n, parameters):
            break
        found += more
        terms = terms.without(more)
    return found


def _cover_enough(cliques: list[Square], n: int, parameters: CliqueParameters) -> bool:
    """Whether the cliques hold too many of the bits to have arisen by chance."""
    bits = np.concatenate([np.zeros(0), *(clique.bits for clique in cliques)])
    are_large = len(bits) >= parameters.large * len(cliques)
    share = parameters.least_covered if are_large else parameters.least_covered_if_small
    return len(np.unique(bits)) >= share * n


def _commonest_level(
    terms: QuadraticTerms, found: list[Square], parameters: CliqueParameters
) -> _Level | None:
    """The level whose cliques weigh most at a few seeds; None if too few of them lie in one."""
    seeds = sampled(terms.n, parameters.sampled_bits).tolist()
    needed = parameters.least_covered * len(seeds)
    best: list[tuple[float, _Level]] = []
    for place, seed in enumerate(seeds):
        if len(best) + len(seeds) - place <= needed:
            break
        if trials := _weighed_levels(terms, seed, found, parameters):
            best.append(max(trials, key=lambda trial: trial[0]))
    if len(best) <= needed:
        return None
    return sorted(best)[len(best) // 2][1]


def _weighed_levels(
    terms: QuadraticTerms, seed: int, found: list[Square], parameters: CliqueParameters
) -> list[tuple[float, _Level]]:
    """The levels at which a seed lies in cliques, each with the seed's total coupling in those.

    Once some penalties have been `found`, further ones have to be clear and not much weaker.
    """
    neighbours, w = terms.row(seed)
    size = np.abs(w)
    weakest = 2 * parameters.weakest * found[0].weight if found else 0
    trials = []
    for level in _levels(size[size > weakest], parameters.noise):
        around = _around(terms, seed, neighbours[level.reached(size)], level, parameters)
        if around.cliques and (around.explained or not found):
            partners = sum(len(clique.ties) - 1 for clique in around.cliques)
            trials.append((partners * level.coupling, level))
    return trials


def _levels(sizes: np.ndarray, noise: float) -> list[_Level]:
    """The largest and the weightiest of a row's repeated sizes; and those near its largest."""
    if len(sizes) < 2:
        return []
    values, counts = np.unique(sizes, return_counts=True)
    repeated = values[counts > 1]
    weightiest = repeated[np.argsort(counts[counts > 1] * repeated**2)[-1:]]
    sharp = sorted({*repeated[-2:].tolist(), *weightiest.tolist()})
    levels = [_Level(value, _EQUAL, noise) for value in sharp]
    top = sizes[sizes >= (1 - noise) * values[-1]]
    if top.min() < top.max():
        levels.append(_Level(float(top.mean()), noise, noise))
    return levels


def _around(
    terms: QuadraticTerms,
    seed: int,
    neighbours: np.ndarray,
    level: _Level,
    parameters: CliqueParameters,
) -> _Around:
    """The cliques of one level through a seed, among the neighbours that reach the level."""
    bits = np.append(seed, neighbours)
    if len(neighbours) > parameters.most_neighbours or _by_chance(terms, bits, level, parameters):
        return _Around([], False)
    # From here on a bit is known by its place in `bits`, so the seed is 0.
    block = terms.block(bits)
    signs = np.where(block[0] < 0, -1.0, 1.0)
    block *= np.outer(signs, signs)
    like = level.like(block)
    grown = _grow_all(level.reached(block), like, parameters)

    inside = np.unique(np.concatenate([[0], *grown]))
    explained = like[0, inside].sum() >= parameters.explained * like[0].sum()
    cliques = []
    for members in _credible(grown, explained, level, parameters):
        members = members[np.argsort(bits[members])]
        square = Square(bits[members], signs[members] * signs[members[0]], level.coupling / 2)
        cliques.append(_Clique(square, like[np.ix_(members, members)].sum(axis=1)))
    return _Around(cliques, explained)


def _by_chance(
    terms: QuadraticTerms, bits: np.ndarray, level: _Level, parameters: CliqueParameters
) -> bool:
    """Whether a glance shows that a seed's large couplings are an objective's.

    Those seldom join one another, or else with either sign alike. `bits` starts with the seed.
    """
    if len(bits) <= parameters.glanced_neighbours:
        return False
    block = terms.block(bits[: parameters.glanced_neighbours + 1])
    signed = block[1:, 1:] * np.sign(np.outer(block[0, 1:], block[0, 1:]))
    agreeing = level.reached(signed).mean()
    opposing = level.reached(-signed).mean()
    if agreeing + opposing < parameters.least_joined:
        return True
    return bool(agreeing < min(2 * opposing, parameters.surely_agreeing))


def _grow_all(
    joined: np.ndarray, like: np.ndarray, parameters: CliqueParameters
) -> list[np.ndarray]:
    """The members of the seed's cliques. Partners whose common neighbours are densest go first."""
    common = (like & like[0]).astype(np.float32)  # What is like both the seed and each partner.
    size = common.sum(axis=1)
    density = ((common @ joined * common).sum(axis=1) + size) / np.maximum(size, 1) ** 2
    promise = density * (1 - 0.1 / (1 + size))  # Among equally dense ones, the larger wins.
    waiting = like[0] & (size > 0)
    cliques = []
    for _ in range(parameters.most_crossing):
        if not waiting.any():
            break
        partner = int(np.argmax(promise * waiting))
        waiting[partner] = False
        members = _grow(joined, like, partner, parameters.distinct)
        if members is not None:
            waiting[members] = False
            cliques.append(members)
    return cliques


def _grow(joined: np.ndarray, like: np.ndarray, partner: int, distinct: float) -> np.ndarray | None:
    """The clique of the seed and a partner; None unless it stands out from what surrounds it."""
    members = [0, partner]
    fits = joined[0] & joined[partner]

    def take_greedily(candidates: np.ndarray, ties: np.ndarray) -> None:
        for bit in candidates[np.argsort(-ties[candidates], kind="stable")].tolist():
            if fits[bit]:
                members.append(bit)
                fits[:] &= joined[bit]

    common = like[0] & like[partner]
    take_greedily(np.flatnonzero(common), like[common].sum(axis=0))
    if len(members) - 2 < distinct * common.sum():
        return None
    ties = like[members].sum(axis=0)  # The others share a second penalty with one of the two.
    take_greedily(np.flatnonzero(fits & (4 * ties >= len(members))), ties)
    return np.array(members)


def _credible(
    cliques: list[np.ndarray], explained: bool, level: _Level, parameters: CliqueParameters
) -> list[np.ndarray]:
    """Those of a seed's cliques that are unlikely to have arisen by chance."""
    if not explained:  # Among so many like couplings, only a large and even clique is a sign.
        return [one for one in cliques[:1] if len(one) >= parameters.large and level.is_sharp]
    if len(cliques) > 1 and not level.is_sharp and min(map(len, cliques)) < parameters.large:
        return []
    return cliques


def _separate_cliques(terms: QuadraticTerms, parameters: CliqueParameters) -> list[Square]:
    """Cliques that hold the largest couplings of all their bits. Each may have its own weight."""
    u, v, w = terms.listed
    largest = np.zeros(terms.n)
    np.maximum.at(largest, u, w)
    np.maximum.at(largest, v, w)
    threshold = (1 - parameters.noise) * np.maximum(largest[u], largest[v])
    strong = terms.only((w > 0) & (w >= threshold))

    count, component = connected_components(strong.upper, directed=False)
    of_edge = component[strong.listed[0]]
    sizes = np.bincount(component, minlength=count)
    edges = np.bincount(of_edge, minlength=count)
    # Both are in the order of the components, and a component's couplings rise.
    bits = np.argsort(component, kind="stable")
    couplings = strong.upper.data[np.lexsort((strong.upper.data, of_edge))]
    first_bit = np.cumsum(sizes) - sizes
    median_edge = np.cumsum(edges) - edges + edges // 2

    cliques = []
    for one in np.flatnonzero((sizes > 2) & (2 * edges == sizes * (sizes - 1))).tolist():
        members = bits[first_bit[one] : first_bit[one] + sizes[one]]
        cliques.append(Square(members, np.ones(len(members)), couplings[median_edge[one]] / 2))
    return cliques if _cover_enough(cliques, terms.n, parameters) else []


def _crossing_cliques(
    terms: QuadraticTerms,
    level: _Level,
    parameters: CliqueParameters,
    should_stop: Callable[[], bool],
) -> list[Square] | None:
    """All the cliques of one level, from one seed after another; None if it was stopped."""
    strong = terms.only(level.reached(np.abs(terms.upper.data)))
    unexplained = strong.at_bits(level.like(np.abs(strong.upper.data)))
    found: dict[bytes, Square] = {}
    for _ in range(parameters.most_seeds):
        seed = int(np.argmax(unexplained))
        if unexplained[seed] < 2:
            break
        if should_stop():
            return None
        around = _around(strong, seed, strong.row(seed)[0], level, parameters)
        for square, ties in around.cliques:
            if square.bits.tobytes() not in found:
                found[square.bits.tobytes()] = square
                unexplained[square.bits] -= ties if around.explained else np.inf
        unexplained[seed] = 0
    return list(found.values())
