"""How an anneal of a program cools.

The pilot places a program's temperatures less surely than a graph's, and how many replicas should
break a constraint differs from family to family. So each job varies both, around the choice that
last improved the answer.
"""

from typing import NamedTuple

import numpy as np

from jpamc.forms.program import Program
from jpamc.runtime.job import Loaded
from jpamc.strategies.auto.cooling import Cooling
from jpamc.strategies.freezing import hard_margins, usual_slack

# Tuned on knapsacks, covers, assignments and QPLIB.
_RANGES = np.log([(0.1, 1.6), (0.4, 1.6), (0.12, 1.8)])  # of a recipe's factors
_SPREAD = np.array([0.45, 0.25, 0.35])  # of their logarithms, from one job to the next
_FRESH_SHARE = 0.2  # of the jobs draw from the whole ranges, so that no early luck can mislead.
# A few heavy variables can freeze long before the pilot sees anything. The second job tries that.
_SECOND_HOT = 0.2
# While it is hot, the loosely tied bits keep a balance most cheaply, and all the hubs gather on one
# side for good. A cold start keeps them apart, so the third job skips this share of the range.
_COLD_START = 0.7
# Later jobs do so rarely, unless that last paid. Even then not always, since a mesh wants the heat.
_COLD_SHARES = (0.04, 0.5)
_PRICED_HOT = 0.55  # Prices need some steps to settle before anything freezes.
_WIDEST_PRICED = 12  # Beyond this ratio of its ends, what still moves is only the prices' doing.
_LAST_BROKEN = 4  # Slack shrinks towards so many broken margins in a replica, which a quench mends.
_MOST_SLACK = 0.85  # Beyond this, too few replicas are feasible to find an answer among them.


class Recipe(NamedTuple):
    """Factors on the ends of the pilot's range of beta, and on the usual slack."""

    hot: float = 1.0
    cold: float = 1.0
    slack: float = 1.0
    skipped: float = 0.0  # A share of the range, at its hot end.

    def varied(self, jobs: int, loaded: Loaded, random: np.random.RandomState) -> "Recipe":
        """One for the job that follows so many."""
        if jobs < 2:
            return self._replace(hot=_SECOND_HOT) if jobs else self
        if (balanced := _may_be_balanced(loaded)) and jobs == 2:
            return Recipe(skipped=_COLD_START)
        near = np.clip(np.log(self[:3]) + _SPREAD * random.randn(3), *_RANGES.T)
        drawn = random.uniform(*_RANGES.T) if random.rand() < _FRESH_SHARE else near
        cold = balanced and random.rand() < _COLD_SHARES[self.skipped > 0]
        return Recipe(*np.exp(drawn).tolist())._replace(skipped=_COLD_START * cold)

    def cooling(self, loaded: Loaded, betas: np.ndarray) -> Cooling:
        """A schedule from the pilot's, in the same units."""
        margins, hot, cold = hard_margins(loaded), betas[0], betas[-1]
        if margins:
            hot, cold = _PRICED_HOT * hot, min(cold, _WIDEST_PRICED * hot)
        hot, cold = self.hot * hot, max(self.cold * cold, 2 * self.hot * hot)
        slack = min(self.slack * usual_slack(loaded), _MOST_SLACK)
        kept = np.sqrt(_LAST_BROKEN / max(slack * margins, _LAST_BROKEN))
        along = np.linspace(0, 1, len(betas))
        cooled = self.skipped + (1 - self.skipped) * along
        return Cooling(hot * (cold / hot) ** cooled, slack * kept**along)


def _may_be_balanced(loaded: Loaded) -> bool:
    """Whether bits are coupled, and there are the two margins that a balance takes."""
    form = loaded.form
    return isinstance(form, Program) and form.quadratic.nnz > 0 and hard_margins(loaded) > 1
