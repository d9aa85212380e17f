"""Where the prices of a program's hard margins start, and how far they may move."""

from typing import Any, NamedTuple

import numpy as np

from jpamc.model import program as arrays
from jpamc.model.layout import pad
from jpamc.model.objective import MOST_COST, ROOMY_COST, Objective, Scale
from jpamc.model.parameters import ProgramParameters

_FREEZING = (1, 100)  # About where freezing starts and ends, as beta times the typical field.


class Fields(NamedTuple):
    """What the objective puts on each bit among random assignments, in steps."""

    variance: np.ndarray  # It counts the bit's own term, but not the mean of the others.
    size: np.ndarray  # The typical size of the field, with that mean.

    @classmethod
    def of(cls, objective: Objective, step: float) -> "Fields":
        """As the moves see them, which is with the Lagrangian terms."""
        linear = objective.linear + objective.lagrangian
        variance = linear**2 + objective.coupling_sizes(2) / 4 + objective.soft_costs(2) / 4
        variance = (variance + objective.factor_variance) / step**2
        if not variance.any() and objective.margins.hard:
            # With no objective, the prices alone set the scale.
            variance += (ROOMY_COST / objective.hard_degree().max(initial=1)) ** 2
        density = np.broadcast_to(objective.density, len(linear))
        mean = linear + objective.quadratic @ density + density @ objective.quadratic
        return cls(variance, np.sqrt(variance + np.maximum(mean**2 - linear**2, 0) / step**2))

    @property
    def typical(self) -> float:
        """The median deviation, among the bits that have any."""
        deviation = np.sqrt(self.variance)
        return float(np.median(deviation[deviation > 0])) if deviation.any() else 1.0


def lay_out_pricing(
    objective: Objective, scale: Scale, fields: Fields, size: int, parameters: ProgramParameters
) -> arrays.Pricing:
    """The prices of all margins, padded to `size`. A soft margin's is its weight."""
    margins = objective.margins
    most = _highest_prices(objective)
    first = np.minimum(_matching_prices(objective, fields), most)
    has_whole_price = margins.kind != arrays.GENERAL
    least = np.maximum(first / parameters.price_range, has_whole_price)

    is_hard = np.arange(len(margins.base)) < margins.hard
    weight = margins.weight / scale.step
    weight = np.where(has_whole_price, np.rint(weight), weight)

    def padded(prices: np.ndarray) -> Any:
        return pad(np.where(is_hard, prices, weight), size, dtype=np.float32)

    broken = np.array([parameters.broken_when_hot, parameters.broken_when_cold])
    tolerated: Any = np.minimum(broken / max(margins.hard, 1), parameters.most_breaking)
    betas: Any = np.array(_FREEZING, np.float32) * np.float32(2**scale.fine_bits / fields.typical)
    return arrays.Pricing(
        first=padded(np.maximum(first, least)),
        least=padded(least),
        most=padded(most),
        betas=betas,
        tolerated=tolerated.astype(np.float32),
    )


def _matching_prices(objective: Objective, fields: Fields) -> np.ndarray:
    """For each margin: the price at which it matches its share of its bits' fields."""
    margins = objective.margins
    count = len(margins.base)
    field = np.where(fields.variance > 0, fields.size, fields.typical)
    share = field[margins.bit] / np.sqrt(np.maximum(objective.hard_degree()[margins.bit], 1))
    shares = np.bincount(margins.margin, share, count)
    amounts = np.bincount(margins.margin, np.abs(margins.amount), count)
    return (shares + 1) / (amounts + 1)


def _highest_prices(objective: Objective) -> np.ndarray:
    """For each margin: a price, in whole 1024ths, at which no flip's cost can overflow."""
    margins = objective.margins
    heaviest = np.ones(len(margins.base))
    loads = np.abs(margins.amount) * objective.hard_degree()[margins.bit]
    np.maximum.at(heaviest, margins.margin, loads)
    return np.floor(MOST_COST / heaviest * 2**10) / 2**10
