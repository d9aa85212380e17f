import numpy as np
import pytest

from jpamc.forms.graph import Graph
from jpamc.kernels import merge
from tests.support import anchored_graph


@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_merge_never_worsens_and_both_versions_agree(k):
    gained = 0
    for seed in range(30):
        graph, energy = anchored_graph(seed, 60, 70, k)
        base, *donors = np.random.RandomState(seed).randint(0, k, (4, 60)).astype(np.uint8)
        merged = merge.merge(graph, base, np.array(donors), seed, native=True)
        np.testing.assert_array_equal(
            merged, merge.merge(graph, base, np.array(donors), seed, native=False)
        )
        assert energy(merged) <= energy(base) + 1e-9
        assert k > 3 or energy(merged) <= energy(np.array(donors)).min() + 1e-9
        gained += energy(merged) < energy(base)
    assert gained > 25


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("anchored", [False, True])
def test_a_donor_that_is_nearly_a_renaming_gives_all_that_it_has(k, anchored):
    for seed in range(20):
        random = np.random.RandomState(seed)
        u, v = random.randint(0, 60 + k * anchored, (2, 200))
        graph = Graph.from_edges(60, k, u, v, random.randn(200))
        base = random.randint(0, k, 60).astype(np.uint8)
        donor = (base + 1 + (random.rand(60) < 0.05)).astype(np.uint8) % k
        merged = merge.merge(graph, base, donor[None], seed, native=True)
        np.testing.assert_array_equal(merged, merge.merge(graph, base, donor[None], seed, False))
        assert graph.energy(merged) <= min(graph.energy(base), graph.energy(donor)) + 1e-9
