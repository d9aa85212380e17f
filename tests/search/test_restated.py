"""Penalty QUBOs through `solve`, against enumeration, MILP, matching and dynamic programming."""

import json

import dimod
import numpy as np
import pytest
import scipy.optimize

import jpamc
from experiments.common import penalties
from experiments.common import penalty_cases as cases
from jpamc.api import tuning
from jpamc.cli.main import main
from jpamc.forms.graph import Graph
from tests.search.watching import NO_BOUNDS, watched

pytestmark = pytest.mark.usefixtures("annealing")


@pytest.mark.parametrize("case", cases.CASES)
def test_the_optimum_is_found(case):
    model, best = case(1000 if len(case.__name__) % 2 else 1)
    problem = penalties.shuffled(*model)
    result = jpamc.solve(problem, steps=1500, target=best + 1e-8)
    assert result.value == pytest.approx(best, abs=1e-8) == problem.value(result.assignment)
    assert cases.CASES[case].items() <= result.structure.items()


def test_a_penalty_too_weak_to_hold_leaves_the_users_energy_the_judge():
    costs = np.random.default_rng(0).integers(1, 100, (12, 12))
    costs[0] += 100
    problem = penalties.shuffled(*penalties.permutation(np.diag(costs.ravel()), 12, 50))
    # Nothing gains from a second bit in a line, and each empty pair of lines costs 100.
    net = np.minimum(costs - 100, 0)
    best = 1200 + net[scipy.optimize.linear_sum_assignment(net)].sum()
    assert best < costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    result = jpamc.solve(problem, target=best)  # With no limit, it may not converge on the guess.
    assert (result.value, result.stop_reason) == (best, "target") and result.structure


def test_fixed_variables_and_several_answers():
    costs = np.random.default_rng(0).integers(1, 100, (7, 7))
    matrix, offset = penalties.permutation(np.diag(costs.ravel()), 7, 500)
    result = jpamc.solve(jpamc.qubo(matrix, offset=offset), steps=150, fixed={0: 1}, answers=3)
    rest = costs[1:, 1:]
    assert result.value == costs[0, 0] + rest[scipy.optimize.linear_sum_assignment(rest)].sum()
    assert [answer.assignment[0] for answer in result.answers] == [1, 1, 1]


@pytest.mark.parametrize("case", [cases.tour, cases.machines])
def test_a_resumed_run_is_an_unbroken_one(case, tmp_path):
    problem, file = penalties.shuffled(*case()[0]), tmp_path / "run.npz"
    whole = jpamc.solve(problem, steps=160)
    for steps in (7, 60, 160):
        resumed = jpamc.solve(problem, steps=steps, checkpoint=file)
    assert (resumed.assignment, resumed.spin_updates) == (whole.assignment, whole.spin_updates)


def test_the_command_line_says_what_was_found(tmp_path, capsys):
    np.save(path := tmp_path / "roster.npy", cases.roster()[0][0].toarray())
    command = ["solve", str(path), "--problem=qubo", "--steps=10"]
    assert main(command) == 0
    assert "recognised  fixed counts: 22, forbidden pairs: 104" in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["structure"] == cases.CASES[cases.roster]


def reduced_cubic():
    """dimod replaces each product of two bits by a third, under a penalty that is no square."""
    random = np.random.default_rng(0)
    terms = {
        tuple(random.choice(18, 3, False).tolist()): random.integers(-10, 11) for _ in range(90)
    }
    rows = np.arange(2**18)[:, None] >> np.arange(18) & 1
    best = sum(w * rows[:, key].all(axis=1) for key, w in terms.items()).min()
    return dimod.make_quadratic(terms, 500, "BINARY"), best


def test_a_rugged_model_with_no_known_structure_gets_compound_moves(tmp_path):
    bqm, best = reduced_cubic()
    result = jpamc.solve(bqm, steps=250)
    assert (result.value, result.structure) == (best, {})
    for steps in (60, 120, 250):
        resumed = jpamc.solve(bqm, steps=steps, checkpoint=tmp_path / "run.npz")
    assert (resumed.assignment, resumed.spin_updates) == (result.assignment, result.spin_updates)
    assert "guide.incumbent" in "".join(np.load(tmp_path / "run.npz").files)


@pytest.mark.parametrize(("penalty", "is_doubted"), [(50, True), (1000, False)])
def test_the_graph_is_tried_at_once_only_if_single_changes_beat_the_guess(penalty, is_doubted):
    costs = np.random.default_rng(0).integers(1, 100, (12, 12))
    costs[0] += 100
    problem = penalties.shuffled(*penalties.permutation(np.diag(costs.ravel()), 12, penalty))
    tuned, seen = watched(NO_BOUNDS.with_parameters("restated", head_start=1e6))
    with tuning.using(tuned):
        jpamc.solve(problem, steps=100)
    assert isinstance(seen[1].job.loaded.form, Graph) == is_doubted
