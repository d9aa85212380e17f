import numpy as np
import pytest

import jpamc
from jpamc.runtime.budget import Budget
from jpamc.runtime.processor import Processor


@pytest.fixture
def clock(monkeypatch):
    """Time passes only with sweeps and steps, so nothing here depends on the machine's speed."""
    swept, advance = [0], Processor.advance

    def counted(processor, position, model, config, until):
        after, info = advance(processor, position, model, config, until)
        sweeps = len(info.beta) * config.sweeps + max(after.swept, 0) - max(position.swept, 0)
        swept[0] += (int(sweeps) + 60 * len(info.beta)) * config.replicas
        return after, info

    monkeypatch.setattr(Processor, "advance", counted)
    monkeypatch.setattr(Budget, "now", property(lambda _: swept[0] * 1e-8))
    return swept


@pytest.mark.parametrize("method", ["augmented", "pamc", "sa"])
def test_a_time_limit_cools_all_the_way_unless_the_sweeps_are_given(clock, method):
    def coldest(**settings):
        clock[0], seen = 0, []
        settings |= {"method": method, "time_limit": 0.03, "beta_range": (0.1, 3)}
        jpamc.solve(jpamc.generate("random:300:900"), **settings, callback=seen.append)
        return np.concatenate([progress.info.beta for progress in seen]).max()

    assert coldest() > (0.8 if method == "augmented" else 2.5)  # Stagnation reheats that one.
    assert coldest(sweeps=100) < 0.4
