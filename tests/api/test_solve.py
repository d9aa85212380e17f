"""`solve` against brute force, and the way that it stops."""

import itertools
import logging

import networkx as nx
import numpy as np
import optax
import pytest
import scipy.sparse

import jpamc
from jpamc.model.fixed_point import to_fixed_point
from jpamc.runtime import programs
from tests.support import all_states, cuts, random_edges

pytestmark = pytest.mark.usefixtures("annealing")
NAMES = ["a", 7, (1, 2), 2.5, None, frozenset({3}), "", -1, "z", (0,), True + 1, "7"]


@pytest.mark.parametrize("k", [2, 3, 4])
@pytest.mark.slow
def test_max_k_cut_equals_brute_force(backend, k):
    n = {2: 12, 3: 9, 4: 7}[k]
    for seed, weights in enumerate(
        [[1], [-1, 1], [-300, 7, 1000], 1e-9, 1e12][:: 1 if backend == "native" else 3]
    ):
        edges = random_edges(seed, n, 4 * n, weights)
        problem = jpamc.maxcut([(NAMES[u], NAMES[v], w) for u, v, w in edges], k)
        result = jpamc.solve(problem, seed, steps=60, backend=backend)
        assert result.value == pytest.approx(cuts(edges, all_states(n, k)).max(), rel=1e-12)
        assert result.value == pytest.approx(
            cuts(edges, np.array([result.assignment[x] for x in NAMES[:n]])), rel=1e-12
        )


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.slow
def test_ising_and_qubo_equal_brute_force(backend, maximize):
    x = all_states(10).astype(np.int64)
    s, pick = 2 * x - 1, np.max if maximize else np.min
    for seed, scale in enumerate([1, 1e-30, 1e30, 3.7]):
        random = np.random.RandomState(seed)
        matrix, h = scale * random.randn(10, 10), scale * random.randn(10)
        found = jpamc.solve(jpamc.qubo(matrix, scale, maximize=maximize), steps=60, backend=backend)
        assert found.value == pytest.approx(pick(((x @ matrix) * x).sum(1)) + scale, rel=1e-12)
        found = jpamc.solve(jpamc.ising(h, matrix, maximize=maximize), steps=60, backend=backend)
        assert found.value == pytest.approx(pick(((s @ matrix) * s).sum(1) + s @ h), rel=1e-12)


@pytest.mark.parametrize("method", ["augmented", "pamc", "sa"])
def test_the_paper_s_methods_equal_brute_force(method):
    for seed in range(8):
        edges = random_edges(seed, 14, 20 + 5 * seed)
        result = jpamc.solve(
            jpamc.maxcut(edges), seed, method=method, steps=300, sweeps=2, replicas=45
        )
        assert (result.value, result.steps) == (cuts(edges, all_states(14)).max(), 300)


def test_sixty_four_parts_colour_a_clique():
    result = jpamc.solve(jpamc.maxcut(nx.complete_graph(65), k=64), steps=12, sweeps=2)
    assert result.value == 65 * 64 // 2 - 1


def test_penalties_a_thousand_times_the_objective():
    """A weighted independent set. Its small scale is invisible in the sizes of the weights."""
    graph, gains = (
        nx.random_regular_graph(4, 60, seed=1),
        np.random.RandomState(0).randint(1, 10, 60),
    )
    others = nx.complement(graph)
    nx.set_node_attributes(others, dict(enumerate(gains.tolist())), "weight")
    terms = {(i, i): -gain for i, gain in enumerate(gains)} | dict.fromkeys(graph.edges, 10_000)
    # With one answer the penalties are shortened. With more, the range has to suit the gains.
    shortened, result = (jpamc.solve(jpamc.qubo(terms), steps=300, answers=n) for n in (1, 2))
    assert shortened.value == result.value == -nx.max_weight_clique(others)[1]
    assert 0.001 < result.beta_range[0] < 0.3 < result.beta_range[1]


def test_terms_below_the_search_s_scale_count_in_the_polish():
    edges = random_edges(0, 12, 40, 1e9)
    terms = {(u, v): w for u, v, w in edges} | {(i, i): (-1) ** i * 1e-3 for i in range(12, 60)}
    assignment = jpamc.solve(jpamc.qubo(terms), method="pamc", steps=400, sweeps=1).assignment
    assert [assignment[i] for i in range(12, 60)] == [i % 2 for i in range(12, 60)]


@pytest.mark.parametrize(
    ("weights", "arithmetic", "exact"),
    [
        ([-0.1, 0.1], "unit", True),
        ([4, -8], "unit", True),
        ([1 / 3, 40], "int16", True),
        (1.0, "int16", False),
        ([1, 10**6], "int32", True),
        ([1, 2**55], "wide", False),
    ],
)
def test_the_narrowest_safe_arithmetic(weights, arithmetic, exact):
    problem = jpamc.maxcut(random_edges(0, 50, 100, weights))
    fixed = to_fixed_point(problem.lower())
    assert (jpamc.make_model(problem).arithmetic, fixed.rounding.exact) == (arithmetic, exact)
    assert np.abs(fixed.weights).sum(dtype=np.int64) < 2**30


@pytest.mark.parametrize("k", [2, 3])
def test_fixed_variables(k):
    edges, fixed = random_edges(1, 9, 25, 1.0), {0: 1, 3: 1, 4: 0, 8: k - 1}
    states = all_states(9, k)
    allowed = states[(states[:, list(fixed)] == list(fixed.values())).all(axis=1)]
    best = cuts(edges, allowed).max()
    result = jpamc.solve(jpamc.maxcut(edges, k), fixed=fixed, target=best)
    assert (result.value, result.stop_reason) == (pytest.approx(best), "target")
    assert fixed.items() <= result.assignment.items()


@pytest.mark.parametrize("k", [2, 3])
def test_best_answers_are_distinct_up_to_relabelling(k):
    edges = random_edges(2, 8, 20, 1.0)
    partitions = {
        frozenset(frozenset(np.flatnonzero(s == part)) for part in range(k)): cuts(edges, s)
        for s in all_states(8, k)
    }
    result = jpamc.solve(jpamc.maxcut(edges, k), answers=12, steps=100)
    assert [value for value, _ in result.answers] == pytest.approx(
        sorted(partitions.values())[::-1][:12]
    )


@pytest.mark.parametrize("method", ["auto", "pamc"])
def test_a_warm_start_is_never_lost(method):
    problem = jpamc.generate("random:300:1200")
    good = jpamc.solve(problem, steps=150)
    assert jpamc.solve(problem, method=method, steps=1).value < good.value
    assert jpamc.solve(problem, method=method, steps=1, start=good.assignment).value >= good.value


@pytest.mark.parametrize(
    ("spec", "optimizer"), [("dense:300", True), ("random:300:3000", optax.adam(0.1))]
)
def test_a_mean_field_start_is_already_good(spec, optimizer):
    problem = jpamc.generate(spec)
    cold, warm, best = (
        jpamc.solve(problem, **s).value
        for s in ({"steps": 0}, {"steps": 0, "mean_field": optimizer}, {"steps": 200})
    )
    assert warm - cold > 0.9 * (best - cold)


def test_threads_never_change_a_result():
    problem = jpamc.generate("torus:42x42")
    one, many = (jpamc.solve(problem, 5, steps=170, threads=threads) for threads in (1, 3))
    assert (one.assignment, one.spin_updates) == (many.assignment, many.spin_updates)
    assert jpamc.solve(problem, 6, steps=170).assignment != one.assignment


def test_the_pilot_and_the_fresh_runs_share_their_programs(monkeypatch):
    monkeypatch.setattr(programs, "PROGRAMS", {})
    jpamc.solve(jpamc.generate("random:60:400"), steps=100)
    assert len(programs.PROGRAMS) == 2  # One to start a run, and one to advance it.


@pytest.mark.parametrize("spec", ["random:7000:41000", "dense:2000"])
def test_a_short_time_limit_is_not_spent_on_the_pilot(caplog, spec):
    with caplog.at_level(logging.DEBUG, "jpamc"):
        assert jpamc.solve(jpamc.generate(spec), time_limit=0.3).stop_reason == "time_limit"
    figures = {record.task: record.figures for record in caplog.records if hasattr(record, "task")}
    assert figures["restart"].runs and ("pilot" not in figures or not figures["pilot"].work)


def test_back_ends_give_one_result_for_one_population():
    problem = jpamc.generate("torus:18x18")
    native, xla = (
        jpamc.solve(problem, steps=70, replicas=64, backend=name) for name in ("native", "xla")
    )
    assert native.assignment == xla.assignment


def test_stop_reasons():
    hard = jpamc.generate("random:400:2000")
    assert jpamc.solve(hard, target=10).stop_reason == "target"
    assert jpamc.solve(hard, time_limit=0).stop_reason == "time_limit"
    assert jpamc.solve(hard, steps=7).steps == 7
    assert jpamc.solve(jpamc.generate("random:30:150")).stop_reason == "converged"
    proven = jpamc.solve(jpamc.maxcut(nx.grid_2d_graph(20, 20, periodic=True)), time_limit=1000)
    assert (proven.value, proven.stop_reason) == (800, "converged")


def test_a_callback_reports_and_stops():
    seen = []
    result = jpamc.solve(
        jpamc.generate("random:400:2000"),
        time_limit=1000,
        callback=lambda p: seen.append(p) or len(seen) == 4,
    )
    assert (result.stop_reason, len(seen)) == ("interrupted", 4)
    assert [p.value for p in seen] == sorted(p.value for p in seen)
    assert result.value >= seen[-1].value
    assert sum(len(p.info.beta) for p in seen) == result.steps


def test_every_form_of_a_graph_is_one_problem():
    edges = random_edges(0, 7, 12, [-2, 1, 5])
    upper = np.zeros((7, 7))
    for u, v, w in edges:
        upper[u, v] = w
    multi = nx.MultiGraph([(u, v, {"weight": w / 2}) for u, v, w in edges for _ in range(2)])
    forms = [
        edges,
        {(u, v): w for u, v, w in edges},
        upper,
        upper.T,
        upper + upper.T,
        scipy.sparse.csr_array(upper + upper.T),
        multi,
    ]
    for form, state in itertools.product(forms, all_states(7)[::9]):
        assert jpamc.maxcut(form).value(state) == cuts(edges, state)


def test_networkx_keeps_labels_and_lone_vertices():
    graph = nx.Graph([("x", (0, 1), {"weight": 2.5})])
    graph.add_node("alone")
    result = jpamc.solve(jpamc.maxcut(graph))
    assert (result.value, set(result.assignment)) == (2.5, {"x", (0, 1), "alone"})


EDGE = jpamc.maxcut([(0, 1)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jpamc.maxcut([("a", "b", np.nan)]), r"\('a', 'b'\) is nan"),
        (lambda: jpamc.ising({"a": np.inf}, {}), "'a' is inf"),
        (lambda: jpamc.qubo(np.array([[0, np.nan], [0, 0]])), r"\(0, 1\) is nan"),
        (lambda: jpamc.qubo({(0, 0): 1}, offset=np.nan), "offset"),
        (lambda: jpamc.qubo({(0, 1): "3"}), "not a real number"),
        (lambda: jpamc.qubo({0: 1}), "pairs"),
        (lambda: jpamc.qubo([[1, 2], [3]]), "different lengths"),
        (lambda: jpamc.maxcut([(0, 1)], k=1), "k must be"),
        (lambda: jpamc.maxcut([(0, 1, 2, 3)]), "edge 0"),
        (lambda: jpamc.maxcut(np.array([[0, 1], [2, 0]])), "neither symmetric"),
        (lambda: jpamc.maxcut(np.ones((4, 3))), "square"),
        (lambda: jpamc.solve("G1"), "expected a problem"),
        (lambda: jpamc.solve(EDGE, method="best"), "method must be"),
        (lambda: jpamc.solve(EDGE, time_limit=-1), "time_limit"),
        (lambda: jpamc.solve(EDGE, beta_range=(2, 1)), "beta_range"),
        (lambda: jpamc.solve(EDGE, rule="cascade"), "k = 3"),
        (lambda: jpamc.solve(EDGE, fixed={5: 0}), "5, which is not a variable"),
        (lambda: jpamc.solve(EDGE, start={5: 1}), "5, which is not a variable"),
        (lambda: jpamc.solve(EDGE, devices=9), "JAX has 8"),
        (
            lambda: jpamc.generate("dense:10000000"),
            "needs about 12,50.* GB of memory, and there is",
        ),
        (
            lambda: jpamc.solve(jpamc.generate("torus:400x400"), replicas=2**20, backend="xla"),
            "needs about .* GB",
        ),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(jpamc.InputError, match=message):
        call()
