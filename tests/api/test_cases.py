"""Small inputs of kinds that other solvers have got wrong."""

import json
import signal
import tracemalloc

import numpy as np
import pytest

import jpamc
from tests.support import finish, random_edges, start

pytestmark = pytest.mark.filterwarnings("error")
RING = {(i, (i + 1) % 4): -1e6 for i in range(4)}
CASES = {
    "nothing to solve": (jpamc.qubo({}), 0, {}),
    "all terms zero": (jpamc.ising((0, 0), {(0, 1): 0}), 0, None),
    "no couplings": (jpamc.ising({"a": 1}, {}), -1, {"a": -1}),
    "tiny terms": (jpamc.ising([0.001] * 100, {}), pytest.approx(-0.1, rel=1e-12), None),
    "huge terms": (jpamc.ising({}, RING), -4e6, None),
    "wide range": (jpamc.qubo({(0, 0): 1e-40, (0, 1): 1e-40, (0, 2): 1}), 0, None),
    "beyond float32": (
        jpamc.qubo({(0, 0): -16777217, (1, 1): -16777216, (0, 1): 4e7}),
        -16777217,
        {0: 1, 1: 0},
    ),
    "offset": (jpamc.qubo({(0, 0): -1}, offset=5), 4, {0: 1}),
    "matrix not symmetric": (jpamc.qubo(np.array([[0, -3], [1, 0]])), -2, {0: 1, 1: 1}),
    "diagonal": (jpamc.ising({}, {(2, 2): 5}), 5, None),
    "self-loop": (jpamc.maxcut([(0, 0, 5), (0, 1, 1)]), 1, None),
    "unused variable": (jpamc.maxcut(np.diag([1, 0, 0], 1)), 1, None),
    "labels": (jpamc.ising({"b": 1, "a": -1}, {}), -2, {"a": 1, "b": -1}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ["auto", "augmented"])
def test_value_and_assignment(case, method):
    problem, value, assignment = CASES[case]
    result = jpamc.solve(
        problem, method=method, **({} if method == "auto" else {"steps": 150, "sweeps": 2})
    )
    assert result.value == value
    assert list(result.assignment) == list(problem.labels)
    assert assignment is None or result.assignment == assignment
    assert 0 < result.beta_range[0] <= result.beta_range[1] < np.inf


def test_a_target_includes_the_offset():
    problem = jpamc.qubo({(0, 0): -1}, offset=5)
    reasons = [
        jpamc.solve(problem, method="sa", steps=3, target=target).stop_reason for target in (4, 3)
    ]
    assert reasons == ["target", "steps"]


def test_warm_start():
    problem = jpamc.qubo({(0, 1): -1})
    assert jpamc.solve(problem, start=[0, 1]).assignment == {0: 1, 1: 1}
    with pytest.raises(jpamc.InputError, match="10"):
        jpamc.solve(problem, start=[0, 10])


@pytest.mark.parametrize("method", ["auto", "augmented"])
def test_zero_effort_returns_the_start(method):
    result = jpamc.solve(
        jpamc.qubo({(0, 1): -1, (1, 1): 0.5}), start=[0, 1], steps=0, method=method
    )
    assert (result.assignment, result.value, result.stop_reason) == ({0: 0, 1: 1}, 0.5, "steps")


@pytest.mark.slow
def test_the_hash_seed_changes_nothing():
    code = (
        "import jpamc; edges = "
        "{(f'v{i}', f'v{(i * j + 1) % 40}') for i in range(40) for j in (3, 7, 9)};"
        "print(jpamc.solve(jpamc.maxcut(edges), seed=3, steps=5).assignment)"
    )
    first, second = (start("-c", code, env={"PYTHONHASHSEED": seed}) for seed in "12")
    assert finish(first) == finish(second)


@pytest.mark.parametrize("weights", [[-3, 1, 2], 1.0])
@pytest.mark.parametrize("method", ["auto", "pamc"])
def test_temperatures_follow_the_scale_and_not_the_statement(weights, method):
    couplings = {(u, v): w for u, v, w in random_edges(0, 40, 160, weights)}
    h = {i: 0.25 * (i % 5 - 1) for i in range(40)}
    terms = {(i, i): 2 * field for i, field in h.items()}  # s = 2x - 1
    for (u, v), w in reversed(couplings.items()):
        terms[u, v] = 4 * w
        terms[u, u] -= 2 * w
        terms[v, v] -= 2 * w
    doubled = jpamc.ising(
        {i: 2 * x for i, x in h.items()}, {pair: 2 * w for pair, w in couplings.items()}
    )
    plain, twice, restated = (
        np.array(jpamc.solve(problem, method=method, steps=1).beta_range)
        for problem in (jpamc.ising(h, couplings), doubled, jpamc.qubo(terms))
    )
    np.testing.assert_allclose(2 * twice, plain, rtol=1e-9)
    np.testing.assert_allclose(restated, plain, rtol=1e-9)


@pytest.mark.parametrize("method", ["auto", "augmented"])
def test_a_time_limit_ends_a_step_of_a_billion_sweeps(method):
    problem = jpamc.generate("random:200:1000")
    result = jpamc.solve(problem, method=method, sweeps=10**9, time_limit=1)
    assert (result.stop_reason, result.steps) == ("time_limit", 0)
    assert result.value == problem.value(result.assignment) > 0


def test_ctrl_c_gives_the_best_answer_so_far():
    code = """
import json, jpamc
def announce(progress, said=[]):
    said or said.append(print("searching", flush=True))
result = jpamc.solve(jpamc.generate("random:500:2500"), time_limit=300, callback=announce)
print(json.dumps([result.stop_reason, result.value, list(result.assignment.values())]))
"""
    process = start("-c", code)
    assert process.stdout.readline() == "searching\n"
    process.send_signal(signal.SIGINT)
    reason, value, assignment = json.loads(finish(process))
    assert (reason, value) == ("interrupted", jpamc.generate("random:500:2500").value(assignment))


def test_large_and_sparse_takes_linear_memory():
    problem = jpamc.maxcut([(2 * i, 2 * i + 1) for i in range(500_000)])
    tracemalloc.start()
    result = jpamc.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.value == 500_000
    assert peak < 600 * 500_000


def test_several_answers():
    result = jpamc.solve(jpamc.qubo(np.diag([-1, -2, -4])), answers=3)
    found = [
        ("".join(map(str, assignment.values())), value) for value, assignment in result.answers
    ]
    assert found == [("111", -7), ("011", -6), ("101", -5)]


def test_free_energy():
    assert jpamc.sample(jpamc.ising({}, {(0, 1): 1}), beta=1).log_z == pytest.approx(
        np.log(4 * np.cosh(1)), abs=0.03
    )
