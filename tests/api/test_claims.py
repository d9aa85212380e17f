"""`feasible`, `infeasible` and `proven` hold for the problem as stated, whatever its numbers."""

import warnings

import dimod
import numpy as np
import pytest

import jpamc
from experiments.common import awkward_models
from jpamc import Constraint

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def linear(costs, *rules):
    return jpamc.qubo({(label, label): cost for label, cost in costs.items()}).subject_to(rules)


def integer(name, low, high):
    return dimod.Integer(name, lower_bound=low, upper_bound=high)


def cqm_of(objective, *comparisons):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(objective)
    for comparison in comparisons:
        cqm.add_constraint(comparison)
    return cqm


@pytest.mark.parametrize(
    ("costs", "rule", "best"),
    [
        ({"x": -1, "y": 5}, Constraint({"x": 0.5, "y": -1e9}, high=0), 0),
        ({"a": 1, "b": 1}, Constraint({"a": 0.5, "b": 0.5}, low=1, high=1e9), 2),
        (dict.fromkeys(range(5), -1), Constraint(range(5), 2.9999999, 2.9999999), -3),
        (dict.fromkeys("xyz", 1), Constraint(dict.fromkeys("xyz", 0.33333333), low=1), 3),
        (
            {"a": -1, "b": -1},
            Constraint({"a": np.float32(0.1), "b": np.float32(0.2)}, high=0.3),
            -2,
        ),
        ({"a": -1, "b": -1}, Constraint({"a": 1e-9, "b": 1e-9}, high=1e-9), -1),
    ],
)
def test_large_numbers_hide_no_excess_and_noise_makes_none(costs, rule, best, exact_search):
    result = jpamc.solve(linear(costs, rule), steps=200)
    assert (result.value, result.feasible) == (best, True)


def test_large_values_are_counted_exactly():
    x, y = integer("x", 11_000_000, 11_000_002), integer("y", 7_000_000, 7_000_002)
    assert jpamc.solve(cqm_of(x + y, 0.7 * x - 1.1 * y == 0)).value == 18_000_000
    x, y = integer("x", 10**8 + 1, 10**8 + 2), integer("y", 10**8, 10**8 + 1)
    result = jpamc.solve(cqm_of(x + y, x * x - y * y == 200_000_001))
    assert (result.value, result.feasible) == (2 * 10**8 + 1, True)
    x, y = integer("x", 10**8 + 1, 10**8 + 1), integer("y", 10**8 + 1, 10**8 + 3)
    result = jpamc.solve(cqm_of(x + y, x * y == (10**8 + 1) ** 2 - 1), steps=50)
    assert not result.feasible and not result.proven


def test_forty_big_m_rows_converge_to_a_feasible_answer():
    costs = {(kind, i): cost for kind, cost in (("x", -1), ("y", 5)) for i in range(40)}
    rules = [Constraint({("x", i): 1, ("y", i): -1e9}, high=0) for i in range(40)]
    result = jpamc.solve(linear(costs, *rules))
    assert (result.value, result.feasible) == (0, True)


def test_the_best_answers_differ_in_their_values_and_not_only_in_their_bits():
    x = [integer(i, 0, 2) for i in range(13)]
    result = jpamc.solve(cqm_of(sum((one - 1) ** 2 for one in x)), answers=3, steps=2000)
    assert [value for value, _ in result.answers] == [0, 1, 1]
    assert len({tuple(answer.values()) for _, answer in result.answers}) == 3


def test_a_row_may_bound_an_integer():
    a, b, c = dimod.Binaries("abc")
    cqm = cqm_of(3 * a + 4 * b + 5 * c, a + b + c - 2 * dimod.Integer("k") == 1)
    assert jpamc.solve(cqm).value == 3


def test_a_cost_that_would_overflow_is_refused():
    with pytest.raises(jpamc.InputError, match="1e300"):
        jpamc.solve(linear({"a": 1}, Constraint(["a"], low=1e308, weight=1e308)))


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_no_false_claim_among_seeded_models(first):
    proven = 0
    for seed in range(first, first + 100):
        model = awkward_models.draw(seed)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = jpamc.solve(awkward_models.as_problem(model), seed, steps=20)
        assert awkward_models.fault(model, result) is None, seed
        proven += result.proven
    assert proven >= 30


def test_huge_terms_that_floats_hold_exactly_excuse_no_miss():
    x = integer("x", 10**7, 10**7 + 1)
    y = integer("y", 10**7, 10**7 + 1)
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(x + y)
    model.add_constraint(0.5 * x * x - 0.5 * x * y == 0.001)
    assert jpamc.solve(model).stop_reason == "infeasible"


def test_the_judge_finds_each_fault():
    model = awkward_models.Model(
        [range(2)] * 2, {(0,): -1, (1,): 5}, [awkward_models.Row({(0,): 0.5, (1,): -1e9}, -9e9, 0)]
    )
    right = jpamc.solve(awkward_models.as_problem(model))

    def fault(value, x, y, **changes):
        claims = {"feasible": True, "proven": False, "stop_reason": "steps", "bound": -9}
        claims |= {"conflict": [], **changes}
        return awkward_models.fault(
            model, type("Claimed", (), {"value": value, "assignment": {0: x, 1: y}, **claims})
        )

    assert awkward_models.fault(model, right) is None
    assert (
        fault(1, 0, 0),
        fault(-1, 1, 0),
        fault(-1, 1, 0, feasible=False, stop_reason="infeasible"),
        fault(4, 1, 1, proven=True),
        fault(-1, 1, 0, feasible=False, stop_reason="converged"),
        fault(4, 1, 1, bound=1),
        fault(4, 1, 1, conflict=[0]),
    ) == awkward_models.FAULTS
