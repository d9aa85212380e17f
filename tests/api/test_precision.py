"""Rounding never hides the objective, and `proven` can be trusted."""

import itertools

import dimod
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import jpamc
from experiments.common import small_problems
from jpamc.interop import PopulationAnnealingSampler
from tests.support import all_states

pytestmark = pytest.mark.filterwarnings("error")
TIED = {
    (0, 1): -0.1,
    (0, 2): -0.5,
    (0, 3): -0.7,
    (0, 4): 0.6,
    (0, 5): -0.8,
    (0, 6): 0.2,
    (0, 7): -0.4,
    (1, 2): -0.2,
    (1, 4): -0.3,
    (1, 5): -0.8,
    (1, 6): -0.2,
    (2, 3): 0.2,
    (2, 4): -0.3,
    (2, 6): -0.4,
    (2, 7): 0.8,
    (3, 4): -0.7,
    (3, 6): -0.1,
    (3, 7): 0.7,
    (4, 5): -0.4,
    (4, 7): -0.6,
    (5, 6): 0.2,
    (5, 7): -0.6,
    (6, 7): 0.2,
}


def one_of(costs, penalty):
    """The costs plus penalty * (sum of the bits - 1)^2."""
    n = len(costs)
    return jpamc.qubo(
        np.diag(np.subtract(costs, penalty)) + np.triu(np.full((n, n), 2 * penalty), 1), penalty
    )


def test_a_tie_in_a_reduction(exact_search):
    result = jpamc.solve(jpamc.qubo(TIED))
    assert result.value == pytest.approx(-4.3, rel=1e-15)
    assert result.proven or not exact_search


@pytest.mark.parametrize(("seed", "best"), [(1, -74), (2, -65)])
@pytest.mark.parametrize("huge", [1e9, 1e12, 1e18])
def test_huge_weights_do_not_hide_the_rest(exact_search, seed, best, huge):
    matrix = np.triu(np.random.default_rng(seed).integers(-9, 10, (18, 18))).astype(float)
    matrix[[0, 2, 4, 6], [1, 3, 5, 7]] = huge
    result = jpamc.solve(jpamc.qubo(matrix))
    assert (result.value, result.rounding_error) == (best, 0)


def test_one_read_of_the_sampler_sees_past_huge_fields():
    bqm = dimod.BQM([3e11, -2, 0.5, -7e10], {(0, 1): 1, (1, 2): 1.5, (2, 3): -1}, 0, "SPIN")
    for seed in range(5):
        assert PopulationAnnealingSampler().sample(bqm, seed=seed).first.energy == -3.7e11 - 4


@pytest.mark.parametrize("weights", sorted(set(itertools.permutations([0, 1, 1]))))
def test_integers_beyond_float64(weights):
    edges = [(i, (i + 1) % 3, 2**53 + w) for i, w in enumerate(weights)]
    result = jpamc.solve(jpamc.maxcut(edges))
    assert (result.value, result.proven) == (2**54 + 2, True)


def test_what_rounding_could_still_change_is_said():
    random = np.random.RandomState(0)
    edges = [(i, j, 2**53 + int(random.randint(9))) for i in range(30) for j in range(i)]
    with pytest.warns(UserWarning, match="rounding hides"):
        result = jpamc.solve(jpamc.maxcut(edges), steps=20)
    assert not result.proven
    assert result.rounding_error >= 1
    with pytest.warns(UserWarning, match="rounded to float64"):
        jpamc.maxcut([(0, 1, 2**53 + 1), (1, 2, 0.5)])


@pytest.mark.parametrize("method", ["auto", "pamc"])
def test_wide_arithmetic_sees_costs_under_penalties_that_cannot_be_shortened(method):
    """x[i] needs x[i + 1] in a long chain, so the feasible answers are its suffixes."""
    costs = np.random.RandomState(0).randint(-9, 10, 60)
    terms = {(i, i): int(cost) + 10**12 * (i < 59) for i, cost in enumerate(costs)}
    problem = jpamc.qubo(terms | {(i, i + 1): -(10**12) for i in range(59)})
    assert jpamc.make_model(problem).arithmetic == "wide"
    result = jpamc.solve(problem, method=method, steps=400, sweeps=10)
    assert result.value == min(0, np.cumsum(costs[::-1]).min())


@pytest.mark.parametrize(
    ("costs", "penalty", "beta"),
    [
        (np.random.RandomState(0).rand(8), 1000, 3),
        ([0, 3, 1, 0, 2, 3, 1, 2], 1e7, 1),
        ([0, 3, 1, 0, 2, 3, 1, 2], 1e13, 1),
        (np.random.RandomState(0).rand(8), 1e10, 3),
    ],
)
def test_samples_and_log_z_under_any_penalty(costs, penalty, beta):
    drawn = jpamc.sample(one_of(costs, penalty), beta, replicas=8192)
    assert drawn.log_z == pytest.approx(logsumexp(-beta * np.array(costs)), abs=0.1)
    np.testing.assert_allclose(
        drawn.assignments.mean(0), softmax(-beta * np.array(costs)), atol=0.025
    )


def test_sampling_refuses_what_it_cannot_resolve():
    with pytest.raises(jpamc.InputError, match="rounding moves energies"):
        jpamc.sample(one_of(np.arange(8), 10**16), 1)


@pytest.mark.slow
def test_small_problems_against_enumeration(exact_search):
    for seed in range(600 if exact_search else 150):
        case = small_problems.draw(seed)
        result = jpamc.solve(case.problem, seed, fixed=case.fixed)
        assert not small_problems.fault(case, result), seed
        assert (result.proven and result.steps == 0) or not exact_search, seed


def test_the_best_n_are_exact():
    for seed in range(240):
        case = small_problems.draw(seed)
        if case.problem.kind != "maxcut" or case.fixed:
            result = jpamc.solve(case.problem, fixed=case.fixed, answers=7)
            found = [case.value(list(answer.assignment.values())) for answer in result.answers]
            assert list(map(float, found)) == list(map(float, case.best(7))), seed
            assert result.proven


def test_twenty_six_variables_in_each_of_several_components():
    random, x = np.random.RandomState(0), all_states(13).astype(float)
    blocks = [np.triu(random.randn(26, 26)) for _ in range(2)]
    best = 0
    for q in blocks:
        head, tail = (((x @ part) * x).sum(1) for part in (q[:13, :13], q[13:, 13:]))
        best += min(
            (head[i : i + 64, None] + x[i : i + 64] @ q[:13, 13:] @ x.T + tail).min()
            for i in range(0, len(x), 64)
        )
    order = random.permutation(52)
    whole = np.block([[blocks[0], np.zeros((26, 26))], [np.zeros((26, 26)), blocks[1]]])
    result = jpamc.solve(jpamc.qubo(whole[np.ix_(order, order)]))
    assert (result.value, result.proven, result.steps) == (pytest.approx(best), True, 0)
    assert result.seconds == result.search_seconds  # Nothing was compiled.


def test_small_components_are_solved_beside_a_large_one():
    edges = [
        (f"{part}{i}", f"{part}{j}")
        for part, n in (("a", 40), ("b", 9))
        for i in range(n)
        for j in range(i)
    ]
    result = jpamc.solve(jpamc.maxcut(edges), steps=20, sweeps=1, replicas=32)
    assert (result.value, result.proven) == (20 * 20 + 4 * 5, False)
    assert result.spin_updates % 40 == 0 != result.spin_updates % 49


def test_the_paper_s_methods_still_anneal():
    result = jpamc.solve(jpamc.qubo(TIED), method="sa", steps=5)
    assert (result.steps, result.proven) == (5, False)


@pytest.mark.parametrize("kind", ["ising", "qubo"])
def test_printed_fractions_are_no_penalty(kind):
    """Their sums differ in the last place, which is no reason to cool a million times further."""
    random = np.random.RandomState(0)
    pairs = [(i, j) for i in range(400) for j in random.choice(i + 1, 2).tolist() if j < i]
    terms = {pair: round(random.randint(-45, 46) / 15, 6) for pair in pairs}
    problem = jpamc.qubo(terms) if kind == "qubo" else jpamc.ising({}, terms)
    assert problem.printing_error == 5e-7
    assert jpamc.solve(problem, steps=20).beta_range[1] < 1000


def test_a_small_objective_in_decimals_is_not_taken_for_printing():
    for penalty in (1, 0.333333):
        assert one_of(np.arange(-4, 5) / 1e6, penalty).printing_error == 0
        assert one_of(np.arange(-4, 5) * 0.7, penalty * 7e5).printing_error == 0
