"""One replica takes a population's place on a large graph without locality."""

import numpy as np
import pytest

import jpamc
from jpamc.api import tuning
from tests.search.watching import NO_BOUNDS, is_local_optimum

ALWAYS = NO_BOUNDS.with_task("lone", fewest_vertices=300, most_sweeps_a_vertex=np.inf)


def planted(n, k):
    """A graph of degree about 12 whose edges can all be cut."""
    u, v = np.random.RandomState(0).randint(0, n, (2, 12 * n * k // (2 * k - 2)))
    return [(a, b, 1) for a, b in zip(u.tolist(), v.tolist(), strict=True) if (a - b) % k]


def tasks_of(result):
    return {gain.task for gain in result.history}


@pytest.mark.parametrize("k", [2, 3])
def test_it_finds_a_planted_cut(k):
    edges = planted(2000, k)
    with tuning.using(ALWAYS):
        result = jpamc.solve(jpamc.maxcut(edges, k), time_limit=30, target=len(edges))
    assert result.value == len(edges) and "lone" in tasks_of(result)
    assert result.settings["replicas"] == 1 and 0 < result.beta_range[0] < result.beta_range[1]


@pytest.mark.parametrize("time_limit", [1e-6, 60])
def test_a_run_that_is_cut_short_ends_at_a_local_optimum(time_limit):
    random = np.random.RandomState(0)
    edges = [(u, v, random.randn()) for u, v, _ in planted(2000, 3)]
    with tuning.using(ALWAYS):
        result = jpamc.solve(jpamc.maxcut(edges), time_limit=time_limit, callback=lambda _: True)
    assert result.stop_reason == ("interrupted" if time_limit > 1 else "time_limit")
    assert is_local_optimum(edges, [result.assignment[vertex] for vertex in range(2000)])


def test_a_lattice_gets_it_only_if_there_is_time_for_few_sweeps():
    lattice = jpamc.generate("torus:45x45")
    for most_sweeps, has_it in ((np.inf, True), (0, False)):
        with tuning.using(ALWAYS.with_task("lone", most_sweeps_if_local=most_sweeps)):
            assert ("lone" in tasks_of(jpamc.solve(lattice, time_limit=0.1))) == has_it


def test_a_step_budget_and_given_settings_keep_their_population():
    graph = jpamc.generate("random:2000:8000")
    with tuning.using(ALWAYS):
        for problem, settings in (
            (graph, {"steps": 5}),
            (graph, {"replicas": 64}),
            (graph, {"answers": 2}),
        ):
            assert "lone" not in tasks_of(jpamc.solve(problem, time_limit=0.1, **settings))
        assert "lone" in tasks_of(jpamc.solve(graph, time_limit=0.1))
