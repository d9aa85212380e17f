"""How an anneal of a program cools.

The pilot places a program's temperatures less surely than a graph's, and how many replicas should
break a constraint differs from family to family. So each job varies both, around the choice that
last improved the answer.
"""

from typing import NamedTuple

import numpy as np

from jpamc.runtime.job import Loaded
from jpamc.strategies.auto.cooling import Cooling
from jpamc.strategies.freezing import hard_margins, usual_slack

# Tuned on knapsacks, covers, assignments and QPLIB.
_BETAS, _SLACKS = (0.2, 1.5), (0.12, 1.8)  # The ranges of a recipe's two factors.
_SPREAD = np.array([0.4, 0.35])  # of their logarithms, from one job to the next
_FRESH_SHARE = 0.2  # of the jobs draw from the whole ranges, so that no early luck can mislead.
_PRICED_HOT = 0.55  # Prices need some steps to settle before anything freezes.
_COLD_POWER = 0.25  # The pilot finds the cold end more surely.
_LAST_BROKEN = 4  # Slack shrinks towards so many broken margins in a replica, which a quench mends.
_MOST_SLACK = 0.85  # Beyond this, too few replicas are feasible to find an answer among them.


class Recipe(NamedTuple):
    """Factors on the pilot's inverse temperatures, and on the usual slack."""

    beta: float = 1.0
    slack: float = 1.0

    def varied(self, random: np.random.RandomState) -> "Recipe":
        """One for the next job."""
        low, high = np.log([_BETAS, _SLACKS]).T
        near = np.clip(np.log(self) + _SPREAD * random.randn(2), low, high)
        drawn = random.uniform(low, high) if random.rand() < _FRESH_SHARE else near
        return Recipe(*np.exp(drawn).tolist())

    def cooling(self, loaded: Loaded, betas: np.ndarray) -> Cooling:
        """The factor on beta moves mainly the hot end."""
        margins = hard_margins(loaded)
        hot, cold = self.beta * (_PRICED_HOT if margins else 1), self.beta**_COLD_POWER
        slack = min(self.slack * usual_slack(loaded), _MOST_SLACK)
        kept = np.sqrt(_LAST_BROKEN / max(slack * margins, _LAST_BROKEN))
        along = np.linspace(0, 1, len(betas))
        return Cooling(betas * hot * (cold / hot) ** along, slack * kept**along)
