"""Brings the user's own answers into the search."""

import dataclasses

import numpy as np

from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Start(Task):
    """It runs whatever the limits are, so a result is never worse than a start."""

    name = "start"
    priority = Priority.OPENING

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return search.request.starts is not None

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        assert search.request.starts is not None
        starts = search.presolved.project(search.request.starts)
        return Computation.at_once(lambda: begin_from(search, starts))


def begin_from(search: Search, starts: np.ndarray) -> Outcome:
    """Makes some labels of the main form the answers that the first anneals build on."""
    search.start = starts
    if search.settings.is_auto and search.is_annealed:
        search.main.memory.start_from(starts)
    return Outcome(list(starts))
