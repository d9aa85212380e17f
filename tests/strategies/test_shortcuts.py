"""What makes short runs, small problems and many cores fast must not make an answer wrong."""

import numpy as np
import pytest

import jpamc
from jpamc.forms.descent import descend_once
from jpamc.kernels.native import host
from jpamc.strategies import exact, survey
from jpamc.strategies.auto import afresh, sprint
from jpamc.transform.reduce import paying_reduction
from tests.support import anchored_graph


def dense_qubo(n, seed):
    return jpamc.qubo(np.triu(np.random.RandomState(seed).randint(-100, 101, (n, n))))


def is_local_optimum(problem, result):
    states = problem.variables.encode_several(result.assignment, "the answer")[0]
    return descend_once(problem.lower(), states) is None


@pytest.mark.parametrize("k", [2, 3, 5])
def test_the_native_descent_ends_at_a_local_optimum_and_moves_nothing_fixed(k):
    for seed in range(10):
        graph, random = anchored_graph(seed, 40, 150, k)[0], np.random.RandomState(seed)
        labels, movable = random.randint(0, k, graph.n).astype(np.uint8), random.rand(graph.n) < 0.8
        found = host.descend(graph, labels, movable)
        assert graph.energy(found) < graph.energy(labels)
        assert (found == labels)[~movable].all() and descend_once(graph, found, movable) is None


@pytest.mark.parametrize("spec", ["random:3000:15000", "torus:40x40"])
def test_the_shortest_limit_gives_a_local_optimum(spec):
    problem = jpamc.generate(spec)
    assert is_local_optimum(problem, jpamc.solve(problem, time_limit=1e-4))


@pytest.mark.parametrize("spec", ["random:600:3000", "torus:40x40"])
def test_a_sprint_anneals(monkeypatch, spec):
    """It is made due whatever the clock says, and the callback ends the run."""
    monkeypatch.setattr(sprint, "is_due", lambda planner: True)
    monkeypatch.setattr(sprint, "_affordable_sweeps", lambda planner: 400)
    problem = jpamc.generate(spec)
    result = jpamc.solve(problem, time_limit=600, callback=lambda progress: progress.steps >= 11)
    assert result.value >= 0.99 * jpamc.solve(problem, steps=40).value


def test_reductions_stop_when_their_work_is_spent():
    chain = jpamc.maxcut([(i, i + 1, 1 + i % 3) for i in range(500)]).lower()
    sizes = [paying_reduction(chain, work).form.n for work in (0, 1.2e6, np.inf)]
    assert chain.n == sizes[0] > sizes[1] > sizes[2] == 0


def test_a_survey_settles_small_problems_at_their_optima(monkeypatch):
    problems = [dense_qubo(22, seed) for seed in range(20)]
    optima = [jpamc.solve(problem) for problem in problems]
    monkeypatch.setattr(exact, "MOST_WORK", 0)
    surveyed = [jpamc.solve(problem) for problem in problems]
    assert all(result.proven for result in optima)
    assert [result.value for result in surveyed] == [result.value for result in optima]
    assert np.median([result.steps for result in surveyed]) == 4


def test_the_search_goes_on_after_a_survey_whose_replicas_disagree(monkeypatch):
    monkeypatch.setattr(survey, "_AGREEING", 2)
    assert jpamc.solve(dense_qubo(30, 0)).steps > 50


@pytest.mark.parametrize("threads", [8, 64])
def test_only_a_time_limit_widens_the_population(threads):
    problem, short = jpamc.generate("random:200:900"), {"callback": lambda progress: True}
    usual = jpamc.solve(problem, steps=30, threads=2)
    wide = jpamc.solve(problem, time_limit=600, target=usual.value, threads=threads)
    assert wide.settings["replicas"] == threads // 2 * usual.settings["replicas"]
    assert wide.stop_reason == "target" and problem.value(wide.assignment) == wide.value
    for limits in ({"steps": 30}, {"steps": 30, "time_limit": 600}, {}):
        found = jpamc.solve(problem, threads=threads, **limits, **short)
        assert found.settings["replicas"] == usual.settings["replicas"]


def test_xla_says_that_threads_cannot_limit_it():
    with pytest.warns(UserWarning, match="threads cannot limit the xla"):
        jpamc.solve(dense_qubo(5, 0), backend="xla", threads=1)


def test_starting_afresh_keeps_the_best_and_survives_a_checkpoint(monkeypatch, tmp_path):
    attempts, begin = [], afresh.begin
    monkeypatch.setattr(afresh, "is_due", lambda state: state.jobs % 3 == 0)
    monkeypatch.setattr(afresh, "begin", lambda *given: attempts.append(begin(*given)))
    problem, values = jpamc.generate("torus:30x30"), []
    settings = {"sweeps": 1, "replicas": 32}
    whole = jpamc.solve(problem, steps=260, **settings)
    assert len(attempts) >= 3
    for steps in (70, 130, 200, 260):
        resumed = jpamc.solve(problem, steps=steps, checkpoint=tmp_path / "run", **settings)
        values.append(resumed.value)
    assert resumed.assignment == whole.assignment and values == sorted(values)
