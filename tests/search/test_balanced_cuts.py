"""Balanced cuts are recognised however they are stated, and annealed over several levels."""

import itertools

import dimod
import networkx
import numpy as np
import pytest

import jpamc
from jpamc.presolve.cut_view import cut_view
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep
from jpamc.problem.bisection import bisection
from jpamc.problem.ocean import from_cqm
from tests.support import random_edges


def grid(rows, columns, k=2):
    """With its vertices in no order."""
    network = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(rows, columns))
    place = np.random.RandomState(0).permutation(rows * columns).tolist()
    return bisection(jpamc.maxcut([(place[u], place[v], 1) for u, v in network.edges], k))


def as_cqm(edges, n, k, sizes):
    """As Ocean's examples state it: a cut edge differs in two bits."""
    bits = {key: dimod.Binary(key) for key in itertools.product(range(n), range(k))}
    cqm = dimod.CQM()
    cqm.set_objective(
        dimod.quicksum(
            w * (bits[u, p] + bits[v, p] - 2 * bits[u, p] * bits[v, p])
            for u, v, w in edges
            for p in range(k)
        )
    )
    for vertex in range(n):
        cqm.add_constraint(dimod.quicksum(bits[vertex, p] for p in range(k)) == 1)
    for p in range(k):
        load = dimod.quicksum(sizes[vertex] * bits[vertex, p] for vertex in range(n))
        cqm.add_constraint(load <= 1.2 * sum(sizes) / k)
    return from_cqm(cqm)


def statements():
    edges = random_edges(0, 30, 120, [1, 2, 5])
    sizes = np.random.RandomState(0).randint(1, 4, 30).tolist()
    spins = jpamc.ising({}, {(u, v): -w for u, v, w in edges})
    yield bisection(jpamc.maxcut(edges)), None
    yield bisection(jpamc.maxcut(edges)), {0: 1}
    yield bisection(jpamc.maxcut(edges, 3)), None
    yield bisection(jpamc.maxcut(edges, 4)), {0: 1, 1: 2}
    yield spins.subject_to(jpamc.Constraint(dict(enumerate(sizes)), -8, 4)), None
    yield as_cqm(edges, 30, 3, sizes), None


@pytest.mark.parametrize("number", range(6))
def test_the_view_has_the_program_s_energies_and_feasible_answers(number):
    problem, fixed = list(statements())[number]
    program = Presolved.of(problem, fixed, Keep.OPTIMUM).program
    view = cut_view(program)
    cut = view.cut
    shifts = []
    verdicts = set()
    for parts in np.random.RandomState(0).randint(0, cut.graph.k, (1500, cut.graph.n), np.uint8):
        bits = view.lift(parts)
        objective, violation = program.objective(bits)
        shifts.append(objective - cut.graph.energy(parts))
        loads = np.bincount(parts, cut.sizes, cut.graph.k)
        fits = ((cut.low - 1e-9 <= loads) & (loads <= cut.high + 1e-9)).all()
        assert fits == (violation == 0) and (view.project(bits) == parts).all()
        verdicts.add(fits)
    assert np.ptp(shifts) < 1e-9 and verdicts == {True, False}


def test_other_programs_have_no_view():
    edges = random_edges(0, 30, 120, [1, 2, 5])
    half = jpamc.Constraint(list(range(30)), high=15)
    knapsack = jpamc.qubo({(u, v): w for u, v, w in edges}, maximize=True).subject_to(half)
    repelling = jpamc.maxcut(edges).subject_to(
        jpamc.Constraint([(v, 1) for v in range(30)], 15, 15)
    )
    one_more = bisection(jpamc.maxcut(edges)).subject_to(
        jpamc.Constraint([(0, 1), (1, 1), (2, 1)], high=1)
    )
    for problem in (knapsack, repelling, one_more):
        assert cut_view(Presolved.of(problem, None, Keep.OPTIMUM).form) is None


@pytest.mark.parametrize(("rows", "columns", "k", "least"), [(60, 150, 2, 60), (20, 160, 4, 60)])
def test_a_long_grid_is_cut_straight_across(rows, columns, k, least):
    result = jpamc.solve(grid(rows, columns, k), target=least, steps=30)
    assert (result.value, result.feasible) == (least, True)
    assert result.history[-1].task == "multilevel"


def test_islands_and_lone_vertices_are_balanced():
    paths = [(first + i, first + i + 1, 1) for first in range(0, 900, 30) for i in range(29)]
    lone_vertices = [(v, v, 1) for v in range(900, 1001)]
    result = jpamc.solve(bisection(jpamc.maxcut(paths + lone_vertices)), target=0, steps=10)
    assert (result.value, result.feasible) == (0, True)


def test_cycles_are_the_same_on_any_threads_and_back_end_and_resume_exactly(tmp_path):
    problem = grid(40, 47, 3)
    whole = jpamc.solve(problem, steps=6)
    jpamc.solve(problem, steps=4, checkpoint=tmp_path / "run")
    for settings in ({"threads": 1}, {"backend": "xla"}, {"checkpoint": tmp_path / "run"}):
        assert jpamc.solve(problem, steps=6, **settings).assignment == whole.assignment


def test_a_callback_can_stop_the_cycles():
    result = jpamc.solve(grid(90, 91), time_limit=60, callback=lambda progress: progress.steps > 0)
    assert result.stop_reason == "interrupted" and result.feasible


def test_a_mesh_is_bisected_as_well_as_is_known(data):
    problem = jpamc.read(data.parent / "networks/4elt.graph.xz", problem="bisection")
    assert jpamc.solve(problem, target=139, steps=60).value == 139


@pytest.mark.parametrize("network", [networkx.star_graph(400), networkx.caveman_graph(7, 40)])
def test_many_small_parts_are_balanced_where_no_border_leads_to_the_one_with_room(network):
    problem = bisection(jpamc.maxcut([(u, v, 1) for u, v in network.edges], 40))
    assert jpamc.solve(problem, steps=1).feasible


def test_the_greedy_pass_balances_any_labels():
    for k, seed in itertools.product((2, 3, 7), range(5)):
        cut = cut_view(Presolved.of(grid(5, 6 + seed, k), None, Keep.OPTIMUM).form).cut
        chances = np.random.RandomState(seed).dirichlet(np.full(k, 0.3))
        labels = np.random.RandomState(seed).choice(k, cut.graph.n, p=chances).astype(np.uint8)
        assert np.bincount(cut.balanced(labels)).max() <= -(-cut.graph.n // k)
