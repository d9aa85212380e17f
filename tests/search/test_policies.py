"""What makes short runs, small problems and many cores fast must not make an answer wrong."""

import numpy as np
import pytest

import jpamc
from jpamc.api import tuning
from jpamc.forms.graph import Graph
from jpamc.kernels.native import host
from jpamc.presolve.reduce import ReductionParameters, reduce_for_annealing
from tests.search.watching import NO_BOUNDS, USUAL, is_local_optimum, watched
from tests.support import WEIGHTS, all_states, random_edges

ANNEALING = USUAL.with_parameters("presolve.enumeration", most_work=0)


def matrix(n, seed):
    return np.triu(np.random.RandomState(seed).randint(-100, 101, (n, n)))


def edges_of(problem):
    return list(zip(problem.u.tolist(), problem.v.tolist(), problem.w.tolist(), strict=True))


@pytest.mark.parametrize("k", [2, 3, 5])
def test_the_native_descent_ends_at_a_local_optimum_and_moves_nothing_fixed(k):
    for seed in range(10):
        edges, random = (
            random_edges(seed, 40 + k, 150, WEIGHTS[seed % 4]),
            np.random.RandomState(seed),
        )
        graph = Graph.from_edges(40, k, *map(np.array, zip(*edges, strict=True)))
        labels, movable = random.randint(0, k, 40).astype(np.uint8), random.rand(40) < 0.8
        found = host.descend(graph, labels, movable)
        assert (found == labels)[~movable].all() and (found != labels).any()
        with_anchors = np.append(found, np.arange(k))
        assert is_local_optimum(edges, with_anchors, k, np.flatnonzero(movable))


@pytest.mark.parametrize("spec", ["random:3000:15000", "torus:40x40"])
def test_the_shortest_limit_gives_a_local_optimum(spec):
    problem = jpamc.generate(spec)
    parts = list(jpamc.solve(problem, time_limit=1e-4).assignment.values())
    assert is_local_optimum(edges_of(problem), parts)


@pytest.mark.parametrize(
    ("spec", "task"), [("random:600:3000", "restart"), ("torus:40x40", "crossover")]
)
def test_the_only_job_of_a_short_limit_anneals(spec, task):
    """The limit is long, but at the rate given it leaves room for a few hundred sweeps."""
    slow = NO_BOUNDS.with_parameters("short_limit", work_a_second=5e4, few_jobs=1000)
    problem, (tuned, seen) = jpamc.generate(spec), watched(slow)
    with tuning.using(tuned):
        result = jpamc.solve(problem, time_limit=600, threads=2, callback=lambda _: len(seen) > 1)
    assert [(entry.task, entry.is_only_job) for entry in seen][0] == (task, True)
    assert not seen[1].is_only_job
    assert result.value >= 0.99 * jpamc.solve(problem, steps=40).value


def test_reductions_stop_when_their_work_is_spent():
    chain = jpamc.maxcut([(i, i + 1, 1 + i % 3) for i in range(500)]).lower()
    sizes = [
        reduce_for_annealing(chain, ReductionParameters(), work).form.n
        for work in (0, 1.2e6, np.inf)
    ]
    assert chain.n == sizes[0] > sizes[1] > sizes[2] == 0


def test_a_survey_settles_small_problems_at_their_optima():
    x, (tuned, seen) = all_states(16).astype(float), watched(ANNEALING)
    for seed in range(20):
        with tuning.using(tuned):
            result = jpamc.solve(jpamc.qubo(weights := matrix(16, seed)))
        assert result.value == (x @ weights * x).sum(axis=1).min()
    tasks = [entry.task for entry in seen]
    assert tasks.count("survey") > 15 and tasks.count("restart") < tasks.count("survey")


def test_the_search_goes_on_after_a_survey_whose_replicas_disagree():
    tuned, seen = watched(USUAL.with_task("survey", agreeing_share=2))
    with tuning.using(tuned):
        assert jpamc.solve(jpamc.qubo(matrix(30, 0))).stop_reason == "converged"
    assert [entry.task for entry in seen[:2]] == ["survey", "restart"]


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
    with pytest.warns(UserWarning, match="threads cannot limit the xla") as said:
        jpamc.solve(jpamc.qubo(matrix(5, 0)), backend="xla", threads=1)
    assert said[0].filename == __file__


@pytest.mark.parametrize("spec", ["torus:30x30", "random:900:6000"])
def test_starting_afresh_keeps_the_best_and_survives_a_checkpoint(spec, tmp_path):
    impatient = NO_BOUNDS.with_parameters(
        "attempts", patience=0, least_work=0, patience_among_valleys=0, least_work_among_valleys=0
    )
    tuned, seen = watched(impatient.with_task("short_restart", least_work=0, failures=0))
    problem, values = jpamc.generate(spec), []
    settings = {"sweeps": 1, "replicas": 32}
    with tuning.using(tuned):
        whole = jpamc.solve(problem, steps=600, **settings)
        assert seen[-1].attempt >= 2
        for steps in (150, 300, 450, 600):
            resumed = jpamc.solve(problem, steps=steps, checkpoint=tmp_path / "run", **settings)
            values.append(resumed.value)
    assert resumed.assignment == whole.assignment and values == sorted(values)
