"""Penalties are recognised under any order and weight, and a guess never changes an energy."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import jpamc
from experiments.common import penalties
from experiments.common import penalty_cases as cases
from jpamc.forms.program import Program
from jpamc.presolve.penalties.guess import guess_penalties
from jpamc.presolve.penalties.parameters import PenaltyParameters
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep


def guess(problem):
    graph = Presolved.of(problem, None, Keep.OPTIMUM).form
    return graph, guess_penalties(graph, PenaltyParameters())


def as_ising(problem):
    """The same energy with x = (1 + s) / 2, which reverses every label."""
    matrix = scipy.sparse.csr_array((problem.w, (problem.u, problem.v))).toarray() / 4
    fields = matrix.sum(axis=0) + matrix.sum(axis=1)
    return jpamc.ising(fields, matrix - np.diag(matrix.diagonal()))


@pytest.mark.parametrize("times", [1, 1000])
@pytest.mark.parametrize("case", cases.CASES)
def test_each_kind_is_recognised(case, times):
    problem = penalties.shuffled(*case(times)[0], seed=times)
    for stated in (problem, as_ising(problem)):
        assert cases.CASES[case].items() <= guess(stated)[1].counts.items()


@pytest.mark.parametrize("seed", range(40))
def test_the_program_has_the_graphs_energy_wherever_it_is_feasible(seed):
    """The penalties here are often too weak, or overlap, so that many guesses are wrong."""
    random = np.random.RandomState(seed)
    objective = np.triu(random.randint(-9, 10, (12, 12)) * (random.rand(12, 12) < random.rand()))
    groups = penalties.lines(3, 4)[: random.choice([3, 7])] if seed % 4 else [np.arange(12)]
    rules = [(group, random.choice([1, 1, 2])) for group in groups]
    graph, found = guess(
        jpamc.qubo(penalties.penalised(objective, rules, random.choice([30, 900]))[0])
    )
    if found is None:
        return
    program = found.chain.form
    assert isinstance(program, Program)
    rows = np.array(list(itertools.product((0, 1), repeat=program.n)), np.uint8)
    value, excess = program.objective(rows)
    gaps = [graph.energy(x) for x in found.chain.lift(rows[excess == 0])] - value[excess == 0]
    assert len(set(gaps)) <= 1


def test_a_colouring_becomes_a_graph_with_a_label_for_each_colour():
    (matrix, _), _ = cases.colouring(7)
    random = np.random.RandomState(0)
    graph, found = guess(penalties.shuffled(matrix + np.diag(random.randint(0, 3, 300))))
    colours, rows = found.chain.form, random.randint(0, 5, (20, 60), np.uint8)
    assert (colours.n, colours.k) == (60, 5)
    np.testing.assert_array_equal(found.chain.project(lifted := found.chain.lift(rows)), rows)
    assert (
        len({graph.energy(x) - colours.energy(y) for x, y in zip(lifted, rows, strict=True)}) == 1
    )


def test_nothing_is_found_where_there_is_nothing():
    random = np.random.RandomState(0)
    for n, density in ((60, 1), (200, 0.5), (400, 0.02), (600, 0.8)):
        kept = np.triu(random.rand(n, n) < density)
        for weights in (
            random.randint(-100, 101, (n, n)),
            random.randn(n, n),
            random.rand(n, n) - 3 * np.eye(n),
        ):
            assert guess(jpamc.qubo(weights * kept))[1] is None
    for spec in ("torus:20x20", "dense:80", "random:100:2000"):
        assert not jpamc.solve(jpamc.generate(spec), steps=1).structure


def test_weights_of_one_size_hold_no_penalty():
    """These are cliques, with fields. But nothing in them can outweigh an objective."""
    cliques = np.triu(np.kron(np.eye(8), np.ones((5, 5))), 1)
    assert guess(jpamc.ising(np.ones(40), cliques))[1] is None
    assert guess(jpamc.ising(np.full(40, 3), cliques))[1].counts == {"one-hot groups": 8}


@pytest.mark.parametrize("case", [cases.tour, cases.knapsack])
def test_a_look_that_is_stopped_guesses_nothing(case):
    graph, found = guess(penalties.shuffled(*case()[0]))
    assert found and guess_penalties(graph, PenaltyParameters(), lambda: True) is None


def test_nothing_is_found_in_the_benchmark_qubos(data):
    for name in ("beasley/bqp250-1", "be/be120.8.1", "gka/gka1f", "gka/gka3b"):
        assert guess(jpamc.read(data / f"biqmac/{name}.sparse"))[1] is None


def test_thousands_of_slack_bits_are_dropped_and_filled_in_again():
    pairs = np.transpose(np.triu(np.random.RandomState(0).rand(120, 120) < 0.4, 1).nonzero())
    rules = [jpamc.Constraint(pair, high=1) for pair in pairs]
    graph, found = guess(
        penalties.shuffled(*penalties.through_dimod(jpamc.qubo(-np.eye(120)).subject_to(rules), 3))
    )
    assert (graph.n, found.chain.form.n) == (120 + len(pairs), 120)
    for bit in np.eye(120, dtype=np.uint8)[:3]:
        assert graph.energy(found.chain.lift(bit)) + graph.offset == -1


def test_twins_do_not_hide_two_inequalities_on_one_sum():
    """A sparse objective under large penalties leaves many bits with nearly equal rows."""
    import dimod

    n, random, cqm = 301, np.random.RandomState(0), dimod.ConstrainedQuadraticModel()
    terms = {(i, int(random.randint(i))): -2 for i in range(1, n, 3)}
    cqm.set_objective(dimod.BQM(dict.fromkeys(range(n), 1), terms, 0, "BINARY"))
    for sense, bound in ((">=", n // 2), ("<=", n // 2 + 1)):
        cqm.add_constraint_from_iterable([(i, 1) for i in range(n)], sense, bound)
    result = jpamc.solve(dimod.cqm_to_bqm(cqm, 10_000)[0], steps=1)
    assert result.structure == {"squared sums": 2}
