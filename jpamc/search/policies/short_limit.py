"""Gives all of the time to one job, where a time limit leaves room for little more.

Several very short anneals end worse than one that takes all of the time. That job also trades
replicas and steps for sweeps, as turn.py arranges.
"""

from collections.abc import Sequence

from jpamc.forms.program import Program
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import SharedTask
from jpamc.search.turn import Effort


def choose(
    search: Search, formulation: Formulation, tasks: Sequence[SharedTask]
) -> tuple[SharedTask, Effort] | None:
    """The task for the only job, and its effort; None if the usual order serves better."""
    is_first = not formulation.memory.jobs and not formulation.memory.incumbent
    if not is_first or not search.budget.by_the_clock or isinstance(formulation.form, Program):
        return None
    task, *others = (task for task in tasks if task.can_be_only_job)
    usual_replicas = formulation.loaded.population
    affordable_jobs = _affordable_sweeps(search, formulation, usual_replicas) / task.first_sweeps
    if affordable_jobs >= _few_jobs(search):
        return None
    # A later task is more special, and so gains more on a graph that it has a share of.
    if not search.budget.pressed(search.parameters.short_limit.time_kept):
        suited = [other for other in others if other.share(search, formulation)]
        task = suited[-1] if suited else task
    fewest_replicas = formulation.loaded.least_population
    sweeps = max(_affordable_sweeps(search, formulation, fewest_replicas), 1)
    return task, Effort(sweeps, is_only_job=True)


def _few_jobs(search: Search) -> float:
    """With time for fewer first jobs than this, one job does better."""
    parameters = search.parameters.short_limit
    is_brief = search.budget.seconds_left < parameters.brief_seconds
    # An early job may meet a target, so with one the usual order is kept where it can be.
    if is_brief and search.goal.target is None:
        return parameters.few_brief_jobs
    return parameters.few_jobs


def _affordable_sweeps(search: Search, formulation: Formulation, replicas: int) -> float:
    work = search.parameters.short_limit.work_a_second * search.budget.seconds_left
    return work / formulation.loaded.sweep_cost(search.settings.replicas or replicas)
