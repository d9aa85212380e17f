"""How one anneal cools: its temperatures, and the slack that keeps hubs moving.

A vertex polarises its neighbours, and they then hold it in place. The margin by which they do grows
with its degree, but what tells its right label from a wrong one grows only with the square root. So
hubs freeze long before the rest, on labels that suit a hot graph. Slack cancels most of the margin,
and is withdrawn slowly while the rest is already cold.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.rows import label_costs
from jpamc.model.arrays import DenseModel, SparseModel
from jpamc.runtime.job import Loaded
from jpamc.strategies.auto import tuning


class Cooling(NamedTuple):
    """Values at evenly spaced points. Beta is in the problem's units, which all parts share."""

    betas: np.ndarray
    slack: np.ndarray
    selection: float = 1.0  # Scales the resampling's exponent.

    @classmethod
    def plain(cls, betas: np.ndarray) -> "Cooling":
        """With no slack."""
        return cls(betas, np.zeros(len(betas)))

    def after(self, fraction: float) -> "Cooling":
        """What is left after this much of it."""
        first = int(fraction * len(self.betas))
        return self._replace(betas=self.betas[first:], slack=self.slack[first:])


def dwelling(betas: np.ndarray, random: np.random.RandomState) -> np.ndarray:
    """The same range, with most of the time spent near its hot end.

    With four or more labels, a graph without locality freezes all at once, and there the anneal
    settles on its valley. The rest of the range only leads down to that valley's floor.
    """
    evenly = np.linspace(0, 1, len(betas))
    turn = random.uniform(*tuning.DWELLING_ENDS)
    places = np.interp(evenly, (0, tuning.DWELLING_TIME, 1), (0, turn, 1))
    return np.interp(places, evenly, betas)


def loosened(
    loaded: Loaded,
    betas: np.ndarray,
    skipped: float,
    hub_margin: float,
    random: np.random.RandomState,
) -> Cooling:
    """A cooling with slack, in place of the plain one that skips this much of `betas`."""
    model = loaded.host.model
    if isinstance(model, DenseModel):
        # Every site is a hub. Sweeps come close to accepting all moves below a falling threshold.
        betas = Cooling.plain(betas).after(tuning.DENSE_SKIPPED).betas
        slack = tuning.DENSE_SLACK / np.maximum(betas * loaded.quantum * float(model.excess), 1e-30)
        return Cooling(betas / (1 - tuning.DENSE_SLACK), slack, 1 - tuning.DENSE_SLACK)
    assert isinstance(model, SparseModel)
    excess = np.asarray(model.excess, float)
    if not excess.any():
        return Cooling.plain(betas).after(skipped)
    share = min(hub_margin * random.uniform(*tuning.MARGIN_CANCELLED), tuning.MOST_SLACK)
    # The more of the coupling that slack loosens, the less heat is needed. Which trap a graph with
    # large hubs falls into depends on the heat, so there it varies widely.
    coupling = np.abs(model.weights).sum(dtype=float)
    loose = min(excess.sum() / coupling, tuning.MOST_LOOSENED) * min(1, share / tuning.FULL_SLACK)
    hub_size = np.average(excess, weights=excess) / (coupling / loaded.form.n)
    spread = min(tuning.MOST_SPREAD, tuning.HUB_SPREAD * hub_size)
    skipped = max(skipped, loose * (1 + random.rand() * spread))
    betas = Cooling.plain(betas).after(skipped).betas
    return Cooling(betas, np.linspace(share, 0, len(betas)))


def measure_hub_margin(loaded: Loaded, labels: np.ndarray) -> float:
    """The cost of a hub's cheapest move in a good answer, as a share of its coupling."""
    model, k = loaded.host.model, loaded.form.k
    if not isinstance(model, SparseModel) or not model.excess.any():
        return 0.0
    held = np.zeros(model.sites, np.int64)
    held[loaded.site_of], held[loaded.form.n + np.arange(k)] = labels, np.arange(k)
    hubs = np.flatnonzero(model.excess)
    hubs = hubs[:: 1 + len(hubs) // tuning.MOST_HUBS_MEASURED]
    rows = csr_array((model.weights, model.neighbours, model.start), (model.sites,) * 2)[hubs]
    cheapest, second = np.partition(label_costs(rows, held, k), 1, axis=1).T[:2]
    shares = (second - cheapest) / np.add.reduceat(np.abs(rows.data), rows.indptr[:-1])
    return float(np.average(shares, weights=model.excess[hubs]))
