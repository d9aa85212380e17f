"""Constrained and higher-order problems, against enumeration, SciPy and dimod."""

import itertools
import warnings

import dimod
import jax
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp
from scipy.special import logsumexp, softmax

import jpamc
from experiments.common.small_problems import LIBRARY_TASKS
from jpamc import Constraint
from jpamc.anneal import schedules
from jpamc.api import tuning
from tests.programs import assignment_terms, grid_rules, random_cqm, random_model
from tests.search.watching import NO_BOUNDS

pytestmark = pytest.mark.filterwarnings("ignore:.*the least violated answer breaks")


def linear(costs, **options):
    return jpamc.qubo(
        {(i, i): cost for i, cost in np.ndenumerate(costs)}
        if np.ndim(costs) > 1
        else np.diag(costs),
        **options,
    )


def knapsacks(seed, n=40, m=3):
    random = np.random.RandomState(seed)
    profits, rows = random.randint(10, 99, n), random.rand(m, n).round(2) + 0.1
    rules = [
        Constraint(dict(enumerate(row)), high=row.sum() / 3, name=f"load {i}")
        for i, row in enumerate(rows)
    ]
    return linear(profits, maximize=True).subject_to(rules), profits, rows


@pytest.mark.slow
def test_random_models_equal_enumeration(exact_search):
    infeasible = 0
    for seed in range(300 if exact_search else 90):
        model = random_model(seed)
        fixed = {0: model.values[1]} if seed % 5 == 0 else None
        result, (violation, value) = (
            jpamc.solve(model.problem, seed, fixed=fixed),
            model.ranked(fixed)[0],
        )
        found = (sum(result.violations.values()), result.value)
        assert found == pytest.approx(model.count(result.assignment), abs=1e-9), seed
        assert result.feasible == (violation == 0), seed
        assert found == pytest.approx((violation, value), abs=1e-9) or not (
            exact_search or result.feasible
        ), seed
        assert result.proven == result.feasible or not exact_search, seed
        infeasible += not result.feasible
    assert infeasible >= 3


def test_the_best_n_are_the_best_feasible_ones():
    for seed in range(1, 120):
        model = random_model(seed)
        feasible = [value for violation, value in model.ranked() if not violation]
        if feasible:
            found = [answer.value for answer in jpamc.solve(model.problem, answers=6).answers]
            assert found == pytest.approx(feasible[:6], abs=1e-9), seed


@pytest.mark.parametrize("seed", range(3))
def test_knapsacks_equal_milp(seed):
    problem, profits, rows = knapsacks(seed)
    limits = LinearConstraint(rows, ub=rows.sum(axis=1) / 3)
    best = -milp(
        -profits, constraints=limits, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
    ).fun
    result = jpamc.solve(problem, seed, target=round(best), steps=5000)
    assert (result.value, result.feasible, result.stop_reason) == (round(best), True, "target")


@pytest.mark.parametrize(("rows", "columns"), [(25, 25), (14, 20)])
def test_assignments_equal_linear_sum_assignment(rows, columns):
    costs = np.random.RandomState(0).rand(rows, columns)
    best, rules = costs[linear_sum_assignment(costs)].sum(), grid_rules(rows, columns)
    problem = linear(costs).subject_to(np.random.RandomState(0).permutation(rules))
    assert jpamc.make_model(problem).arithmetic == "permutation"
    assert jpamc.solve(problem, target=best, steps=5000).value == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("kind", ["permutation", "sums"])
def test_groups_combine_with_side_constraints(kind):
    """A permutation under two budgets; and jobs on machines of limited capacity."""
    random, (rows, columns) = (
        np.random.RandomState(1),
        (12, 12) if kind == "permutation" else (20, 4),
    )
    costs, loads = random.randint(1, 50, (2, rows, columns))
    cells, rules = list(np.ndindex(rows, columns)), grid_rules(rows, columns)
    if kind == "permutation":
        rules += [
            Constraint(dict(np.ndenumerate(w)), high=230)
            for w in (loads, 50 - costs + loads.T // 3)
        ]
    else:
        rules[rows:] = [
            Constraint({(i, j): loads[i, j] for i in range(rows)}, high=75) for j in range(columns)
        ]
    matrix = [
        [rule.terms.get(c, 0) if isinstance(rule.terms, dict) else c in rule.terms for c in cells]
        for rule in rules
    ]
    sides = LinearConstraint(
        matrix, [rule.low or 0 for rule in rules], [rule.high for rule in rules]
    )
    best = round(milp(costs.ravel(), constraints=sides, integrality=1, bounds=Bounds(0, 1)).fun)
    problem = linear(costs).subject_to(rules)
    assert jpamc.make_model(problem).arithmetic == kind
    result = jpamc.solve(problem, target=best, steps=20_000)
    assert (result.value, result.feasible) == (best, True)


@pytest.mark.parametrize("seed", range(8))
def test_a_cqm_equals_dimod_s_exact_solver(exact_search, seed):
    cqm = random_cqm(seed)
    best = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible).first
    result = jpamc.solve(cqm)
    counted = dimod.SampleSet.from_samples_cqm(result.assignment, cqm).first
    assert counted.is_feasible
    assert result.value == counted.energy == best.energy
    assert all(type(value) is int for value in result.assignment.values())


def test_dimod_s_squared_soft_constraints(exact_search):
    x, cqm = list(dimod.Binaries(range(12))), dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-dimod.quicksum((i + 1) * bit for i, bit in enumerate(x)))
    cqm.add_constraint(dimod.quicksum(x) <= 3, weight=0.75, penalty="quadratic")
    assert jpamc.solve(cqm).value == dimod.ExactCQMSolver().sample_cqm(cqm).first.energy


def test_dimod_s_other_models(exact_search):
    random, dqm = np.random.RandomState(0), dimod.DiscreteQuadraticModel()
    for name, cases in zip("abcd", (2, 5, 1, 3), strict=True):
        dqm.set_linear(dqm.add_variable(cases, name), random.randn(cases))
    for u, v in itertools.combinations("abcd", 2):
        dqm.set_quadratic(u, v, random.randn(dqm.num_cases(u), dqm.num_cases(v)))
    dqm.offset = 2
    terms = {tuple(random.permutation(7)[: i % 5]): random.randn() for i in range(25)}
    polynomials = [dimod.BinaryPolynomial(terms, kind) for kind in ("SPIN", "BINARY")]
    bqm = dimod.generators.gnp_random_bqm(9, 0.7, "BINARY", random_state=0)
    for model, best in [
        (dqm, dimod.ExactDQMSolver().sample_dqm(dqm)),
        (bqm, dimod.ExactSolver().sample(bqm)),
        *((poly, dimod.ExactPolySolver().sample_poly(poly)) for poly in polynomials),
    ]:
        result = jpamc.solve(model)
        assert result.value == pytest.approx(best.first.energy) == model.energy(result.assignment)


def test_balanced_and_forbidden_parts():
    graph = nx.ring_of_cliques(3, 8)
    nx.set_edge_attributes(graph, -1, "weight")
    sizes = [Constraint([(v, part) for v in graph], 8, 8) for part in range(3)]
    problem = jpamc.maxcut(graph, 3).subject_to(sizes, Constraint([(0, 0), (0, 1)], high=0))
    result = jpamc.solve(problem, target=-3, steps=5000)
    assert (result.value, result.feasible, result.assignment[0]) == (-3, True, 2)


def test_the_least_violated_answer_names_what_it_breaks(exact_search):
    rules = (
        Constraint(range(12), low=9, name="many"),
        Constraint(dict.fromkeys(range(12), 2), high=10),
    )
    with pytest.warns(UserWarning, match="the least violated answer breaks 'many'"):
        result = jpamc.solve(linear(np.arange(12)).subject_to(rules), target=100, steps=300)
    assert (result.feasible, result.violations, result.proven) == (False, {"many": 4}, False)
    assert (result.value, result.stop_reason == "target") == (10, False)


def test_a_plain_contradiction_is_reported_at_once():
    chain = [Constraint({i: 1, i + 1: -1}, high=0) for i in range(499)]
    problem = linear(np.ones(500)).subject_to(
        chain, Constraint([0], low=1), Constraint([499], high=0)
    )
    with pytest.warns(UserWarning, match="contradict"):
        result = jpamc.solve(problem, time_limit=1000)
    assert (result.stop_reason, result.feasible) == ("infeasible", False)


@pytest.mark.parametrize("method", ["augmented", "pamc", "sa"])
@pytest.mark.parametrize("kind", ["sums", "permutation"])
@pytest.mark.slow
def test_the_paper_s_methods(method, kind):
    problem = (
        knapsacks(0, 14)[0]
        if kind == "sums"
        else jpamc.qubo(assignment_terms(0, 6, 6)).subject_to(grid_rules(6, 6))
    )
    result = jpamc.solve(problem, method=method, steps=400, sweeps=2, replicas=64)
    assert (result.value, result.feasible, result.steps) == (jpamc.solve(problem).value, True, 400)


PROBLEMS = {
    "sums": knapsacks(0)[0],
    "permutation": jpamc.qubo(assignment_terms(0, 11, 11)).subject_to(grid_rules(11, 11)),
}


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.slow
def test_checkpoints_threads_and_devices_change_no_result(tmp_path, kind):
    problem, settings = PROBLEMS[kind], {"answers": 3, "sweeps": 2, "replicas": 70}
    for steps, more in ((7, {"threads": 1}), (31, {"devices": 2}), (60, {})):
        pieces = jpamc.solve(problem, steps=steps, checkpoint=tmp_path / "run", **settings, **more)
    whole = jpamc.solve(problem, steps=60, **settings)
    assert (pieces.answers, pieces.spin_updates) == (whole.answers, whole.spin_updates)
    assert len({tuple(answer.assignment.values()) for answer in whole.answers}) == 3


@pytest.mark.parametrize("kind", PROBLEMS)
def test_starts_fixed_variables_and_interruptions(kind):
    problem = PROBLEMS[kind]
    good = jpamc.solve(problem, steps=200)
    assert jpamc.solve(problem, start=good.assignment, steps=0).assignment == good.assignment
    assert (
        problem.value_line[0]
        * (jpamc.solve(problem, start=good.assignment, steps=1).value - good.value)
        <= 0
    )
    fixed = {label: 1 - good.assignment[label] for label in problem.labels[:1]}
    other = jpamc.solve(problem, fixed=fixed, steps=100)
    assert other.feasible
    assert fixed.items() <= other.assignment.items()
    with tuning.using(NO_BOUNDS.without(*LIBRARY_TASKS)):  # A proof would end the run first.
        stopped = jpamc.solve(problem, time_limit=1000, callback=lambda seen: seen.steps > 50)
    assert (stopped.stop_reason, stopped.feasible) == ("interrupted", True)


def test_the_pure_core_gives_each_vertex_s_part():
    graph = nx.petersen_graph()
    problem = jpamc.maxcut(graph, 3).subject_to(Constraint([(v, 0) for v in graph], 6, 6))
    model, config = (
        jpamc.make_model(problem),
        jpamc.Config(schedule=schedules.linear(0.1, 0.1), replicas=64, sweeps=5),
    )
    state, info = jax.jit(lambda key: jpamc.run(jpamc.init(key, model, config), model, config, 60))(
        jax.random.key(0)
    )
    assert np.count_nonzero(state.best == 0) == 6
    assert (
        problem.value(np.asarray(state.best)) == jpamc.solve(problem).value == -info.best_energy[-1]
    )


@pytest.mark.parametrize("kind", ["count", "permutation", "products"])
def test_samples_follow_the_boltzmann_distribution(kind):
    random = np.random.RandomState(0)
    problem = {
        "count": jpamc.qubo(random.randn(8, 8)).subject_to(
            Constraint(range(6), 2, 2), Constraint([5, 6, 7], high=1, weight=1.5)
        ),
        "permutation": jpamc.qubo(
            {key: w / 20 for key, w in assignment_terms(0, 3, 4).items()}
        ).subject_to(grid_rules(3, 4)),
        "products": jpamc.polynomial(
            {key: random.randn() / 2 for key in itertools.combinations(range(6), 3)}, spins=True
        ),
    }[kind]
    answers = jpamc.solve(problem, answers=5000).answers
    values, rows = (
        np.array([a.value for a in answers]),
        np.array([list(a.assignment.values()) for a in answers]),
    )
    drawn = jpamc.sample(problem, 0.7, replicas=4096, steps=20)
    assert drawn.log_z == pytest.approx(logsumexp(-0.7 * values), abs=0.06)
    np.testing.assert_allclose(drawn.assignments.mean(0), softmax(-0.7 * values) @ rows, atol=0.05)


BITS = linear([1, 2, 3])
CUT = jpamc.maxcut([(0, 1)])


def with_variable(kind, **bounds):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variable(kind, "price", **bounds)
    return cqm


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: CUT.subject_to(Constraint([0, "z"], 1, name="pick")),
            "'pick' names 'z', which is not",
        ),
        (lambda: CUT.subject_to(Constraint([0], 1), Constraint([7], 1)), "constraint 1 names 7"),
        (lambda: Constraint([0], 2, 1, name="odd"), "'odd' has low 2 above high 1"),
        (lambda: Constraint([0], np.nan), "the low of a constraint"),
        (lambda: Constraint([0], 1, weight=-1), "the weight of a constraint"),
        (lambda: Constraint("ab", 1), "a dict or a list"),
        (lambda: BITS.subject_to(Constraint({0: np.inf}, 1)), "0 in constraint 0 is inf"),
        (
            lambda: BITS.subject_to([Constraint([0], 1, name="a")] * 2),
            "two constraints are called 'a'",
        ),
        (lambda: BITS.subject_to({0: 1}), "takes Constraints"),
        (lambda: jpamc.maxcut([(0, 1)], 3).subject_to(Constraint([0], 1)), r"\(vertex, part\)"),
        (lambda: jpamc.polynomial({"ab": 1}), "tuples of labels"),
        (lambda: jpamc.polynomial({("a",): np.nan}), r"\('a',\) is nan"),
        (lambda: jpamc.sample(with_variable("REAL"), 1), "'price' is continuous"),
        (lambda: jpamc.solve(with_variable("INTEGER"), method="sa"), "'price' is unbounded"),
        (
            lambda: jpamc.solve(with_variable("INTEGER", upper_bound=5), start={"price": 6}),
            "expected 0 to 5",
        ),
        (lambda: jpamc.sample(knapsacks(0)[0], 1), "cannot sample this problem exactly"),
        (lambda: jpamc.solve(knapsacks(0)[0], mean_field=True), "mean-field"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(jpamc.InputError, match=message):
        call()


def test_subject_to_makes_a_new_problem():
    terms = {0: 1, 1: 1}
    one = BITS.subject_to(Constraint(terms, low=1))
    terms[2], two = 1, one.subject_to(Constraint([2], low=1, weight=2.5))
    with warnings.catch_warnings(action="error"):
        assert [jpamc.solve(problem).value for problem in (BITS, one, two)] == [0, 1, 3.5]
