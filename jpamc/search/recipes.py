"""How one anneal of a program cools.

The pilot places a program's temperatures less surely than a graph's, and how many replicas should
break a constraint differs from family to family. So each job varies both, around the choice that
last improved the answer. For a program, a cooling's `slack` is that share of the replicas.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jpamc.forms.program import Program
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
    # While it is hot, the loosely tied bits keep a balance most cheaply, and all the hubs gather on
    # one side for good. A cold start keeps them apart, by skipping this share of the range.
    cold_start: float = 0.7
    # This share of the jobs do so, and more if that last paid. Not all: a mesh wants the heat.
    cold_share: float = 0.2
    cold_share_if_it_paid: float = 0.5
    last_broken: float = 4  # An anneal ends with so many broken margins, which a quench mends.
    most_breaking: float = 0.85  # With more, too few replicas are feasible to find an answer.


class Recipe(NamedTuple):
    """Factors on the ends of the pilot's range of beta, and on its share of breaking replicas."""

    hot: float = 1.0
    cold: float = 1.0
    breaking: float = 1.0
    skipped: float = 0.0  # A share of the range, at its hot end.

    def varied(
        self, jobs: int, loaded: Loaded, random: np.random.RandomState, parameters: RecipeParameters
    ) -> "Recipe":
        """A recipe near this one, for the job that follows so many finished `jobs`."""
        if jobs == 0:
            return self
        least = np.log(parameters.least)
        most = np.log(parameters.most)
        logs = np.log(self[:3]) + np.array(parameters.spread) * random.randn(3)
        if random.rand() < parameters.fresh_share:
            logs = random.uniform(least, most)
        hot, cold, breaking = np.exp(np.clip(logs, least, most)).tolist()

        chance = parameters.cold_share_if_it_paid if self.skipped else parameters.cold_share
        starts_cold = _may_be_balanced(loaded) and random.rand() < chance
        return Recipe(hot, cold, breaking, parameters.cold_start if starts_cold else 0.0)

    def cooling(
        self, loaded: Loaded, betas: np.ndarray, usual_breaking: float, parameters: RecipeParameters
    ) -> Cooling:
        """The cooling that it makes of the pilot's betas, in the same units."""
        margins = loaded.hard_margins
        hot = self.hot * betas[0]
        cold = max(self.cold * betas[-1], 2 * hot)
        along = np.linspace(0, 1, len(betas))
        cooled = self.skipped + (1 - self.skipped) * along

        breaking = min(self.breaking * usual_breaking, parameters.most_breaking)
        shrinking = np.sqrt(
            parameters.last_broken / max(breaking * margins, parameters.last_broken)
        )
        return Cooling(hot * (cold / hot) ** cooled, breaking * shrinking**along)


def _may_be_balanced(loaded: Loaded) -> bool:
    """Whether bits are coupled, and there are the two margins that a balance takes."""
    form = loaded.form
    return isinstance(form, Program) and form.quadratic.nnz > 0 and loaded.hard_margins > 1
