import numpy as np
import pytest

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
