"""The anneals that run on the host, against enumeration and closed forms."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jpamc.forms.balanced_cut import BalancedCut
from jpamc.forms.graph import Graph
from jpamc.kernels.native import levels, lone
from tests.support import all_states, anchored_graph, random_edges


def attractive(seed, n, m, k):
    """A balanced cut with two anchored vertices, and vertices of two sizes."""
    edges = random_edges(seed, n, m, [-1, -2, -5]) + [(0, n, -1.5), (1, n + 1, 0.5)]
    graph = Graph.from_edges(n, k, *map(np.array, zip(*edges, strict=True)))
    sizes = np.random.RandomState(seed).choice([1.0, 2.0], n)
    share = sizes.sum() / k
    return BalancedCut(graph, sizes, np.full(k, np.floor(share)), np.full(k, np.ceil(share)))


def is_balanced(cut, labels):
    loads = np.bincount(labels, cut.sizes, cut.graph.k)
    return ((cut.low <= loads) & (loads <= cut.high)).all()


@pytest.mark.parametrize("k", [2, 3])
def test_a_border_anneal_ends_at_the_balanced_optimum_and_scores_it_right(k):
    schedule = levels.BorderSchedule(np.linspace(6, 0.3, 3000), np.full(3000, 3.0), 1e6)
    for seed in range(6):
        cut = attractive(seed, 10 if k == 2 else 7, 16, k)
        graph = cut.graph
        balanced = [x for x in all_states(graph.n, k) if is_balanced(cut, x)]
        start = (np.arange(graph.n) % k).astype(np.uint8)
        end = levels.anneal_border(cut, start, schedule, seed)
        assert is_balanced(cut, end.labels)
        assert graph.energy(end.labels) == min(map(graph.energy, balanced))
        assert end.score == pytest.approx((graph.energy(end.labels) - graph.w.sum()) / 2)


def test_clusters_are_connected_and_keep_to_their_class_and_size():
    for seed in range(10):
        cut = attractive(seed, 200, 500, 2)
        graph = cut.graph
        classes = np.random.RandomState(seed).randint(0, 2, graph.n)
        cluster_of = levels.gather(cut, classes, 5.0, seed)
        count = cluster_of.max() + 1
        assert count < 0.7 * graph.n and np.bincount(cluster_of, cut.sizes).max() <= 5
        assert len(np.unique(2 * cluster_of + classes)) == count
        u, v = graph.u[graph.v < graph.n], graph.v[graph.v < graph.n]
        inside = cluster_of[u] == cluster_of[v]
        links = csr_array((np.ones(inside.sum()), (u[inside], v[inside])), (graph.n, graph.n))
        assert connected_components(links, directed=False)[0] == count

        coarse = cut.contract(cluster_of)
        some = np.random.RandomState(seed).randint(0, 2, (5, count)).astype(np.uint8)
        assert np.ptp([graph.energy(x[cluster_of]) - coarse.graph.energy(x) for x in some]) == 0


def swept(graph, labels, temperature, count, seed=0):
    full = graph.with_anchors(labels)
    excess = np.zeros(graph.n)
    sweeps = lone.LoneSweeps(np.full(count, temperature), np.zeros(count), excess, seed)
    lone.sweep(graph, full, range(graph.n), sweeps)
    return full[: graph.n]


@pytest.mark.parametrize("k", [2, 3])
def test_cold_lone_sweeps_end_at_a_local_optimum(k):
    for seed in range(3, 40, 4):  # These have real weights, and so no ties.
        graph, energy = anchored_graph(seed, 30, 90, k)
        labels = swept(graph, np.zeros(30, np.uint8), 0.0, 60)
        for vertex, step in np.ndindex(30, k):
            moved = labels.copy()
            moved[vertex] = (moved[vertex] + step) % k
            assert energy(moved) >= energy(labels) - 1e-9


def test_lone_sweeps_give_a_ring_its_exact_energy():
    n = 200_000
    ring = Graph.from_edges(
        n, 2, np.arange(n), (np.arange(n) + 1) % n, np.random.RandomState(0).uniform(0.5, 1.5, n)
    )
    beta = 0.6
    start = np.random.RandomState(1).randint(0, 2, n).astype(np.uint8)
    labels = swept(ring, start, 1 / (2 * beta), 100)
    exact = -(ring.w * np.tanh(beta * ring.w)).sum()
    assert ring.energy(labels) == pytest.approx(exact, abs=4 * np.sqrt(n))


def test_labels_that_do_not_fit_are_refused():
    cut = attractive(0, 10, 16, 2)
    wrong = np.full(10, 2, np.uint8)
    with pytest.raises(ValueError, match="labels"):
        levels.anneal_border(cut, wrong, levels.BorderSchedule(np.ones(1), np.ones(1), 1), 0)
    with pytest.raises(ValueError, match="labels"):
        swept(cut.graph, wrong, 1.0, 1)
