"""Short restarts and blends keep one answer of each valley."""

import types

import numpy as np
import pytest

import jpamc
from jpamc.api import tuning
from jpamc.search.memory import Memory
from jpamc.search.tasks import explore
from tests.search.test_tasks import first_step_of, resumes_exactly
from tests.search.watching import USUAL, watched


def turn_on(graph):
    """One whose merge keeps the better of two answers whole."""
    return types.SimpleNamespace(
        whole=None,
        formulation=types.SimpleNamespace(form=graph),
        memory=Memory(graph, 24),
        merger=types.SimpleNamespace(combine=lambda _, *both: min(both, key=graph.energy)),
    )


@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_valley_keeps_one_answer_whatever_its_parts_are_called(k):
    graph, random = jpamc.generate("random:1000:3000", k).lower(), np.random.RandomState(k)
    first, far = random.randint(k, size=(2, graph.n)).astype(np.uint8)
    near = (first + 1) % k
    near[:30] = first[:30]
    assert explore.distance(k, first, near) == pytest.approx(0.03)
    turn = turn_on(graph)
    for labels in (first, far, near):
        explore.Blend().admit(turn, labels)
    kept = [member.energy for member in turn.memory.valleys.members]
    assert kept == sorted([graph.energy(far), min(graph.energy(first), graph.energy(near))])


@pytest.mark.parametrize("k", [2, 3])
def test_short_restarts_and_blends_take_their_turns_and_resume_exactly(tmp_path, k):
    problem, settings = jpamc.generate("random:1200:3600", k), {"sweeps": 1, "replicas": 32}
    eager = USUAL.with_task("short_restart", least_work=0, failures=0)
    tuned, seen = watched(eager.with_task("blend", least_work=0, failures=0, fewest_valleys=3))
    with tuning.using(tuned):
        whole = jpamc.solve(problem, steps=500, **settings)
        assert {"short_restart", "blend"} <= {entry.task for entry in seen}
        inside = first_step_of(seen, "blend") + 3
        assert resumes_exactly(problem, whole, inside, tmp_path / "run", **settings)
