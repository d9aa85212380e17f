"""The tasks of each method. Among tasks of one priority, the earlier has its first turn first."""

from jpamc.search.task import Task
from jpamc.search.tasks import (
    bounds,
    constant,
    core,
    crossover,
    enumeration,
    explore,
    gpu,
    integer_programs,
    jump,
    lone,
    mean_field,
    multilevel,
    paper,
    pilot,
    reanneal,
    recombine,
    restart,
    review,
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
    integer_programs.Corners(),
    # Urgent
    lone.Lone(),
    gpu.Placement(),
    mean_field.MeanField(),
    survey.Survey(),
    ruggedness.Ruggedness(),
    enumeration.LongEnumeration(),
    jump.Jump(),
    pilot.Pilot(),
    # Proving
    bounds.Flow(),
    bounds.Matching(),
    bounds.Elimination(),
    bounds.RigidEdges(),
    bounds.Relaxation(),
    bounds.Semidefinite(),
    bounds.OddCycles(),
    bounds.Branching(),
    # Library
    integer_programs.Highs(),
    integer_programs.Neighbourhoods(),
    # Beside
    gpu.GpuRestart(),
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
    multilevel.Multilevel(),
    review.Review(),
)

PAPER_TASKS: tuple[Task, ...] = (
    start.Start(),
    constant.Constant(),
    gpu.Placement(),
    mean_field.MeanField(),
    pilot.Pilot(),
    paper.PaperAnneal(),
)
