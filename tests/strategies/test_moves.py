import itertools

import numpy as np
import pytest

import jpamc
from experiments.common import constrained
from jpamc.strategies.auto import scheduler
from jpamc.strategies.auto.moves import core, walk
from tests.programs import grid_rules


@pytest.mark.parametrize("k", [2, 3])
def test_no_window_or_recombination_of_a_real_run_worsens_the_answer(monkeypatch, k):
    seen = set()

    def checked(move, plan):
        def planned(planner, sweeps):
            job, answer = plan(planner, sweeps)

            def answered(state):
                found = answer(state)
                assert planner.graph.energy(found) <= planner.state.best.energy
                seen.add(move.name)
                return found

            return job, answered

        return planned

    for move in scheduler.MOVES:
        if move.name in ("window", "recombine", "refine"):
            monkeypatch.setattr(move, "plan", checked(move, move.plan))
    jpamc.solve(jpamc.generate("torus:42x42", k), steps=330, sweeps=2)
    assert seen == ({"window", "recombine", "refine"} if k == 2 else {"window"})


def test_a_bisection_keeps_its_hubs_apart(data):
    """The best known cut is 596. With all the hubs on one side, none is below about 740."""
    assert jpamc.solve(constrained.load("bisection/add20.graph"), target=690, steps=200).value < 700


def shapeless(n):
    flow, distance = np.triu(np.random.RandomState(0).randint(0, 100, (2, n, n)), 1)
    return flow + flow.T, distance + distance.T


def assignment(flow, distance, rules=()):
    cells = list(itertools.product(range(len(flow)), repeat=2))
    terms = {(p, q): int(flow[p[0], q[0]] * distance[p[1], q[1]]) for p in cells for q in cells}
    return jpamc.qubo(terms).subject_to([*grid_rules(len(flow), len(flow)), *rules])


def test_walks_are_for_whole_assignments_with_no_shape():
    (flow, distance), line = shapeless(20), abs(np.arange(20) - np.arange(20)[:, None])
    side = jpamc.Constraint([(0, 0), (1, 1)], high=1)
    assert walk.suits(jpamc.make_model(assignment(flow, distance)))
    for other in ((flow, line), (flow * (flow > 70), distance), (flow, distance, [side])):
        assert not walk.suits(jpamc.make_model(assignment(*other)))


def test_walks_solve_tai30a_and_resume_exactly(data, tmp_path):
    """With this seed, anneals alone take 385 steps."""
    problem, path = constrained.load("qaplib/tai30a.dat"), tmp_path / "run"
    best = constrained.best_known("qaplib/tai30a.dat")
    whole = jpamc.solve(problem, 1, target=best, steps=100)
    assert whole.value == best
    assert jpamc.solve(problem, 1, steps=whole.steps - 1, checkpoint=path).value > best
    resumed = jpamc.solve(problem, 1, target=best, steps=100, checkpoint=path)
    assert (resumed.value, resumed.steps) == (best, whole.steps)


def test_cores_gain_on_a_large_qubo_and_resume_exactly(monkeypatch, tmp_path):
    matrix = np.triu(np.random.RandomState(0).randint(-100, 101, (1100, 1100)))
    problem, gains, plan = jpamc.qubo(matrix), [], core.Core.plan

    def planned(move, planner, sweeps):
        job, answer = plan(move, planner, sweeps)

        def answered(state):
            found = answer(state)
            gains.append(planner.state.best.energy - planner.graph.energy(found))
            return found

        return job, answered

    monkeypatch.setattr(core.Core, "plan", planned)
    settings = {"sweeps": 1, "replicas": 2}
    whole = jpamc.solve(problem, steps=120, **settings)
    assert max(gains) > 0
    jpamc.solve(problem, steps=70, checkpoint=tmp_path / "run", **settings)
    resumed = jpamc.solve(problem, steps=120, checkpoint=tmp_path / "run", **settings)
    np.testing.assert_array_equal(resumed.assignment, whole.assignment)
    assert not core.suits(jpamc.generate("random:1100:60000").lower())  # It has no fields.
