"""Exact ln Z of some lattices, with no code of jpamc's, and what follows from it."""

import math
from collections.abc import Callable

import numpy as np

import jpamc

LogZ = Callable[[float], float]
_STEP = 1e-4  # in beta, for the derivatives. Their error is then about a millionth.


def lattice_pairs(*sides: int) -> np.ndarray:
    """[edges, 2]: the neighbours in a lattice with joined sides, one axis after another."""
    site = np.arange(math.prod(sides)).reshape(sides)
    pairs = [np.stack([site, np.roll(site, -1, axis)], -1) for axis in range(len(sides))]
    return np.reshape(pairs, (-1, 2))


def ising(pairs: np.ndarray, couplings: np.ndarray) -> jpamc.Problem:
    """The energy: the sum of coupling * spin * spin."""
    return jpamc.ising({}, dict(zip(map(tuple, pairs.tolist()), couplings.tolist(), strict=True)))


def magnet(side: int) -> tuple[jpamc.Problem, LogZ]:
    """A square ferromagnet with joined sides, and Kaufman's solution (Phys. Rev. 76, 1232)."""

    def log_z(beta: float) -> float:
        angles = np.pi * np.arange(2 * side) / side
        gamma = np.arccosh(np.maximum(np.cosh(2 * beta) / np.tanh(2 * beta) - np.cos(angles), 1))
        gamma[0] = 2 * beta + np.log(np.tanh(beta))  # It changes its sign at the transition.
        logs, signs = [], []
        for function in (np.cosh, np.sinh):
            for parity in (0, 1):
                factors = 2 * function(side * gamma[parity::2] / 2)
                logs.append(np.log(np.abs(factors)).sum())
                signs.append(np.sign(factors).prod())
        total = np.dot(signs, np.exp(np.subtract(logs, max(logs)))) / 2
        return side**2 / 2 * np.log(2 * np.sinh(2 * beta)) + max(logs) + np.log(total)

    return ising(lattice_pairs(side, side), -np.ones(2 * side**2)), log_z


def by_elimination(pairs: np.ndarray, couplings: np.ndarray) -> LogZ:
    """Sums the spins out in the order of their numbers, which has to keep the tables small."""
    n = int(pairs.max()) + 1
    earlier, later = np.sort(pairs, axis=1).T
    last_use = np.arange(n)
    np.maximum.at(last_use, earlier, later)

    def log_z(beta: float) -> float:
        table, held, total = np.ones(()), [], 0.0
        for spin in range(n):
            table = np.stack([table, table], axis=-1)
            held.append(spin)
            for other, w in zip(earlier[later == spin], couplings[later == spin], strict=True):
                shape = [2 if each in (other, spin) else 1 for each in held]
                table = table * np.exp(-beta * w * np.array([[1, -1], [-1, 1]])).reshape(shape)
            table = table.sum(tuple(i for i, each in enumerate(held) if last_use[each] <= spin))
            held = [each for each in held if last_use[each] > spin]
            total += math.log(table.max())
            table = table / table.max()
        return total

    return log_z


def figures(log_z: LogZ, beta: float) -> dict[str, float]:
    """The four figures of a curve, by central differences."""
    below, at, above = (log_z(beta + step) for step in (-_STEP, 0, _STEP))
    energy = (below - above) / (2 * _STEP)
    return {
        "log_z": at,
        "energy": energy,
        "heat_capacity": beta**2 * (above - 2 * at + below) / _STEP**2,
        "entropy": at + beta * energy,
    }
