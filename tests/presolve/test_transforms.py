"""Seeded property tests of the transforms."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

import jpamc
from experiments.common import small_problems
from jpamc.forms.graph import Graph
from jpamc.forms.sums import Sums
from jpamc.presolve.contract import contract
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.propagate import propagate
from jpamc.presolve.reduce import ReductionParameters, reduce, round_work
from jpamc.presolve.restrict import large_neighbourhood
from jpamc.presolve.transform import Exactness, Keep
from jpamc.search import balls
from tests.support import all_states, anchored_graph, random_edges


@pytest.mark.parametrize(
    ("k", "n", "stars"), [(2, 11, False), (2, 11, True), (3, 7, True), (4, 6, True)]
)
def test_a_reduced_optimum_lifts_to_the_true_one(k, n, stars):
    removed = left = 0
    for seed in range(60):
        graph, energy = anchored_graph(seed, n, n + seed % (2 * n), k)
        reduction = reduce(graph, ReductionParameters(), stars=stars)
        states = all_states(reduction.form.n, k)
        claimed = reduction.form.offset + np.array([reduction.form.energy(x) for x in states])
        some = [claimed.argmin(), *range(0, len(states), 1 + len(states) // 8)]
        np.testing.assert_allclose(
            [energy(reduction.lift(states[i])) for i in some], claimed[some], atol=1e-9
        )
        assert claimed.min() == pytest.approx(energy(all_states(n, k)).min())
        removed, left = removed + n - reduction.form.n, left + reduction.form.n
    assert min(removed, left) > 40


def test_a_contraction_keeps_energies_and_can_reach_each_answer():
    for seed in range(24):
        graph, energy = anchored_graph(seed, 12, 20, 2)
        answers = np.random.RandomState(seed).randint(0, 2, (3, 12)).astype(np.uint8)
        contraction = contract(graph, answers)
        clusters = contraction.form
        flips = all_states(clusters.n)
        reached = contraction.lift(flips)
        np.testing.assert_array_equal(contraction.project(reached), flips)
        np.testing.assert_allclose(
            [clusters.offset + clusters.energy(row) for row in flips], energy(reached), atol=1e-9
        )
        assert all((reached == answer).all(axis=1).any() for answer in answers)


@pytest.mark.parametrize("k", [2, 3])
def test_a_window_s_energy_follows_the_whole_graph_s(k):
    for seed in range(16):
        graph, energy = anchored_graph(seed, 40, 90, k)
        random = np.random.RandomState(seed)
        labels = random.randint(0, k, 40).astype(np.uint8)
        inside = balls.ball(graph, seed, 12, random)
        part, changed = graph.restrict(inside, labels), labels.copy()
        changed[inside] = random.randint(0, k, len(inside))
        assert len(set(inside)) == len(inside) <= 12
        assert part.energy(changed[inside]) - part.energy(labels[inside]) == pytest.approx(
            energy(changed) - energy(labels)
        )


@pytest.mark.parametrize("k", [2, 3])
def test_presolve_lifts_many_rows_as_it_lifts_one_and_projects_them_back(k):
    for seed in range(10):
        presolved = Presolved.of(
            jpamc.maxcut(random_edges(seed, 80, 170, 1.0), k), {0: 1, 5: 0}, Keep.FEASIBLE
        )
        presolved = presolved.then(reduce(presolved.graph, ReductionParameters(), stars=True))
        labels = np.random.RandomState(seed).randint(0, k, (7, presolved.form.n)).astype(np.uint8)
        states = presolved.lift(labels)
        assert 0 < presolved.form.n < 78
        np.testing.assert_array_equal(states, [presolved.lift(row) for row in labels])
        np.testing.assert_array_equal(presolved.project(states), labels)
        assert presolved.recount(labels[0]) == pytest.approx(
            presolved.value_of(presolved.form.energy(labels[0]))
        )


@pytest.mark.slow
def test_the_reduced_optimum_is_the_true_one_for_every_kind_of_weight():
    """It compares the reduced form's own optimum, which no later descent can mend."""
    shortened = 0
    for seed in range(900):
        case = small_problems.draw(seed)
        presolved = Presolved.of(case.problem, case.fixed, Keep.OPTIMUM)
        presolved, shortened = (
            presolved.then(reduce(presolved.graph, ReductionParameters(), stars=True)),
            shortened + (not presolved.keeps_energies),
        )
        graph, (best,) = presolved.graph, case.best()
        states = graph.with_anchors(all_states(graph.n, graph.k))
        claimed = np.where(states[:, graph.u] == states[:, graph.v], graph.w, -graph.w).sum(axis=1)
        doubt = 1e-14 * float(np.abs(case.weights).sum())
        assert presolved.value_of(claimed.min()) == pytest.approx(float(best), abs=doubt, rel=0), (
            seed
        )
        lifted = presolved.problem.variables.decode(
            presolved.lift(states[claimed.argmin(), : graph.n])
        )
        assert abs(case.value(lifted) - best) <= 2 * (graph.error + graph.tolerance), seed
    assert shortened > 20


def test_a_short_equality_forces_the_bits_that_all_its_solutions_share():
    random = np.random.RandomState(0)
    for _ in range(200):
        w = random.randint(1, 8, 5) * random.choice([-1, 1], 5)
        rows, total = np.arange(32)[:, None] >> np.arange(5) & 1, random.randint(-6, 7)
        forced = propagate(Sums.of(csr_array(w[None]), total, total), np.full(5, -1, np.int8))
        solutions = rows[rows @ w == total]
        assert forced.contradiction == (len(solutions) == 0)
        if len(solutions):
            shared = np.where(np.ptp(solutions, axis=0) == 0, solutions[0], -1)
            np.testing.assert_array_equal(forced.values, shared)


def test_a_large_neighbourhood_shifts_every_energy_alike():
    for seed in range(12):
        graph, energy = anchored_graph(seed, 12, 40, 2)
        random = np.random.RandomState(seed)
        kept, frozen = np.sort(random.permutation(12)[:5]), random.randint(0, 2, 12, np.uint8)
        part = large_neighbourhood(graph, kept, frozen)
        shifts = [energy(part.lift(x)) - part.form.energy(x) for x in all_states(5)]
        assert np.ptp(shifts) < 1e-9


@pytest.mark.parametrize("keep", [Keep.OPTIMUM, Keep.FEASIBLE])
def test_each_step_keeps_what_it_says_to_within_its_error(keep):
    """An energy is compared with the exact value of the assignment that it lifts to."""
    said = set()
    for seed in range(240):
        case = small_problems.draw(seed)
        presolved = Presolved.of(case.problem, case.fixed, keep)
        if keep is Keep.OPTIMUM and seed % 2:
            presolved = presolved.then(reduce(presolved.graph, ReductionParameters(), stars=True))
        graph, exactness = presolved.graph, presolved.chain.exactness
        said.add(exactness)
        assert (graph.k**graph.n == len(case.rows)) or exactness is not Exactness.EXACT
        if exactness < Exactness.CHANGES_ENERGIES:
            rows = np.random.RandomState(seed).randint(0, graph.k, (4, graph.n), np.uint8)
            values = [case.value(case.problem.variables.decode(presolved.lift(x))) for x in rows]
            claimed = [case.problem.value_line[0] * graph.energy(x) for x in rows]
            shifts = [value - Fraction(own) for value, own in zip(values, claimed, strict=True)]
            assert max(shifts) - min(shifts) <= 2 * (graph.error + graph.tolerance), seed
    assert max(said) is (Exactness.CHANGES_ENERGIES if keep is Keep.OPTIMUM else Exactness.EXACT)


def test_reductions_go_on_beyond_their_allowance_only_while_the_graph_shrinks():
    """In a chain with long, weak couplings, few vertices can go in one round."""
    u, v = np.triu_indices(300, 1)
    chain = Graph.from_edges(300, 2, u, v, np.random.RandomState(0).randn(len(u)) / (v - u) ** 3)
    parameters = ReductionParameters()
    assert len(reduce(chain, parameters, stars=True).rounds) > parameters.most_slow_rounds
    allowed = 60 * round_work(chain)
    strict = dataclasses.replace(parameters, most_extension=1)
    extended, cut_off = (
        reduce(chain, p, stars=True, most_work=allowed) for p in (parameters, strict)
    )
    assert extended.form.n < cut_off.form.n
