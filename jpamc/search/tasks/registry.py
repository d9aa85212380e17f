"""The tasks of each method. Among tasks of one priority, the earlier has its first turn first."""

from jpamc.search.task import Task
from jpamc.search.tasks import (
    bounds,
    constant,
    core,
    crossover,
    enumeration,
    explore,
    mean_field,
    paper,
    pilot,
    reanneal,
    recombine,
    restart,
    ruggedness,
    start,
    survey,
    tabu,
    window,
)

AUTO_TASKS: tuple[Task, ...] = (
    # Opening
    enumeration.Enumeration(),
    start.Start(),
    constant.Constant(),
    # Urgent
    mean_field.MeanField(),
    survey.Survey(),
    ruggedness.Ruggedness(),
    enumeration.LongEnumeration(),
    pilot.Pilot(),
    # Proving
    bounds.Flow(),
    bounds.Matching(),
    bounds.Elimination(),
    bounds.Relaxation(),
    bounds.Semidefinite(),
    bounds.OddCycles(),
    bounds.Branching(),
    # Shared
    restart.Restart(),
    core.Core(),
    crossover.Crossover(),
    recombine.Recombine(),
    recombine.Refine(),
    reanneal.Reanneal(),
    window.Window(),
    tabu.TabuWalk(),
    explore.ShortRestart(),
    explore.Blend(),
)

PAPER_TASKS: tuple[Task, ...] = (
    start.Start(),
    constant.Constant(),
    mean_field.MeanField(),
    pilot.Pilot(),
    paper.PaperAnneal(),
)
