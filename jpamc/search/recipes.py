"""How one anneal of a program cools.

The pilot places a program's temperatures less surely than a graph's, and how many replicas should
break a constraint differs from family to family. So each job varies both, around the choice that
last improved the answer. For a program, a cooling's `slack` is that share of the replicas.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jpamc.runtime.job import Loaded
from jpamc.search.cooling import Cooling


@dataclasses.dataclass(frozen=True)
class RecipeParameters:
    """They were tuned on knapsacks, covers, assignments and QPLIB."""

    # For the factors `hot`, `cold` and `breaking`: the least and the most that they may be...
    least: tuple[float, ...] = (0.1, 0.4, 0.12)
    most: tuple[float, ...] = (1.6, 1.6, 1.8)
    spread: tuple[float, ...] = (0.45, 0.25, 0.35)  # ...and the spread of their logarithms.
    # This share of the jobs draw from the whole ranges, so that no early luck can mislead.
    fresh_share: float = 0.2
    last_broken: float = 4  # An anneal ends with so many broken margins, which a quench mends.
    most_breaking: float = 0.85  # With more, too few replicas are feasible to find an answer.


class Recipe(NamedTuple):
    """Factors on the ends of the pilot's range of beta, and on its share of breaking replicas."""

    hot: float = 1.0
    cold: float = 1.0
    breaking: float = 1.0

    def varied(
        self, jobs: int, random: np.random.RandomState, parameters: RecipeParameters
    ) -> "Recipe":
        """A recipe near this one, for the job that follows so many finished `jobs`."""
        if jobs == 0:
            return self
        least = np.log(parameters.least)
        most = np.log(parameters.most)
        logs = np.log(self) + np.array(parameters.spread) * random.randn(3)
        if random.rand() < parameters.fresh_share:
            logs = random.uniform(least, most)
        return Recipe(*np.exp(np.clip(logs, least, most)).tolist())

    def cooling(
        self, loaded: Loaded, betas: np.ndarray, usual_breaking: float, parameters: RecipeParameters
    ) -> Cooling:
        """The cooling that it makes of the pilot's betas, in the same units."""
        margins = loaded.hard_margins
        hot = self.hot * betas[0]
        cold = max(self.cold * betas[-1], 2 * hot)
        along = np.linspace(0, 1, len(betas))

        breaking = min(self.breaking * usual_breaking, parameters.most_breaking)
        shrinking = np.sqrt(
            parameters.last_broken / max(breaking * margins, parameters.last_broken)
        )
        return Cooling(hot * (cold / hot) ** along, breaking * shrinking**along)
