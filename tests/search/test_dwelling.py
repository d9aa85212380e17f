"""With many parts, most jobs spend their time where the graph freezes."""

import numpy as np
import pytest

import jpamc
from jpamc.api import tuning
from jpamc.search import cooling
from tests.search.watching import USUAL
from tests.support import random_edges


@pytest.mark.parametrize("seed", range(3))
def test_dwelling_keeps_the_range_and_stays_in_its_hot_half(seed):
    betas = np.linspace(1.0, 3.0, 64)
    slowed = cooling.dwelling(betas, np.random.RandomState(seed), cooling.DwellingParameters())
    assert (slowed[0], slowed[-1]) == (1.0, 3.0)
    assert (np.diff(slowed) > 0).all()
    assert (slowed < 2.0).mean() > 0.8


@pytest.mark.parametrize(
    ("k", "edges", "dwells"), [(4, 6000, True), (3, 6000, False), (4, 2240, False)]
)
def test_only_many_parts_with_many_conflicts_dwell(k, edges, dwells):
    """The graph of 2,240 edges can very nearly be coloured."""

    def betas(tuned):
        seen, problem = [], jpamc.maxcut(random_edges(0, 600, edges, [1]), k)
        with tuning.using(tuned):
            jpamc.solve(problem, steps=200, sweeps=2, callback=seen.append)
        return np.concatenate([progress.info.beta for progress in seen]).tolist()

    assert (betas(USUAL) != betas(USUAL.with_parameters("dwelling", fewest_labels=99))) == dwells
