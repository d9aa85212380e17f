"""What a move says of itself."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.anneal.state import State
from jpamc.runtime.job import Job
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.state import AutoState
from jpamc.strategies.auto.traits import Traits


class Outcome(NamedTuple):
    """A finished job."""

    move: "Move"
    gained: bool  # Whether it improved the incumbent.
    n: int  # The variables of the search's form.


class Anneal(NamedTuple):
    """A move's job."""

    job: Job
    answer: Callable[[State], np.ndarray]  # From the job's last state. It may change the elite.


class Move(abc.ABC):
    """One kind of job."""

    name: str
    first_sweeps = tuning.FIRST_SWEEPS
    growth = tuning.GROWTH
    success_weight = tuning.SUCCESS_WEIGHT
    takes_start = False  # Whether it goes first when there is a start.

    @abc.abstractmethod
    def share(self, traits: Traits) -> float:
        """Its first share of the work; 0 if it is never to run."""

    def ready(self, state: AutoState) -> bool:
        """Whether it has what it needs."""
        return state.incumbent is not None

    @abc.abstractmethod
    def plan(self, planner: Planner, sweeps: float) -> Anneal:
        """A job of `sweeps` sweeps in all. Planning changes nothing in the state."""

    def review(self, planner: Planner, energy: float, merged: np.ndarray) -> None:
        """Learns from its answer's energy, and from that answer merged with the incumbent."""
        return

    def next_sweeps(self, state: AutoState, outcome: Outcome) -> float:
        """The length of its next job. Every move is asked, after every job."""
        return state.accounts[self.name].sweeps * (self.growth if outcome.move is self else 1)
