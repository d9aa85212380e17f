"""The range of temperatures follows the problem and not its statement, and a wrong one is moved."""

import numpy as np
import pytest

import jpamc
from experiments.common import generated
from experiments.common.misled import misled
from jpamc.api import tuning
from jpamc.problem.quadratic import Ising
from tests.search.test_tasks import resumes_exactly
from tests.search.watching import NO_BOUNDS, watched

EAGER = NO_BOUNDS.with_task("review", waiting=1)


def used_range(problem, tuned=NO_BOUNDS, steps=1):
    with tuning.using(tuned):
        return np.array(jpamc.solve(problem, steps=steps).beta_range)


def glass(kind):
    """Couplings (u, v, w) and fields."""
    random = np.random.RandomState(0)
    if kind == "printed fractions":
        problem = generated.chimera(6, random).problem
        return problem.u, problem.v, problem.w, problem.linear
    u, v = np.nonzero(np.triu(random.rand(300, 300) < (0.6 if kind == "dense" else 0.05), 1))
    if kind == "penalties":
        return u, v, np.ones(len(u)), np.bincount(np.append(u, v)) - 1.0
    draw = (lambda size: random.choice([-1.0, 1.0], size)) if kind == "signs" else random.randn
    return u, v, draw(len(u)), draw(300)


@pytest.mark.parametrize("kind", ["signs", "gaussian", "dense", "penalties", "printed fractions"])
def test_neither_scale_nor_gauge_nor_fields_as_edges_change_the_range(kind):
    u, v, w, h = glass(kind)
    n = len(h)
    plain = used_range(Ising(range(n), (u, v, w), h))
    for scale in (1.7e-7, 1 / 3, 1e6, 3e9):
        scaled = used_range(Ising(range(n), (u, v, scale * w), scale * h))
        np.testing.assert_allclose(scale * scaled, plain, 0.05)

    # These runs have other random numbers, so their pilots differ a little.
    sign = np.random.RandomState(1).choice([-1, 1], n)
    w, h = w * sign[u] * sign[v], h * sign
    np.testing.assert_allclose(used_range(Ising(range(n), (u, v, w), h)), plain, 0.4)
    edges = (np.append(u, np.arange(n)), np.append(v, np.full(n, n)), np.append(w, h))
    np.testing.assert_allclose(used_range(Ising(range(n + 1), edges, np.zeros(n + 1))), plain, 0.4)


@pytest.mark.parametrize("factor", [0.01, 0.1, 10, 100])
def test_a_wrong_range_is_moved_to_where_the_graph_freezes(factor):
    problem = jpamc.generate("random:600:4000")
    hot, cold = used_range(problem)
    freezing = np.sqrt(hot * cold)
    first = used_range(problem, misled(EAGER, factor))
    assert not first[0] < freezing < first[1]
    last = used_range(problem, misled(EAGER, factor), steps=600)
    assert last[0] < freezing < last[1]


def test_a_right_range_stays_and_a_given_one_is_not_reviewed():
    problem = jpamc.generate("random:600:4000")
    tuned, seen = watched(EAGER)
    np.testing.assert_array_equal(used_range(problem, tuned, steps=600), used_range(problem))
    assert sum(entry.task == "review" for entry in seen) >= 7
    seen.clear()
    with tuning.using(tuned):
        jpamc.solve(problem, steps=300, beta_range=(0.001, 0.01))
    assert seen and all(entry.task != "review" for entry in seen)


def test_a_run_resumes_exactly_at_any_point_of_a_review(tmp_path):
    problem = jpamc.generate("random:600:4000")
    tuned, seen = watched(misled(EAGER, 0.01))
    with tuning.using(tuned):
        whole = jpamc.solve(problem, steps=250)
        for step in [entry.steps + 2 for entry in seen if entry.task == "review"][:5]:
            assert resumes_exactly(problem, whole, step, tmp_path / str(step))


def test_frozen_replicas_do_not_pass_for_warm_ones():
    """In a dense graph with real weights, a stuck replica can come loose at a far colder beta."""
    for seed in (7, 8, 21, 22):  # About one in six is such a graph.
        noise = np.random.RandomState(seed).randn(200, 200)
        noise -= noise.mean(axis=0)
        u, v = np.triu_indices(200, 1)
        problem = jpamc.maxcut(zip(u, v, np.rint(1e4 * (noise @ noise.T))[u, v], strict=True))
        hot, cold = used_range(problem)
        assert cold < 30 * hot


def test_a_clustered_assignment_starts_hot_and_mostly_keeps_its_restarts_independent():
    problem = generated.clustered_assignment(40, np.random.RandomState(100)).problem
    tuned, seen = watched(NO_BOUNDS.without("reanneal"))
    hot, cold = used_range(problem, tuned, steps=200)
    assert cold > 50 * hot
    assert np.median([entry.job.config.selection for entry in seen]) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_review_copes_with_any_scale(scale):
    u, v, w, h = glass("gaussian")
    tuned, seen = watched(NO_BOUNDS.with_task("review", waiting=0))
    used_range(Ising(range(len(h)), (u, v, scale * w), scale * h), tuned, steps=200)
    assert sum(entry.task == "review" for entry in seen) >= 2
