import types

import numpy as np
import pytest

import jpamc
from jpamc.strategies.auto import valleys
from jpamc.strategies.auto.elite import EliteSet
from jpamc.strategies.auto.moves import explore


def planner_of(graph):
    """One whose merge keeps the better of two answers whole."""
    return types.SimpleNamespace(
        whole=types.SimpleNamespace(form=graph),
        state=types.SimpleNamespace(valleys=EliteSet()),
        combine=lambda _, *both: min(both, key=graph.energy),
    )


@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_valley_keeps_one_answer_whatever_its_parts_are_called(k):
    graph, random = jpamc.generate("random:1000:3000", k).lower(), np.random.RandomState(k)
    first, far = random.randint(k, size=(2, graph.n)).astype(np.uint8)
    near = (first + 1) % k
    near[:30] = first[:30]
    assert valleys.distance(k, first, near) == pytest.approx(0.03)
    planner = planner_of(graph)
    for labels in (first, far, near):
        valleys.admit(planner, labels)
    kept = [member.energy for member in planner.state.valleys.members]
    assert kept == sorted([graph.energy(far), min(graph.energy(first), graph.energy(near))])


@pytest.mark.parametrize("k", [2, 3])
def test_scouts_and_blends_take_their_turns_and_resume_exactly(monkeypatch, tmp_path, k):
    problem, planned, plan = jpamc.generate("random:1200:3600", k), [], explore.Explore.plan

    def noted(move, planner, sweeps):
        planned.append((move.name, planner.search.runner.steps))
        return plan(move, planner, sweeps)

    monkeypatch.setattr(explore.Explore, "plan", noted)
    for name, value in (("_LEAST_WORK", 0), ("_FAILURES", 0), ("_FEWEST_VALLEYS", 3)):
        monkeypatch.setattr(explore, name, value)
    settings = {"sweeps": 1, "replicas": 32}
    whole = jpamc.solve(problem, steps=500, **settings)
    assert {name for name, _ in planned} == {"scout", "blend"}
    inside_a_blend = next(step for name, step in planned if name == "blend") + 3
    jpamc.solve(problem, steps=inside_a_blend, checkpoint=tmp_path / "run", **settings)
    resumed = jpamc.solve(problem, steps=500, checkpoint=tmp_path / "run", **settings)
    np.testing.assert_array_equal(resumed.assignment, whole.assignment)
