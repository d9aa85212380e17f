"""What set-up may spend. These count work; `experiments.time_limits` measures the seconds."""

import time

import dimod
import numpy as np
import optax
import pytest
import scipy.sparse

import jpamc
from experiments.common import slow_models
from jpamc import limits
from jpamc.exact import relaxation
from jpamc.exact.linear import LinearProgram
from jpamc.presolve.propagate import FREE, propagate
from tests.support import finish, start


def test_propagation_follows_a_long_chain_unless_it_is_stopped():
    program = slow_models.implication_chain(1500, 100).lower()
    given = np.full(program.n, FREE, np.int8)
    assert (propagate(program.sums, given).values[:1500] == 1).all()
    assert 0 < (propagate(program.sums, given, lambda: True).values == 1).sum() < 100


def test_a_long_row_gets_the_dual_value_of_its_critical_item():
    program = slow_models.long_knapsack(30_000).lower()
    weights = program.sums.matrix.toarray()[0]
    ratios = program.linear / weights
    best_first = np.argsort(ratios)
    critical = best_first[np.searchsorted(weights[best_first].cumsum(), program.sums.high[0])]
    dual = relaxation.duals(program.linear, program.sums, most_iterations=0)
    assert dual == pytest.approx([ratios[critical]], rel=1e-4)


def test_products_of_wide_integers_are_refused_before_they_are_built(monkeypatch):
    model = dimod.QuadraticModel()
    for i in range(400):
        model.add_variable("INTEGER", i, upper_bound=10**9)
    model.add_quadratic_from((i, j, 1) for i in range(400) for j in range(i))
    monkeypatch.setattr(limits, "host_bytes", lambda: 6 * 10**9)
    with pytest.raises(jpamc.InputError, match="products of bits needs about"):
        jpamc.solve(model)


def test_preparing_a_mean_field_start_counts_as_compiling(monkeypatch):
    clock, skipped, sgd = time.perf_counter, [], optax.sgd(0.3)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(skipped))
    slow = sgd._replace(init=lambda m: skipped.append(10_000) or sgd.init(m))
    problem = jpamc.generate("torus:8x8")
    assert jpamc.solve(problem, time_limit=1000, steps=5, mean_field=slow).steps == 5


def test_analysis_needs_no_import_of_its_own():
    finish(start("-c", "import jpamc; jpamc.analysis.population"))


@pytest.mark.parametrize(
    "order", ["ortools.sat.python.cp_model, highspy", "highspy, ortools.sat.python.cp_model"]
)
def test_highspy_shares_a_process_with_ortools(order):
    pytest.importorskip("ortools", reason="needs ortools, of the extra [writers]")
    finish(start("-c", f"import {order}; highspy.Highs()"))


def test_a_long_row_among_very_many_leaves_a_linear_program_in_short_pieces():
    """With the interior point method it would be one piece, which took minutes on a mesh."""
    n = 12_000
    steps = scipy.sparse.eye_array(n - 1, n) - scipy.sparse.eye_array(n - 1, n, k=1)
    matrix = scipy.sparse.vstack([steps, np.ones((1, n))], "csr")
    costs = np.random.RandomState(0).randn(n)
    relaxed = LinearProgram(costs, np.zeros(n), np.ones(n))
    relaxed.add_rows(matrix, np.zeros(n), np.append(np.full(n - 1, np.inf), n // 2))
    assert len(list(relaxed.pieces())) > 2
    # The rows ask for falling bits, so the answers are the prefixes of up to half the length.
    assert costs.cumsum().min() - 1e-6 <= relaxed.bound() <= costs.cumsum()[: n // 2].min()
