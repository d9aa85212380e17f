"""Each of the default method's anneals runs where it should, gains, and resumes exactly."""

import itertools

import numpy as np
import pytest

import jpamc
from experiments.common import constrained
from jpamc.api import tuning
from jpamc.problem.assignment import quadratic_assignment
from tests.programs import grid_rules
from tests.search.watching import gains_of, watched


def resumes_exactly(problem, whole, inside, path, **settings):
    """Whether a run that is stopped after `inside` steps ends as the unbroken run did."""
    jpamc.solve(problem, steps=inside, checkpoint=path, **settings)
    resumed = jpamc.solve(problem, steps=whole.steps, checkpoint=path, **settings)
    return (resumed.assignment, resumed.spin_updates) == (whole.assignment, whole.spin_updates)


def first_step_of(seen, task):
    return next(entry.steps for entry in seen if entry.task == task)


@pytest.mark.parametrize("k", [2, 3])
def test_no_window_or_recombination_of_a_real_run_worsens_the_answer(k):
    tuned, seen = watched()
    with tuning.using(tuned):
        jpamc.solve(jpamc.generate("torus:42x42", k), steps=400, sweeps=2)
    for task in ("window", "recombine", "refine") if k == 2 else ("window",):
        assert min(gains_of(seen, task)) >= 0


def test_a_bisection_keeps_its_hubs_apart(data):
    """The best known cut is 596. With all the hubs on one side, none is below about 740."""
    problem = constrained.load("bisection/add20.graph")
    assert jpamc.solve(problem, target=690, steps=5000).stop_reason == "target"


def shapeless(n):
    flow, distance = np.triu(np.random.RandomState(0).randint(0, 100, (2, n, n)), 1)
    return flow + flow.T, distance + distance.T


def assignment(flow, distance, rules=()):
    cells = list(itertools.product(range(len(flow)), repeat=2))
    terms = {(p, q): int(flow[p[0], q[0]] * distance[p[1], q[1]]) for p in cells for q in cells}
    return jpamc.qubo(terms).subject_to([*grid_rules(len(flow), len(flow)), *rules])


@pytest.mark.slow
def test_tabu_walks_are_for_whole_assignments_with_no_shape():
    def walks(problem):
        tuned, seen = watched()
        with tuning.using(tuned):
            jpamc.solve(problem, steps=80, replicas=2)
        return any(entry.task == "tabu" for entry in seen)

    (flow, distance), line = shapeless(20), abs(np.arange(20) - np.arange(20)[:, None])
    side = jpamc.Constraint([(0, 0), (1, 1)], high=1)
    assert walks(assignment(flow, distance)) and walks(assignment(flow * (flow > 70), distance))
    for other in ((flow, line), (flow, distance, [side])):
        assert not walks(assignment(*other))


def test_tabu_walks_gain_and_resume_exactly(tmp_path):
    problem = quadratic_assignment(*shapeless(40))
    tuned, seen = watched()
    with tuning.using(tuned):
        whole = jpamc.solve(problem, steps=90, replicas=2)
    assert max(gains_of(seen, "tabu")) > 0
    inside = first_step_of(seen, "tabu") + 3
    assert resumes_exactly(problem, whole, inside, tmp_path / "run", replicas=2)


def test_tai30a_is_solved(data):
    best = constrained.best_known("qaplib/tai30a.dat")
    result = jpamc.solve(constrained.load("qaplib/tai30a.dat"), target=best, steps=5000)
    assert result.value == best


def test_cores_gain_on_a_large_qubo_and_resume_exactly(tmp_path):
    problem = jpamc.qubo(np.triu(np.random.RandomState(0).randint(-100, 101, (1100, 1100))))
    settings = {"sweeps": 1, "replicas": 2}
    tuned, seen = watched()
    with tuning.using(tuned):
        whole = jpamc.solve(problem, steps=120, **settings)
    assert max(gains_of(seen, "core")) > 0
    inside = first_step_of(seen, "core") + 3
    assert resumes_exactly(problem, whole, inside, tmp_path / "run", **settings)


def test_a_graph_without_fields_has_no_core():
    tuned, seen = watched()
    with tuning.using(tuned):
        jpamc.solve(jpamc.generate("random:1100:60000"), steps=60, sweeps=1, replicas=32)
    assert len(seen) > 2 and not gains_of(seen, "core")
