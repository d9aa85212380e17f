"""One problem is one objective, whatever holds it."""

import types

import dimod
import jax.numpy as jnp
import ml_dtypes
import numpy as np
import pandas as pd
import pytest
import rustworkx
import scipy.sparse
from jax.experimental import sparse

import jpamc
from jpamc.interop import PopulationAnnealingSampler

pytestmark = pytest.mark.filterwarnings("error")
PATH = [[0, 2, 0], [2, 0, 3], [0, 3, 0]]


@pytest.mark.parametrize(
    "matrix",
    [
        pd.DataFrame(PATH, dtype="Int64"),
        pd.DataFrame(PATH, dtype="Float32"),
        *(np.array(PATH, kind) for kind in (object, ml_dtypes.bfloat16, np.uint64, np.float16)),
        jnp.array(PATH, jnp.bfloat16),
        *(kind(np.array(PATH)) for kind in (scipy.sparse.dok_array, scipy.sparse.lil_matrix)),
        np.ma.array(PATH),
    ],
    ids=lambda matrix: type(matrix).__name__,
)
def test_any_type_of_matrix(matrix):
    assert jpamc.maxcut(matrix).value([0, 1, 0]) == 5
    assert jpamc.qubo(matrix).value([1, 1, 1]) == jpamc.ising({}, matrix).value([1, 1, 1]) == 10


def test_pandas_goes_by_label():
    q = pd.DataFrame([[1, 2, 0], [0, -4, 8], [0, 0, 16]], list("abc"), list("abc"))
    problem, x = jpamc.qubo(q[["c", "a", "b"]]), pd.Series({"c": 0, "a": 1, "b": 1})
    assert problem.value(x) == problem.value({"a": 1, "b": 1, "c": 0}) == -1
    assert jpamc.solve(problem, start=x, steps=0).assignment == x.to_dict()
    assert jpamc.solve(problem, start=x.to_frame().T, steps=0).value == -1
    assert jpamc.solve(problem, fixed=x[["a"]]).value == -1
    assert jpamc.qubo(q.stack()).value(x) == -1
    for couplings in ({("a", "b"): 0}, 0 * q):
        spins = jpamc.ising(pd.Series({"c": 1, "b": -2, "a": 4}), couplings)
        assert spins.value({"a": 1, "b": -1, "c": -1}) == 5
    assert jpamc.ising(pd.Series([1, 2], [1, 0]), np.zeros((2, 2))).value([1, -1]) == 1
    with pytest.warns(UserWarning, match="read by position"):
        assert problem.value(pd.Series([1, 1, 0])) == -1


@pytest.mark.parametrize("names", ["source target weight", "weight to from", "id u v w", "0 1 2"])
def test_a_frame_of_edges(names):
    columns = {
        "source": list("abca"),
        "target": list("bcad"),
        "weight": [1, 2, 4, 8],
        "id": range(4),
    }
    alike = {"source": ("from", "u", "0"), "target": ("to", "v", "1"), "weight": ("w", "2")}
    columns |= {name: columns[usual] for usual, others in alike.items() for name in others}
    frame = pd.DataFrame({name: columns[name] for name in names.split()})
    assert jpamc.solve(jpamc.maxcut(frame)).value == 14
    if names != "0 1 2":  # With those names, three rows are a matrix.
        assert jpamc.solve(jpamc.maxcut(frame[:3])).value == 6


def test_other_containers():
    sparse = scipy.sparse.dok_array((5, 5))
    sparse[0, 1] = sparse[1, 2] = 1
    assert [len(make(sparse).labels) for make in (jpamc.maxcut, jpamc.qubo)] == [5, 5]
    correlations = np.corrcoef(np.random.RandomState(0).randn(9, 30))
    assert (correlations != correlations.T).any()
    assert jpamc.maxcut(correlations).value([1] + [0] * 8) == pytest.approx(
        correlations[0, 1:].sum()
    )
    assert jpamc.maxcut((1 - np.eye(4, dtype=int)).tolist()).value([0, 0, 1, 1]) == 4
    assert jpamc.maxcut([[0, 1, 1], [1, 2, 1], [0, 2, 1]]).value([0, 0, 1]) == 2
    assert jpamc.qubo([[2**53 + 1, 0.0], [0, 0]]).value([1, 0]) == 2**53 + 1


@pytest.mark.parametrize("kind", [np.int64, np.int32, np.uint64, np.uint8, np.array, jnp.int32])
def test_any_integer_type_is_an_integer(kind, tmp_path):
    problem = jpamc.generate("random:60:300", kind(2), kind(1))
    settings = {"seed": 3, "steps": 12, "sweeps": 200, "replicas": 32, "answers": 2, "threads": 1}
    found = jpamc.solve(
        problem, checkpoint=tmp_path / "run", **{k: kind(v) for k, v in settings.items()}
    )
    assert found.answers == jpamc.solve(problem, **settings).answers
    with pytest.warns(UserWarning, match="collapsed"):
        samples = jpamc.sample(problem, kind(1), kind(3), replicas=kind(32), steps=kind(3))
    assert len(samples.values) == 32
    bqm = dimod.generators.ran_r(1, 5, seed=0)
    assert len(PopulationAnnealingSampler().sample(bqm, seed=kind(3), num_reads=kind(2))) == 2
    assert jpamc.maxcut([(kind(1), (2, 3)), (1, 5)], kind(3)).labels == [1, (2, 3), 5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jpamc.maxcut(PATH), "3 by 3 matrix or 3 edges"),
        (lambda: jpamc.maxcut([[0, 1], [1, 0]]), "2 by 2 matrix or 2 edges"),
        (lambda: jpamc.qubo(pd.DataFrame([[1, None], [0, 1]], dtype="Int64")), r"\(0, 1\)"),
        (lambda: jpamc.qubo(np.eye(2) * 1j), "not a real number"),
        (lambda: jpamc.qubo(np.ma.masked_equal(np.eye(2), 0)), "masked"),
        (lambda: jpamc.qubo(pd.DataFrame(np.eye(2), list("ab"), list("ac"))), "a row 'b'"),
        (lambda: jpamc.ising(pd.Series([1, 2], list("aa")), {}), "'a' twice"),
        (lambda: jpamc.maxcut(pd.DataFrame({"u": [0], "v": [1], "x": [1], "y": [2]})), "Name them"),
        (lambda: jpamc.maxcut(pd.DataFrame({"u": [0], "v": [None]})), "row 0, column 'v'"),
        (
            lambda: PopulationAnnealingSampler().sample(dimod.BQM({}, {"ab": np.inf}, 0, "BINARY")),
            r"'[ab]', '[ab]'\) is inf",
        ),
    ],
)
def test_errors_name_the_real_cause(call, message):
    with pytest.raises(jpamc.InputError, match=message):
        call()


def test_rustworkx_graphs_and_their_edges():
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(list("abcde"))
    graph.add_edges_from([(0, 1, 2.5), (1, 2, None), (2, 3, {"weight": 4})])
    assert list(jpamc.maxcut(graph).labels) == [0, 1, 2, 3, 4]
    assert jpamc.maxcut(graph).value([0, 1, 0, 1, 0]) == 7.5
    assert jpamc.maxcut(graph.weighted_edge_list()).value([0, 1, 0, 1]) == 7.5
    assert jpamc.maxcut(graph.edge_list()).value([0, 1, 0, 1]) == 3


@pytest.mark.parametrize("kind", ["BCOO", "BCSR", "COO", "padded", "batched"])
def test_jax_s_sparse_arrays(kind):
    matrix = np.array([[0, 2, 0], [2, 0, -1], [0, -1, 0]], np.float32)
    options = {"padded": {"nse": 7}, "batched": {"n_batch": 1}}.get(kind, {})
    given = getattr(sparse, kind, sparse.BCOO).fromdense(jnp.asarray(matrix), **options)
    for make in (jpamc.maxcut, jpamc.qubo, lambda J: jpamc.ising(None, J)):
        assert make(given).fingerprint() == make(matrix).fingerprint()


def test_an_edge_index():
    index, weights = np.array([[0, 1, 3], [1, 2, 2]]), np.array([5, 6, 7])
    both_ways = np.hstack([index, index[::-1]])
    for given, cut in (
        (index, 3),
        (jnp.asarray(index.T), 3),
        (both_ways, 3),
        (both_ways[:, :4], 4),
        ((index, weights), 18),
        ((both_ways, np.tile(weights, 2)), 18),
        ((index[:, :2], weights[:2]), 11),
        (types.SimpleNamespace(edge_index=both_ways, edge_weight=None, num_nodes=6), 3),
    ):
        problem = jpamc.maxcut(given)
        assert len(problem.labels) >= getattr(given, "num_nodes", 3)
        assert problem.value(np.arange(len(problem.labels)) % 2) == cut
    for given, message in (
        (index - 1, "from 0"),
        ((index, weights[:2]), "each of its 3 edges"),
        ((index / 2, weights), "whole numbers"),
        (types.SimpleNamespace(edge_index=index, num_nodes=3), "number of vertices"),
    ):
        with pytest.raises(jpamc.InputError, match=message):
            jpamc.maxcut(given)
