"""Linear models with continuous or unbounded variables, against closed forms and enumeration."""

import itertools
import math
import warnings

import dimod
import numpy as np
import psutil
import pytest
import scipy.optimize

import jpamc
from experiments.common import awkward_models
from jpamc.api import tuning
from jpamc.interop import PopulationAnnealingSampler
from jpamc.problem.ocean import as_problem

LONG = 120  # seconds. Every run here ends for another reason.


def model(objective, *constraints):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(objective)
    for number, constraint in enumerate(constraints):
        cqm.add_constraint(constraint, label=f"rule {number}")
    return cqm


def lot_sizes(big=1000):
    """Two orders, of 165 and 110, cost 400 in fees and 125 + 30 in stock."""
    objective, stock, rules = 0, 0, []
    for period, demand in enumerate((40, 95, 30, 110)):
        is_ordered = dimod.Binary(f"y{period}")
        order, left = dimod.Reals([f"q{period}", f"s{period}"])
        rules += [stock + order - left == demand, order - big * is_ordered <= 0]
        objective += 200 * is_ordered + left
        stock = left
    return model(objective, *rules)


def market_split(rows=4, n=40):
    """It is easy to keep, since each row has continuous slack, and takes hours to prove."""
    sizes = np.random.RandomState(0).randint(0, 100, (rows, n))
    bits = list(dimod.Binaries(range(n)))
    slacks = [list(dimod.Reals([f"over{row}", f"under{row}"])) for row in range(rows)]
    rules = [
        dimod.quicksum(int(a) * x for a, x in zip(row, bits, strict=True)) - over + under
        == int(row.sum()) // 2
        for row, (over, under) in zip(sizes, slacks, strict=True)
    ]
    return model(dimod.quicksum(itertools.chain(*slacks)), *rules)


@pytest.mark.parametrize("big", [1e3, 1e6])
@pytest.mark.parametrize("limits", [{}, {"steps": 1000}, {"time_limit": LONG, "threads": 1}])
def test_lot_sizes_are_proven_and_the_library_is_credited(big, limits):
    cqm = lot_sizes(big)
    result = jpamc.solve(cqm, **limits)
    assert result.value == pytest.approx(555) and cqm.check_feasible(result.assignment)
    assert (result.proven, result.stop_reason, result.bound) == (True, "converged", result.value)
    assert result.history[-1].task == "highs"
    assert (type(result.assignment["y0"]), type(result.assignment["q0"])) == (int, float)


def test_unbounded_integers_have_whole_values():
    x, y = dimod.Integers("xy")
    result = jpamc.solve(model(x + y, x - y >= 5, y >= 7))
    assert (result.value, result.assignment, result.proven) == (19, {"x": 12, "y": 7}, True)
    assert isinstance(result.value, int)


def test_random_models_equal_a_linear_program_for_each_assignment_of_their_bits():
    endings = set()
    for seed in range(25):
        random = np.random.RandomState(seed)
        costs, matrix = random.randn(6), random.randint(-5, 6, (4, 6))
        high = random.randint(-4, 6, 4)
        variables = [*dimod.Binaries("abc"), *(dimod.Real(x, upper_bound=2.5) for x in "uvw")]
        cqm = model(
            np.dot(costs, variables),
            *(np.dot(row, variables) <= most for row, most in zip(matrix, high, strict=True)),
        )
        ranges = ([*zip(x, x, strict=True), *[(0, 2.5)] * 3] for x in np.ndindex(2, 2, 2))
        solved = [scipy.optimize.linprog(costs, matrix, high, bounds=own) for own in ranges]
        best = min((one.fun for one in solved if one.success), default=math.inf)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = jpamc.solve(cqm, time_limit=LONG)
        endings.add(result.stop_reason)
        assert result.bound == pytest.approx(best)
        assert result.proven == cqm.check_feasible(result.assignment) == (best < math.inf)
    assert endings == {"converged", "infeasible"}


def test_no_false_claim_among_models_with_awkward_numbers():
    proven = 0
    # HiGHS's own tolerances fail on four of the last five, and its presolve hangs on the fifth.
    for seed in (*range(40), 374, 448, 602, 760, 5226):
        drawn = awkward_models.draw(seed)
        if (cqm := awkward_models.as_mixed_cqm(drawn)) is not None:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                result = jpamc.solve(cqm, steps=100)
            assert awkward_models.fault(drawn, result) is None, seed
            proven += result.proven
    assert proven


def test_a_badly_scaled_model_gets_its_answer_and_no_proof():
    result = jpamc.solve(lot_sizes(1e9), time_limit=LONG)
    assert result.feasible and result.bound < 555 <= result.value + 1e-9
    assert (result.stop_reason, result.proven) == ("converged", False)


def test_an_unbounded_model_says_so_only_if_it_is_feasible():
    x, (a, b) = dimod.Real("x", upper_bound=1e30), dimod.Binaries("ab")
    result = jpamc.solve(model(-x, x - a >= 3))
    assert (result.stop_reason, result.feasible, result.bound) == ("unbounded", True, -math.inf)
    with pytest.warns(UserWarning, match="contradict"):
        assert jpamc.solve(model(-x, 2 * a + 2 * b == 1)).stop_reason == "infeasible"


def test_fixed_variables_starts_and_more_constraints():
    problem = as_problem(lot_sizes())
    each_period = jpamc.solve(problem, fixed={f"y{period}": 1 for period in range(4)})
    assert (each_period.value, each_period.proven) == (800, True)
    assert jpamc.solve(problem, start=each_period.assignment, steps=0).value == 800
    assert problem.value(each_period.assignment) == 800
    one_order = problem.subject_to(jpamc.Constraint([f"y{period}" for period in range(4)], high=1))
    assert jpamc.solve(one_order).value == pytest.approx(200 + 235 + 140 + 110)
    with pytest.raises(jpamc.InputError, match="'y0' the value 0.5; expected a whole number"):
        problem.value(each_period.assignment | {"y0": 0.5})


def test_a_continuous_row_may_miss_only_by_the_tolerance():
    x = dimod.Real("x")
    cqm = model(x, x >= 3)
    for value, is_feasible in ((3 - 9e-7, True), (3 - 2e-6, False)):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            assert jpamc.solve(cqm, start=[value], steps=0).feasible == is_feasible


def test_a_child_tells_of_its_answers_and_ends_with_the_run():
    before = set(psutil.Process().children())
    seen = []

    def is_enough(progress):
        seen.append(progress.value)
        return len(seen) > 10

    result = jpamc.solve(market_split(), time_limit=LONG, callback=is_enough)
    assert (result.stop_reason, result.feasible, result.proven) == ("interrupted", True, False)
    assert result.value < 100 and any(gain.task == "highs" for gain in result.history)
    assert set(psutil.Process().children()) <= before


def test_neighbourhoods_alone_improve_an_answer():
    cqm = market_split()
    halves = {label: rule.rhs for label, rule in cqm.constraints.items()}
    start = dict.fromkeys(cqm.variables, 0) | {f"under{i}": halves[f"rule {i}"] for i in range(4)}
    with tuning.using(tuning.Tuning().without("highs")):
        result = jpamc.solve(cqm, time_limit=LONG, target=100, start=start, threads=2)
    assert (result.stop_reason, result.history[-1].task) == ("target", "highs_neighbourhood")


def test_a_step_budget_fixes_the_result_and_a_checkpoint_keeps_it(tmp_path):
    path, cqm = tmp_path / "run.npz", market_split()
    one = jpamc.solve(cqm, steps=200, threads=1)
    two = jpamc.solve(cqm, steps=200, checkpoint=path)
    assert (one.assignment, one.bound, one.stop_reason) == (two.assignment, two.bound, "steps")
    assert jpamc.solve(cqm, steps=0, checkpoint=path).assignment == one.assignment


def test_the_sampler_takes_real_variables_and_initial_states():
    sampler, cqm = PopulationAnnealingSampler(), lot_sizes()
    found = sampler.sample_cqm(cqm, num_reads=3)
    assert found.first.energy == pytest.approx(555) and found.record.is_feasible.all()
    bits = list(dimod.Binaries(range(60)))
    sizes = np.random.RandomState(0).randint(1, 10**9, 60)
    needle = model(bits[0], np.dot(sizes, bits) == int(sizes[::2].sum()))
    start = {i: 1 - i % 2 for i in range(60)}
    assert sampler.sample_cqm(needle, 0.01, initial_states=start).first.is_feasible


def test_products_beside_a_continuous_variable_are_refused_by_name():
    x, (a, b) = dimod.Real("x"), dimod.Binaries("ab")
    with pytest.raises(jpamc.InputError, match="'x' is continuous, .* no products"):
        jpamc.solve(model(x + a * b))
