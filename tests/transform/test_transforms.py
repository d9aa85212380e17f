"""Seeded property tests of the transforms."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import jpamc
from experiments.common import small_problems
from jpamc.forms import balls
from jpamc.forms.sums import Sums
from jpamc.transform.contract import contract
from jpamc.transform.propagate import propagate
from jpamc.transform.reduce import reduce
from jpamc.transform.restrict import restrict_by_products
from jpamc.transform.route import Route
from tests.support import all_states, anchored_graph, random_edges


@pytest.mark.parametrize(
    ("k", "n", "stars"), [(2, 11, False), (2, 11, True), (3, 7, True), (4, 6, True)]
)
def test_a_reduced_optimum_lifts_to_the_true_one(k, n, stars):
    removed = left = 0
    for seed in range(60):
        graph, energy = anchored_graph(seed, n, n + seed % (2 * n), k)
        reduction = reduce(graph, stars)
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
def test_a_route_lifts_many_rows_as_it_lifts_one_and_projects_them_back(k):
    for seed in range(10):
        route = Route.of(jpamc.maxcut(random_edges(seed, 80, 170, 1.0), k), {0: 1, 5: 0}, False)
        route = route.then(reduce(route.graph, stars=True))
        labels = np.random.RandomState(seed).randint(0, k, (7, route.form.n)).astype(np.uint8)
        states = route.lift(labels)
        assert 0 < route.form.n < 78
        np.testing.assert_array_equal(states, [route.lift(row) for row in labels])
        np.testing.assert_array_equal(route.project(states), labels)
        assert route.recount(labels[0]) == pytest.approx(
            route.value_of(route.form.energy(labels[0]))
        )


def test_the_reduced_optimum_is_the_true_one_for_every_kind_of_weight():
    """It compares the reduced form's own optimum, which no later descent can mend."""
    shortened = 0
    for seed in range(900):
        case = small_problems.draw(seed)
        route = Route.of(case.problem, case.fixed, optimum_only=True)
        route, shortened = route.then(reduce(route.graph, stars=True)), shortened + route.shortened
        graph, (best,) = route.graph, case.best()
        states = graph.with_anchors(all_states(graph.n, graph.k))
        claimed = np.where(states[:, graph.u] == states[:, graph.v], graph.w, -graph.w).sum(axis=1)
        doubt = 1e-14 * float(np.abs(case.weights).sum())
        assert route.value_of(claimed.min()) == pytest.approx(float(best), abs=doubt, rel=0), seed
        lifted = route.problem.variables.decode(route.lift(states[claimed.argmin(), : graph.n]))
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


def test_a_restriction_by_products_shifts_every_energy_alike():
    for seed in range(12):
        graph, energy = anchored_graph(seed, 12, 40, 2)
        random = np.random.RandomState(seed)
        kept, frozen = np.sort(random.permutation(12)[:5]), random.randint(0, 2, 12, np.uint8)
        part = restrict_by_products(graph, kept, frozen)
        shifts = [energy(part.lift(x)) - part.form.energy(x) for x in all_states(5)]
        assert np.ptp(shifts) < 1e-9
