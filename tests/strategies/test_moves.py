import pytest

import jpamc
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
