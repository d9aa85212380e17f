"""The course of one anneal: its temperatures, and the slack that keeps hubs moving.

A vertex polarises its neighbours, and they then hold it in place. That grip grows with its degree,
but what tells its right label from a wrong one grows only with the square root. So hubs freeze long
before the rest, on labels that suit a hot graph. Slack cancels most of the grip, and is withdrawn
slowly while the rest is already cold.
"""

from typing import NamedTuple

import numpy as np

from jpamc.model.arrays import DenseModel, SparseModel
from jpamc.model.graph import entries_of
from jpamc.search.job import Arena

USUAL_GRIP = 0.2  # Until there is an answer to measure it on.
_MOST_MEASURED = 2000  # sites
_STEADY = 0.85  # In a dense model, the share of the thermal noise that slack replaces.


class Course(NamedTuple):
    """Values at evenly spaced points. Beta is in the problem's units, which all parts share."""

    betas: np.ndarray
    slack: np.ndarray
    selection: float = 1.0  # Scales the resampling's exponent.

    @classmethod
    def plain(cls, betas: np.ndarray) -> "Course":
        """With no slack."""
        return cls(betas, np.zeros(len(betas)))

    def after(self, fraction: float) -> "Course":
        """What is left after this much of it."""
        first = int(fraction * len(self.betas))
        return self._replace(betas=self.betas[first:], slack=self.slack[first:])


def loosened(
    arena: Arena, betas: np.ndarray, skipped: float, grip: float, random: np.random.RandomState
) -> Course:
    """A course with slack, in place of the plain one that skips this much of `betas`."""
    model = arena.built.model
    if isinstance(model, DenseModel):
        # Every site is a hub. Sweeps come close to accepting all moves below a falling threshold.
        betas = betas[len(betas) // 5 :]
        slack = _STEADY / np.maximum(betas * arena.built.quantum * float(model.excess), 1e-30)
        return Course(betas / (1 - _STEADY), slack, 1 - _STEADY)
    excess = np.asarray(model.excess, float)
    if not excess.any():
        return Course.plain(betas).after(skipped)
    share = min(grip * random.uniform(0.45, 0.8), 0.35)
    # The more of the coupling that slack loosens, the less heat is needed. Which trap a graph with
    # large hubs falls into depends on the heat, so there it varies widely.
    coupling = np.abs(model.weights).sum(dtype=float)
    loose = min(excess.sum() / coupling, 0.4) * min(1, share / 0.12)
    hub_size = np.average(excess, weights=excess) / (coupling / arena.graph.n)
    skipped = max(skipped, loose * (1 + random.rand() * min(1.2, 0.4 * hub_size)))
    betas = Course.plain(betas).after(skipped).betas
    return Course(betas, np.linspace(share, 0, len(betas)))


def measure_grip(arena: Arena, labels: np.ndarray) -> float:
    """The cost of a hub's cheapest move in a good answer, as a share of its coupling."""
    model, k = arena.built.model, arena.graph.k
    if not isinstance(model, SparseModel) or not model.excess.any():
        return 0.0
    held = np.zeros(model.sites, np.int64)
    held[arena.site_of], held[arena.graph.n + np.arange(k)] = labels, np.arange(k)
    hubs = np.flatnonzero(model.excess)
    hubs = hubs[:: 1 + len(hubs) // _MOST_MEASURED]
    owner, entries = entries_of(np.asarray(model.start), hubs)
    weights = np.asarray(model.weights)[entries]
    costs = np.bincount(owner * k + held[model.neighbours[entries]], weights, len(hubs) * k)
    cheapest, second = np.partition(costs.reshape(-1, k), 1, axis=1).T[:2]
    shares = (second - cheapest) / np.bincount(owner, np.abs(weights))
    return float(np.average(shares, weights=model.excess[hubs]))
