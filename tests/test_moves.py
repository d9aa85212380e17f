"""Seeded property tests of reductions, merges, contractions and windows."""

import numpy as np
import pytest

import jpamc
from jpamc.model.graph import Graph
from jpamc.search import merge, windows
from jpamc.search.auto.moves import Moves
from jpamc.search.reduce import reduce
from tests.support import all_states, energies, random_edges

WEIGHTS = [[1], [-1, 1], [-3, 1, 2, 9], 1.0]


def make(seed, n, m, k):
    """A graph with some edges to anchors, and a function that gives energies without it."""
    edges = random_edges(seed, n + (k if seed % 3 else 0), m, WEIGHTS[seed % 4])
    u, v, w = map(np.array, zip(*edges, strict=True))

    def energy(states):
        anchors = np.broadcast_to(np.arange(k), (*states.shape[:-1], k))
        return energies(edges, np.concatenate([states, anchors], axis=-1))

    return Graph.from_edges(n, k, u, v, w), energy


@pytest.mark.parametrize(
    ("k", "n", "stars"), [(2, 11, False), (2, 11, True), (3, 7, True), (4, 6, True)]
)
def test_a_reduced_optimum_lifts_to_the_true_one(k, n, stars):
    removed = left = 0
    for seed in range(60):
        graph, energy = make(seed, n, n + seed % (2 * n), k)
        reduction = reduce(graph, stars)
        states = all_states(reduction.graph.n, k)
        claimed = np.array([reduction.graph.energy(state) for state in states])
        some = [claimed.argmin(), *range(0, len(states), 1 + len(states) // 8)]
        np.testing.assert_allclose(
            [energy(reduction.lift(states[i])) for i in some], claimed[some], atol=1e-9
        )
        assert claimed.min() == pytest.approx(energy(all_states(n, k)).min())
        removed, left = removed + n - reduction.graph.n, left + reduction.graph.n
    assert min(removed, left) > 40


@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_merge_never_worsens_and_both_versions_agree(k):
    gained = 0
    for seed in range(30):
        graph, energy = make(seed, 60, 70, k)
        base, *donors = np.random.RandomState(seed).randint(0, k, (4, 60)).astype(np.uint8)
        merged = merge.merge(graph, base, np.array(donors), seed, native=True)
        np.testing.assert_array_equal(
            merged, merge.merge(graph, base, np.array(donors), seed, native=False)
        )
        assert energy(merged) <= energy(base) + 1e-9
        assert k > 3 or energy(merged) <= energy(np.array(donors)).min() + 1e-9
        gained += energy(merged) < energy(base)
    assert gained > 25


def test_a_contraction_keeps_energies_and_can_reach_each_answer():
    for seed in range(24):
        graph, energy = make(seed, 12, 20, 2)
        answers = np.random.RandomState(seed).randint(0, 2, (3, 12)).astype(np.uint8)
        clusters, cluster_of = merge.contract(graph, answers)
        flips = all_states(clusters.n)
        reached = answers[0] ^ np.pad(flips, ((0, 0), (0, 1)))[:, cluster_of]
        np.testing.assert_allclose(
            [clusters.energy(row) for row in flips], energy(reached), atol=1e-9
        )
        assert all((reached == answer).all(axis=1).any() for answer in answers)


@pytest.mark.parametrize("k", [2, 3])
def test_a_window_s_energy_follows_the_whole_graph_s(k):
    for seed in range(16):
        graph, energy = make(seed, 40, 90, k)
        random = np.random.RandomState(seed)
        labels = random.randint(0, k, 40).astype(np.uint8)
        inside = windows.ball(graph, seed, 12, random)
        part, changed = graph.restrict(inside, labels), labels.copy()
        changed[inside] = random.randint(0, k, len(inside))
        assert len(set(inside)) == len(inside) <= 12
        assert part.energy(changed[inside]) - part.energy(labels[inside]) == pytest.approx(
            energy(changed) - energy(labels)
        )


@pytest.mark.parametrize("k", [2, 3])
def test_no_window_or_recombination_of_a_real_run_worsens_the_answer(monkeypatch, k):
    seen = set()

    def checked(name):
        plan = getattr(Moves, name)

        def planned(self, sweeps):
            job, absorb = plan(self, sweeps)
            energy = self.arena.graph.energy

            def absorbed(state):
                found = absorb(state)
                assert energy(found) <= energy(self.memory["best"])
                seen.add(name)
                return found

            return job, absorbed

        return planned

    for name in ("window", "recombine", "refine"):
        monkeypatch.setattr(Moves, name, checked(name))
    jpamc.solve(jpamc.generate("torus:42x42", k), steps=330, sweeps=2)
    assert seen == ({"window", "recombine", "refine"} if k == 2 else {"window"})


def test_locality_does_not_depend_on_the_numbering():
    for spec, local in (("torus:40x40", True), ("regular:1600:4", False)):
        graph = jpamc.generate(spec)._graph()
        shuffled = np.random.RandomState(0).permutation(graph.n)
        renumbered = Graph.from_edges(graph.n, 2, shuffled[graph.u], shuffled[graph.v], graph.w)
        assert (
            windows.is_local(graph, 400, 0.22) == windows.is_local(renumbered, 400, 0.22) == local
        )
