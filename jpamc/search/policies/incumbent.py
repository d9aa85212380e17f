"""How a shared task's answers become the incumbent, which the other tasks build on."""

import math

import numpy as np

from jpamc.search.memory import Member
from jpamc.search.task import Outcome, Report
from jpamc.search.turn import Turn


def take_in(task: str, turn: Turn, outcome: Outcome) -> Report:
    """Merges each answer with the incumbent, offers it to the search, and says what came of it."""
    memory = turn.memory
    form = turn.formulation.form
    before = memory.incumbent.energy if memory.incumbent else math.inf
    own_lowest = math.inf
    for labels in outcome.answers:
        energy = form.energy(labels)
        own_lowest = min(own_lowest, energy)
        if memory.incumbent and turn.whole.regional and not outcome.from_incumbent:
            labels = turn.merger.combine(turn.whole, labels, memory.incumbent.labels)
            energy = form.energy(labels)
        _replace_if_no_worse(turn, labels, energy)
        turn.search.offer_from(turn.formulation, task, labels, energy)

    gained = bool(memory.incumbent and memory.incumbent.energy < before - form.tolerance)
    if gained:
        memory.restarts = memory.restarts._replace(confirmations=0)
        memory.recipe = turn.recipe
        memory.slack_has_paid = turn.slack_has_paid
        _improve_earlier_best(task, turn)
    return Report(task, own_lowest, gained)


def adopt(turn: Turn, labels: np.ndarray) -> None:
    """Lets the anneals build on an answer that a relaxation has led to, if it beats their own.

    Under a step budget they do not, since a resumed run would come by that answer a second time.
    """
    incumbent = turn.memory.incumbent
    if not incumbent or not turn.search.budget.by_the_clock:
        return
    energy = turn.formulation.form.energy(labels)
    if energy < incumbent.energy:
        turn.memory.incumbent = Member(turn.memory.admit(labels), energy)


def adopt_or_begin(turn: Turn, labels: np.ndarray) -> None:
    """`adopt`, for an answer that is good enough to build on before any anneal has ended."""
    if turn.search.is_annealed and not turn.memory.incumbent:
        turn.memory.incumbent = Member(labels, math.inf)
    adopt(turn, labels)


def _replace_if_no_worse(turn: Turn, labels: np.ndarray, energy: float) -> None:
    """A tie replaces the incumbent too: drifting over a plateau opens new doors."""
    memory = turn.memory
    before = memory.incumbent.energy if memory.incumbent else math.inf
    if energy <= before + turn.formulation.form.tolerance:
        memory.incumbent = Member(labels, min(energy, before))


def _improve_earlier_best(task: str, turn: Turn) -> None:
    """Gives the best answer of the earlier attempts the good regions of this attempt's."""
    memory = turn.memory
    if memory.earlier_best is None:
        return
    labels = turn.merger.combine(turn.whole, memory.best.labels, memory.earlier_best.labels)
    memory.earlier_best = Member(labels, turn.formulation.form.energy(labels))
    turn.search.offer_from(turn.formulation, task, labels, memory.earlier_best.energy)
