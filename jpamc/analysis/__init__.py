"""Measurements of runs: diversity, lineages and time to solution.

Nothing here is recorded unless asked for: pass `jpamc.run` an `observe` function that returns
`population(state, model)` or `state.family`.
"""

from jpamc.analysis.diversity import hamming_distances, lineages, population
from jpamc.analysis.timing import TimeToSolution, time_to_solution

__all__ = ["TimeToSolution", "hamming_distances", "lineages", "population", "time_to_solution"]
