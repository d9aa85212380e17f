"""Measurements of runs: diversity, overlaps, lineages and time to solution; and a curve's plot.

Nothing here is recorded unless asked for: pass `jpamc.run` an `observe` function that returns
`population(state, model)` or `state.family`.
"""

from jpamc.analysis.curves import plot_curve
from jpamc.analysis.diversity import hamming_distances, lineages, overlaps, population
from jpamc.analysis.timing import TimeToSolution, time_to_solution

__all__ = [
    "TimeToSolution",
    "hamming_distances",
    "lineages",
    "overlaps",
    "plot_curve",
    "population",
    "time_to_solution",
]
