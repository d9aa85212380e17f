"""The first job where a time limit leaves room for little more than one.

Several very short anneals end worse than one that takes all of the time. It also trades replicas
for sweeps.
"""

import dataclasses

from jpamc.forms.program import Program
from jpamc.strategies.auto.moves.base import Anneal, Move
from jpamc.strategies.auto.moves.crossover import Crossover
from jpamc.strategies.auto.moves.restart import Restart
from jpamc.strategies.auto.planner import Planner

_FEW_JOBS = 4  # With time for more first jobs than this, the usual order serves better...
# ...but within so few seconds, the host's work between jobs tips the balance up to so many.
_BRIEF_SECONDS, _FEW_BRIEF_JOBS = 0.5, 40
_WORK_A_SECOND = 4e9  # An ample guess, since a job that is too long shortens itself.
_STEPS_SHARE = 0.45  # of the usual steps, which cost a small population as much as a large one
_RANGE_SHARE = 0.75  # So fast an anneal is frozen before the cold end of the range.
_MERGING_SHARE = 0.25  # of the time, on a graph with local structure


def is_due(planner: Planner) -> bool:
    """Whether the time is that short."""
    if not planner.search.budget.by_the_clock or isinstance(planner.whole.form, Program):
        return False
    search = planner.search  # An early job may meet a target, so it keeps the usual order.
    brief = search.budget.seconds_left < _BRIEF_SECONDS and search.goal.target is None
    jobs = _FEW_BRIEF_JOBS if brief else _FEW_JOBS
    return _affordable_sweeps(planner) < jobs * Restart.first_sweeps


def plan(planner: Planner) -> tuple[Move, Anneal]:
    """The move, and its job. Where regions can be merged, that gains more than selection does."""
    planner.population = planner.search.engine.least_population
    planner.steps_share = _STEPS_SHARE
    if planner.settings.beta_range is None:
        planner.betas = planner.betas[: int(_RANGE_SHARE * len(planner.betas))]
    sweeps = max(_affordable_sweeps(planner), 1)
    if not planner.state.accounts[Crossover.name].share:
        return (move := Restart()), move.plan(planner, sweeps)
    job, answer = Crossover().plan(planner, sweeps)
    spared = _MERGING_SHARE * planner.search.budget.seconds_left
    return Crossover(), Anneal(dataclasses.replace(job, spared=spared), answer)


def _affordable_sweeps(planner: Planner) -> float:
    replicas = planner.settings.replicas or planner.population(planner.whole)
    return _WORK_A_SECOND * planner.search.budget.seconds_left / planner.whole.sweep_cost(replicas)
