"""The form that the default method works on."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jpamc.checkpoint.snapshot import Arrays
from jpamc.runtime.job import Loaded
from jpamc.search.search import Search
from jpamc.strategies import thermometer
from jpamc.strategies.settings import Settings


class Subject(NamedTuple):
    """As a rule it is the search's own. strategies/guided.py has a second."""

    loaded: Loaded
    betas: Callable[[float], np.ndarray]  # Where it freezes, in its own units, after so much work.
    offer: Callable[[np.ndarray, float], Any]  # Takes each job's answer, with its energy.
    pools: Arrays  # What a checkpoint held.
    notes: dict[str, Any]

    @classmethod
    def of(cls, search: Search, settings: Settings) -> "Subject":
        """The search's own form."""
        return cls(
            search.loaded,
            lambda work: thermometer.once_earned(search, settings, work) / search.loaded.quantum,
            search.archive.offer,
            search.pools,
            search.notes,
        )
