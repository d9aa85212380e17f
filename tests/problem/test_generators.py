import networkx as nx
import numpy as np
import pytest

import jpamc
from jpamc.hashing import host_hash32
from tests.support import cuts


def test_the_dense_matrix_is_symmetric_balanced_and_random():
    n = 1500
    graph = jpamc.generate(f"dense:{n}").lower()
    bits = np.unpackbits(np.asarray(graph.bits).view(np.uint8), axis=1, bitorder="little")
    assert not bits[n:].any()
    assert not bits.diagonal().any()
    np.testing.assert_array_equal(bits, bits.T)
    u, v = np.triu_indices(n, 1)
    np.testing.assert_array_equal(bits[u, v], host_hash32(host_hash32(0, u), v // 32) >> v % 32 & 1)
    matrix = 1.0 - 2.0 * bits[:n, :n] - np.eye(n)
    assert abs(matrix.sum() / 2) < 4 * np.sqrt(len(u))
    assert np.abs(matrix.sum(axis=1)).max() < 5 * np.sqrt(n)
    # Wigner's semicircle ends at twice the root of n.
    assert np.linalg.eigvalsh(matrix)[[0, -1]] / np.sqrt(n) == pytest.approx([-2, 2], abs=0.03)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.slow
def test_a_dense_answer_is_recounted_from_its_edges(backend, k):
    problem = jpamc.generate("dense:150", k)
    edges = list(zip(*jpamc.generate("dense:150").lower().edges(), strict=True))
    result = jpamc.solve(problem, steps=30, sweeps=4, backend=backend, replicas=64)
    assert result.value == cuts(edges, np.array(list(result.assignment.values())))
    assert k == 3 or 0.93 < problem.fraction(result.value) < 1.07


def test_density_chooses_the_model():
    upper = np.triu(np.random.RandomState(0).choice([-1, 1], (520, 520)), 1)
    assert jpamc.make_model(jpamc.maxcut(upper)).packed
    assert (
        jpamc.make_model(jpamc.ising(np.ones(520), upper * np.arange(520))).matrix.dtype == np.int16
    )
    assert hasattr(jpamc.make_model(jpamc.maxcut(np.tril(upper, 20))), "neighbours")


@pytest.mark.parametrize(
    ("spec", "edges", "degree"),
    [
        ("torus:3x7", 42, 4),
        ("random:20:190", 190, 19),
        ("random:50:60", 60, None),
        ("regular:100:3", 150, 3),
        ("regular:12:5", 30, 5),
        ("regular:10:8", 40, 8),
        ("regular:5:2", 5, 2),
        ("regular:60:29", 870, 29),
    ],
)
def test_generated_graphs_are_simple(spec, edges, degree):
    problem = jpamc.generate(spec)
    graph = nx.Graph(zip(problem.u.tolist(), problem.v.tolist(), strict=True))
    assert (len(problem.u), graph.number_of_edges(), nx.number_of_selfloops(graph)) == (
        edges,
        edges,
        0,
    )
    assert degree is None or {d for _, d in graph.degree} == {degree}


@pytest.mark.parametrize(
    "spec",
    [
        "torus:2x9",
        "regular:5:3",
        "random:4:7",
        "dense:1",
        "cube:3",
        "torus:10",
        "random:9" + "9" * 20 + ":1",
    ],
)
def test_impossible_instances_are_refused(spec):
    with pytest.raises(jpamc.InputError):
        jpamc.generate(spec)
