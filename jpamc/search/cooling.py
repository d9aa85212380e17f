"""How one anneal of a graph cools: its temperatures, and the slack that keeps hubs moving.

A vertex polarises its neighbours, and they then hold it in place. That *hold* grows with its
degree, but what tells its right label from a wrong one grows only with the square root. So hubs
freeze long before the rest, on labels that suit a hot graph. Slack cancels most of the hold, and is
withdrawn slowly while the rest is already cold.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.rows import label_costs
from jpamc.model.arrays import DenseModel, SparseModel
from jpamc.runtime.job import Loaded

_MOST_HUBS_MEASURED = 2000  # enough for two digits


@dataclasses.dataclass(frozen=True)
class SlackParameters:
    """How much slack an anneal gets, and how much heat that replaces."""

    plain_share: float = 0.15  # Once restarts stall, so many jobs have none, in case it misleads.
    other_share: float = 0.25  # Among penalties, so many jobs try the way that has not paid.
    usual_hold: float = 0.2  # until there is an answer to measure it on
    cancelled: tuple[float, float] = (0.45, 0.8)  # of the hold, at first. All of it melts hubs.
    most: float = 0.35  # With more of their excess coupling, hubs stay random until too late.
    full: float = 0.12  # From this share on, slack replaces as much heat as it can...
    most_skipped: float = 0.4  # ...which is at most this share of the schedule.
    # Which trap large hubs fall into depends on the heat. So the skipped share varies by this much
    # for each typical vertex's worth of their excess, up to the second number.
    spread: float = 0.4
    most_spread: float = 1.2
    dense: float = 0.85  # In a dense model, the share of the thermal noise that slack replaces.
    dense_skipped: float = 0.2  # With it, this first share of the schedule only scrambles.


@dataclasses.dataclass(frozen=True)
class DwellingParameters:
    """Which anneals dwell where a graph freezes, and for how long."""

    fewest_labels: int = 4  # With three, the cold half of the range still decides much.
    nearly_coloured: float = 0.01  # So close to the bound, the last conflicts go only in the cold.
    share: float = 0.75  # of the jobs. The others serve graphs that freeze later.
    time: float = 0.83  # of a job is spent in the hot part of the range...
    ends: tuple[float, float] = (0.28, 0.5)  # ...which ends later where there are hubs.


class Cooling(NamedTuple):
    """Values at evenly spaced points. Beta is in the problem's units, which all parts share."""

    betas: np.ndarray
    slack: np.ndarray  # See `Config.slack`.
    selection: float = 1.0  # Scales the resampling's exponent.

    @classmethod
    def plain(cls, betas: np.ndarray) -> "Cooling":
        """With no slack."""
        return cls(betas, np.zeros(len(betas)))

    def after(self, share: float) -> "Cooling":
        """What is left after this share of it."""
        first = int(share * len(self.betas))
        return self._replace(betas=self.betas[first:], slack=self.slack[first:])


def dwelling(
    betas: np.ndarray, random: np.random.RandomState, parameters: DwellingParameters
) -> np.ndarray:
    """The same range, with most of the time spent near its hot end.

    With four or more labels, a graph without locality freezes all at once, and there the anneal
    settles on its valley. The rest of the range only leads down to that valley's floor.
    """
    evenly = np.linspace(0, 1, len(betas))
    end = random.uniform(*parameters.ends)
    places = np.interp(evenly, (0, parameters.time, 1), (0, end, 1))
    return np.interp(places, evenly, betas)


def with_dense_slack(loaded: Loaded, betas: np.ndarray, parameters: SlackParameters) -> Cooling:
    """Every site is a hub. Sweeps come close to accepting all moves below a falling threshold."""
    model = loaded.host.model
    assert isinstance(model, DenseModel)
    betas = Cooling.plain(betas).after(parameters.dense_skipped).betas
    slack = parameters.dense / np.maximum(betas * loaded.quantum * float(model.excess), 1e-30)
    noise_left = 1 - parameters.dense
    return Cooling(betas / noise_left, slack, selection=noise_left)


def with_hub_slack(
    loaded: Loaded,
    betas: np.ndarray,
    skipped: float,
    hold: float,
    random: np.random.RandomState,
    parameters: SlackParameters,
) -> Cooling:
    """A sparse model's cooling with slack. It skips at least the share `skipped` of `betas`."""
    model = loaded.host.model
    assert isinstance(model, SparseModel)
    excess = np.asarray(model.excess, float)
    if not excess.any():
        return Cooling.plain(betas).after(skipped)
    slack = min(hold * random.uniform(*parameters.cancelled), parameters.most)

    # The more of the coupling that slack loosens, the less heat is needed.
    coupling = np.abs(model.weights).sum(dtype=float)
    loosened = min(excess.sum() / coupling, parameters.most_skipped)
    loosened *= min(1, slack / parameters.full)
    hub_size = np.average(excess, weights=excess) / (coupling / loaded.form.n)
    spread = min(parameters.most_spread, parameters.spread * hub_size)
    skipped = max(skipped, loosened * (1 + random.rand() * spread))

    betas = Cooling.plain(betas).after(skipped).betas
    return Cooling(betas, np.linspace(slack, 0, len(betas)))


def measure_hold(loaded: Loaded, labels: np.ndarray) -> float:
    """`hold_of`, for the labels of a loaded form."""
    model = loaded.host.model
    if not isinstance(model, SparseModel):
        return 0.0
    k = loaded.form.k
    by_site = np.zeros(model.sites, np.int64)
    by_site[loaded.site_of] = labels
    by_site[loaded.form.n + np.arange(k)] = np.arange(k)  # The anchors.
    rows = csr_array((model.weights, model.neighbours, model.start), (model.sites,) * 2)
    return hold_of(rows, np.asarray(model.excess), by_site, k)


def hold_of(rows: csr_array, excess: np.ndarray, labels: np.ndarray, k: int) -> float:
    """The cost of a hub's cheapest move in a good answer, as a share of its coupling.

    `labels` has one for each column of the rows, so it includes the anchors'.
    """
    hubs = np.flatnonzero(excess)
    if not len(hubs):
        return 0.0
    hubs = hubs[:: 1 + len(hubs) // _MOST_HUBS_MEASURED]
    rows = rows[hubs]
    cheapest, second = np.partition(label_costs(rows, labels, k), 1, axis=1).T[:2]
    coupling = np.add.reduceat(np.abs(rows.data), rows.indptr[:-1])
    return float(np.average((second - cheapest) / coupling, weights=excess[hubs]))
