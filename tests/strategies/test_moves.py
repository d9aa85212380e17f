import pytest

import jpamc
from experiments.common import constrained
from jpamc.strategies.auto import scheduler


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
