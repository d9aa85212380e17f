"""A first anneal of a small graph, which settles most such problems at once.

Its replicas are independent, so they are hundreds of restarts in one job. If many of them end at
the same lowest energy, that is as good a sign of convergence as the default method's own, and it
needs neither a pilot nor a second job.
"""

import numpy as np

from jpamc.anneal import schedules
from jpamc.forms.graph import Graph
from jpamc.runtime.budget import Stop
from jpamc.runtime.job import Job
from jpamc.search.search import Search
from jpamc.strategies import temperature
from jpamc.strategies.auto.planner import RULE
from jpamc.strategies.settings import Settings
from jpamc.structure import ruggedness

_LARGEST = 150  # vertices. Beyond them, so short an anneal seldom brings enough replicas together.
# A step costs as much as dozens of such sweeps, so there are few.
_SWEEPS, _VERTICES_A_STEP, _FEWEST_STEPS = 8, 7, 4
# With fewer in agreement, a narrow optimum too often hides beside a wide trap.
_AGREEING, _FEWEST_AGREEING = 1 / 10, 12


def suits(search: Search, settings: Settings) -> bool:
    """Whether the form is small, and no setting asks for another kind of anneal."""
    graph, given = search.loaded.form, (settings.replicas, settings.sweeps, settings.beta_range)
    small = isinstance(graph, Graph) and graph.k == 2 and graph.n <= _LARGEST
    return small and settings.rule is None and given == (None, None, None)


def survey(search: Search, settings: Settings) -> None:
    """Offers its best answer to the archive. Raises `Stop` if that settles the search."""
    loaded, engine, graph = search.loaded, search.engine, search.route.graph
    steps = max(_FEWEST_STEPS, graph.n // _VERTICES_A_STEP)
    schedule = schedules.through(temperature.quenched(betas := temperature.estimate(loaded)), steps)
    config = engine.plain(
        schedule, engine.population(loaded), _SWEEPS, selection=0.0, rule=RULE, order=settings.order
    )
    state = search.anneal(Job(loaded, config, steps, settings.seed))
    search.archive.offer(loaded.leader(state))
    agreeing = np.count_nonzero(loaded.energies(state) <= loaded.lowest(state))
    if agreeing < max(_AGREEING * config.replicas, _FEWEST_AGREEING):
        return
    # Behind the walls of a penalty, the optimum can be a place that no replica is drawn to.
    if ruggedness.share_of_walls(graph, search.archive.best) < ruggedness.RUGGED:
        search.betas = betas
        raise Stop("converged")
