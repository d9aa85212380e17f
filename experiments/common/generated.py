"""Random problems of the same kinds as some benchmark files.

The numbers are fitted to those files. The recipes that are credited here are from memory.
"""

import itertools
from typing import NamedTuple

import numpy as np

import jpamc
from jpamc.problem.assignment import quadratic_assignment
from jpamc.problem.quadratic import Ising, MaxCut

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))  # of a cube
_CUBE_EDGES = np.array(
    [(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1]
)
# No two of these edges share a face, so one of them lies on each face.
_FRUSTRATING = [(0b000, 0b100), (0b001, 0b011), (0b110, 0b111)]


class Sibling(NamedTuple):
    """A problem, with its optimum if that is known."""

    problem: jpamc.Problem
    optimum: float | None = None


def chimera(side: int, random: np.random.RandomState) -> Sibling:
    """A glass on side × side cells of eight spins, with weights like those of the droplet files.

    Couplings take 16 levels between -1 and 1, and one in twelve is five times as strong. The
    fields are five times weaker than the couplings.
    """
    spin = np.arange(8 * side**2).reshape(side, side, 2, 4)
    left, right = spin[:, :, 0], spin[:, :, 1]
    within = np.broadcast_arrays(left[..., None], right[..., None, :])
    pairs = (within, (left[:-1], left[1:]), (right[:, :-1], right[:, 1:]))
    u, v = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    levels = np.linspace(-1, 1, 16)
    couplings = random.choice(levels, len(u)) * np.where(random.rand(len(u)) < 1 / 12, 5, 1)
    fields = random.choice(levels, spin.size) / 5
    return Sibling(Ising(range(spin.size), (u, v, couplings.round(6)), fields.round(6)))


def clustered_assignment(n: int, random: np.random.RandomState) -> Sibling:
    """After Taillard's recipe for QAPLIB's tai*b: places in clusters, and flows of every size."""

    def within(radius: float, count: int) -> np.ndarray:
        return radius * random.rand(count) * np.exp(2j * np.pi * random.rand(count))

    sizes = random.randint(1, n // 4, n)
    places = np.repeat(within(1000, n), sizes)[:n] + within(100, n)
    distances = np.abs(places[:, None] - places).astype(int)
    flows = (10 ** random.uniform(-5, 3.9, (n, n))).astype(int)
    np.fill_diagonal(flows, 0)
    return Sibling(quadratic_assignment(distances, flows))


def frustrated_tiles(side: int, random: np.random.RandomState) -> Sibling:
    """Max-Cut on a cubic torus of even side, planted with Hamze and others' tiles of class F6.

    Each edge belongs to one tile, which is a cube with all six faces frustrated. One hidden
    assignment breaks only three edges of each tile, and none can break fewer.
    """
    n = side**3
    even = 2 * np.array(list(itertools.product(range(side // 2), repeat=3)))
    origins = np.vstack([even, even + 1])
    turned = [random.permutation(_CORNERS.T).T ^ random.randint(0, 2, 3) for _ in origins]
    corners = (origins[:, None] + np.array(turned)) % side @ (side**2, side, 1)
    u, v = corners[:, _CUBE_EDGES].reshape(-1, 2).T
    tile = [1 if (a, b) in _FRUSTRATING else -1 for a, b in _CUBE_EDGES.tolist()]
    hidden = random.choice([-1, 1], n)
    w = np.tile(tile, len(origins)) * hidden[u] * hidden[v]
    return Sibling(MaxCut(range(n), (u, v, w), 2), int(w[hidden[u] != hidden[v]].sum()))
