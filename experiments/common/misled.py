"""A search whose range of temperatures is wrong on purpose."""

import dataclasses

import numpy as np

from jpamc.api.tuning import Tuning
from jpamc.runtime.job import Loaded
from jpamc.search.temperatures import GraphPilot


@dataclasses.dataclass(frozen=True)
class _WrongPilot(GraphPilot):
    factor: float = 1

    def is_useful(self, loaded: Loaded) -> bool:
        return False

    def estimate(self, loaded: Loaded) -> np.ndarray:
        return self.factor * super().estimate(loaded)


def misled(tuned: Tuning, factor: float) -> Tuning:
    """The same tuning with no pilot run, and with so many times the estimated values of beta."""
    return tuned.with_parameters("pilots", graph=_WrongPilot(factor=factor))
