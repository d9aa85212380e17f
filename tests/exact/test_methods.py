"""Each method of bounding alone, against enumeration, closed forms and other libraries."""

import collections
import itertools
import math
import os
import time

import networkx
import numpy as np
import psutil
import pytest
import scipy.optimize
import scipy.spatial
from scipy.sparse import csr_array

import jpamc
from experiments.common import bounding
from jpamc.exact import certificate, elimination, faces, flow, ordering
from jpamc.exact.block import Block, Next
from jpamc.exact.partition import Partition
from jpamc.exact.tools import Tools
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.kernels.native import host
from jpamc.search.claims import Verdict
from tests.support import all_states


def finished(pieces):
    while True:
        try:
            next(pieces)
        except StopIteration as end:
            return end.value


def alone(name, problem):
    return bounding.run_alone(problem, None, bounding.GRAPH_METHODS[name][0], Graph)[0]


def shuffled(network, weights, k=2, seed=0):
    """Max-Cut on a networkx graph, with its vertices in no order."""
    random = np.random.RandomState(seed)
    place = dict(zip(network, random.permutation(len(network)).tolist(), strict=True))
    w = weights(random, network.number_of_edges()).tolist()
    edges = [(place[a], place[b], x) for (a, b), x in zip(network.edges, w, strict=True)]
    return jpamc.maxcut(sorted(edges), k)


def ones(random, count):
    return np.ones(count, int)


def signs(random, count):
    return random.choice([-1, 1], count)


def whole(random, count):
    return signs(random, count) * random.randint(1, 100, count)


def graph_of(n, density, seed, k=2):
    random = np.random.RandomState(seed)
    u, v = np.nonzero(np.triu(random.rand(n, n + k) < density, 1))
    return Graph.from_edges(n, k, u, v, random.randint(-4, 5, len(u)))


@pytest.mark.parametrize("name", bounding.GRAPH_METHODS)
def test_no_method_for_graphs_claims_too_much(name):
    outcomes = collections.Counter(bounding.judge_graph(name, seed) for seed in range(90))
    assert not outcomes["false bound"] and not outcomes["false proof"]
    assert outcomes["proven"] >= 10


@pytest.mark.parametrize("name", bounding.PROGRAM_METHODS)
def test_no_method_for_programs_claims_too_much(name):
    outcomes = collections.Counter(bounding.judge_program(name, seed) for seed in range(60))
    assert not outcomes["false bound"] and not outcomes["false proof"]
    assert outcomes["proven"] >= 20


def test_the_judge_finds_a_false_bound_and_a_false_proof():
    problem = jpamc.maxcut([(0, 1, 5)])
    assert bounding.outcome(Verdict(False, False, 4, 0, 0), 0, 5, problem) == "false bound"
    assert bounding.outcome(Verdict(True, False, 0, 0, 0), 0, 5, problem) == "false proof"


@pytest.mark.parametrize("k", [2, 3])
def test_every_energy_lies_on_its_block_s_spacing(k):
    for seed in range(40):
        for block in Partition(graph_of(6, 0.5, seed, k)).blocks:
            rows = itertools.product(range(k), repeat=block.form.n)
            energies = {block.form.energy(np.array(row, np.uint8)) for row in rows}
            assert all(block.rounded_up(energy - 0.5) == energy for energy in energies)


def test_the_cuts_of_a_signed_torus_are_even():
    (block,) = Partition(
        shuffled(networkx.grid_2d_graph(6, 6, periodic=True), signs).lower()
    ).blocks
    assert block.spacing.step == 4


def test_the_blocks_of_a_chain_of_cliques_add_up():
    network = networkx.Graph()
    for first in range(0, 48, 12):
        network.add_edges_from(itertools.combinations(range(first, first + 13), 2))
    network.add_edges_from((48 + i, 49 + i) for i in range(9))
    problem = shuffled(network, ones)
    assert len(Partition(problem.lower()).blocks) == 5
    assert alone("elimination", problem)[:3] == (True, False, 4 * 6 * 7 + 9)


@pytest.mark.parametrize("weights", [signs, whole])
@pytest.mark.parametrize(
    "network",
    [
        networkx.grid_2d_graph(9, 11),
        networkx.triangular_lattice_graph(8, 16),
        networkx.hexagonal_lattice_graph(5, 6),
    ],
    ids=["squares", "triangles", "hexagons"],
)
def test_three_methods_agree_on_a_planar_graph(network, weights):
    problem = shuffled(network, weights)
    verdicts = {alone(name, problem) for name in ("matching", "elimination", "odd_cycles")}
    assert len(verdicts) == 1 and verdicts.pop().proven


def test_the_short_faces_of_a_triangulation_leave_out_its_other_triangles():
    points = np.random.RandomState(0).rand(2000, 2)
    triangles = scipy.spatial.Delaunay(points).simplices
    u, v = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    found = faces.short_faces(Graph.from_edges(1999, 2, u, v, np.ones(len(u))))
    assert found.shape[0] == len(triangles) and found.sum(axis=0).max() == 2


def test_a_flow_with_real_weights_equals_networkx_s():
    random = np.random.RandomState(0)
    lattice = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(20, 20))
    fields = random.randn(400) * 10 ** random.uniform(-3, 1, 400)
    gauge = signs(random, 400)
    couplings = {(a, b): -random.rand() for a, b in lattice.edges}
    networkx.set_edge_attributes(lattice, {e: -w for e, w in couplings.items()}, "capacity")
    lattice.add_edges_from(
        (i, "st"[int(h > 0)], {"capacity": abs(h)}) for i, h in enumerate(fields)
    )
    broken = networkx.maximum_flow_value(lattice, "s", "t")
    turned = {(a, b): w * gauge[a] * gauge[b] for (a, b), w in couplings.items()}
    verdict = alone("flow", jpamc.ising(dict(enumerate(fields * gauge)), turned))
    assert verdict.proven
    assert verdict.bound == pytest.approx(2 * broken + sum(couplings.values()) - abs(fields).sum())


def magnet_with_real_fields(side, seed):
    random = np.random.RandomState(seed)
    lattice = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(side, side))
    fields = dict(enumerate(1.5 * random.randn(side**2)))
    return jpamc.ising(fields, {edge: -2 * random.rand() for edge in lattice.edges})


def test_a_flow_is_a_proof_however_much_all_the_weights_lose_in_rounding(monkeypatch):
    """Fewer bits stand in for a million spins."""
    problem = magnet_with_real_fields(12, seed=0)
    exact = alone("elimination", problem)
    monkeypatch.setattr(flow, "_TOTAL_BITS", 45)
    verdict = alone("flow", problem)
    assert verdict.proven and verdict.bound == exact.bound


def test_a_flow_allows_for_what_coarse_weights_hide(monkeypatch):
    monkeypatch.setattr(flow, "_LARGEST_CAPACITY", 32)
    outcomes = collections.Counter()
    for seed, bits in itertools.product(range(40), (6, 10, 14)):
        problem = magnet_with_real_fields(4, seed)
        best = alone("elimination", problem).bound
        monkeypatch.setattr(flow, "_TOTAL_BITS", bits)
        verdict, states = bounding.run_alone(
            problem, None, bounding.GRAPH_METHODS["flow"][0], Graph
        )
        assert verdict.bound <= best
        outcomes[verdict.proven, problem.evaluate(states) == best] += 1
    assert outcomes[True, True] and outcomes[False, False]


def test_rigid_edges_raise_the_bound_of_a_torus_to_no_more_than_its_optimum():
    raised = 0
    for seed, sides in itertools.product(range(20), [(6, 8), (5, 9), (7, 7)]):
        problem = shuffled(networkx.grid_2d_graph(*sides, periodic=True), signs, seed=seed)
        best, rigid, matched = (
            alone(name, problem).bound for name in ("elimination", "rigid_edges", "matching")
        )
        assert best <= rigid <= matched
        raised += rigid < matched
    assert raised >= 10


def test_roof_duality_fixes_only_what_an_optimum_has():
    rows, fixed = all_states(10), 0
    for seed in range(60):
        graph = graph_of(10, 0.35, seed)
        roof = flow.roof_dual(graph)
        energies = np.array([graph.energy(row) for row in rows])
        agrees = (rows == roof.labels)[:, roof.is_fixed].all(axis=1)
        assert roof.bound <= energies.min() == energies[agrees].min()
        fixed += roof.is_fixed.sum()
    assert 100 < fixed < 550


def test_every_separated_row_is_violated_and_holds_for_all_cuts():
    random, rows, count = np.random.RandomState(0), all_states(9), 0
    for seed in range(30):
        graph = graph_of(9, 0.6, seed)
        x = random.choice([0, 0.1, 0.5, 0.8, 1], len(graph.w))
        cycles = host.odd_cycles(graph, x, np.full(len(x), 1e-6))
        most = (cycles > 0).sum(axis=1) - 1
        labels = graph.with_anchors(rows)
        cuts = (labels[:, graph.u] != labels[:, graph.v]).astype(float)
        assert (cycles @ x > most).all() and (cuts @ cycles.T <= most).all()
        count += len(most)
    assert count > 100


def test_a_search_for_cycles_does_no_more_than_its_time_allows():
    graph = graph_of(100, 0.1, 0)
    x = np.random.RandomState(0).choice([0.0, 1.0], len(graph.w))
    toll = np.full(len(x), 1e-6)
    brief, full = (host.odd_cycles(graph, x, toll, seconds).shape[0] for seconds in (1e-9, 1))
    assert 0 < 10 * brief < full


@pytest.mark.parametrize(
    ("network", "k", "bound"),
    [
        (networkx.cycle_graph(5), 2, 2.5 * (1 + math.cos(math.pi / 5))),
        (networkx.petersen_graph(), 2, 12.5),
        (networkx.complete_graph(41), 2, 41**2 / 4),
        (networkx.complete_graph(40), 3, 40**2 / 3),
    ],
)
def test_the_semidefinite_bound_equals_its_closed_form(network, k, bound):
    problem = shuffled(network, lambda random, count: np.full(count, math.pi), k)
    assert bound <= alone("semidefinite", problem).bound / math.pi <= 1.002 * bound


def test_a_certificate_is_not_fooled_by_a_wrong_estimate():
    """The graph is large enough for rounds of sparse pivots."""
    network = networkx.grid_2d_graph(40, 40)
    matrix = csr_array(networkx.to_scipy_sparse_array(network, dtype=float))
    plan = finished(certificate.plan(matrix))
    lowest = -4 * math.cos(math.pi / 41)
    bound = finished(certificate.prove(matrix, np.full(1600, 3.98), np.full(1600, 1e-3), plan))
    assert plan.rounds and 1.01 * 800 * lowest < bound <= 800 * lowest


def test_branching_agrees_with_enumeration():
    for seed in range(3):
        problem = shuffled(networkx.gnp_random_graph(24, 0.6, seed), [ones, whole, signs][seed])
        assert alone("branching", problem)[:3] == (True, False, jpamc.solve(problem).value)


@pytest.mark.parametrize(
    ("network", "width"),
    [
        (networkx.grid_2d_graph(14, 14), 15),
        (networkx.grid_2d_graph(10, 20, periodic=True), 22),
        (networkx.circulant_graph(200, range(1, 11)), 20),
    ],
)
def test_a_narrow_order_is_found_whatever_the_numbering(network, width):
    order = finished(ordering.find(shuffled(network, ones).lower().rows[:, :-2], 2, 24))
    assert order.width <= width and sorted(order.variables) == list(range(len(network)))


def test_the_relaxation_equals_scipy_s():
    random = np.random.RandomState(0)
    costs, sizes = -random.rand(40), random.rand(4, 40)
    rules = [jpamc.Constraint(dict(enumerate(row)), high=6) for row in sizes]
    problem = jpamc.qubo(np.diag(costs)).subject_to(rules)
    verdict, _ = bounding.run_alone(problem, None, bounding.PROGRAM_METHODS["relaxation"], Program)
    relaxed = scipy.optimize.linprog(costs, sizes, [6] * 4, bounds=(0, 1)).fun
    assert relaxed - 1e-5 < verdict.bound <= relaxed


def test_a_worker_answers_and_is_killed_when_it_is_dropped():
    before = set(psutil.Process().children())
    with Tools(may_start_processes=True).worker(True, "math") as worker:
        assert finished(worker.call(math.hypot, (3, 4), Next(1))) == 5
        (child,) = set(psutil.Process().children()) - before
        endless = worker.call(time.sleep, (1e6,), Next(1))
        assert [next(endless).work for _ in range(3)] == [1, 0, 0]
    assert not child.is_running()


def test_a_worker_that_cannot_start_makes_the_call_itself(monkeypatch):
    monkeypatch.setattr("sys.executable", "/no/such/python")
    with Tools(may_start_processes=True).worker(True) as worker:
        assert finished(worker.call(math.hypot, (3, 4), Next(1))) == 5


def test_branch_and_cut_agrees_with_enumeration_where_cycles_leave_a_gap():
    """Odd cycles bound a complete graph's cut by two thirds of its edges, so it has to branch."""
    assert alone("odd_cycles", shuffled(networkx.complete_graph(9), ones))[:3] == (True, False, 20)
    for seed in range(3):
        problem = shuffled(networkx.complete_graph(11), lambda r, m: r.randint(5, 10, m), seed=seed)
        best = max(problem.value(row) for row in all_states(11))
        assert best < 2 / 3 * problem.w.sum() - 5
        assert alone("odd_cycles", problem)[:3] == (True, False, best)


def test_a_triangulation_is_proven_by_counting_its_faces():
    """All faces of the icosahedron are frustrated, and each broken edge serves two of the 20."""
    assert alone("matching", shuffled(networkx.icosahedral_graph(), ones))[:3] == (True, False, 20)
    for seed in range(10):
        problem = shuffled(networkx.icosahedral_graph(), lambda r, m: r.randint(2, 5, m), seed=seed)
        best = max(problem.value(row) for row in all_states(12))
        assert alone("matching", problem)[:3] == (True, False, best)


@pytest.mark.parametrize(("k", "n"), [(2, 10), (3, 6)])
def test_elimination_in_parts_agrees_with_enumeration(k, n):
    rows = np.array(list(itertools.product(range(k), repeat=n)), np.uint8)
    for seed, cached_entries in itertools.product(range(4), (2, 9, 30)):
        graph = graph_of(n, 0.7, seed, k)
        block = Block(graph, None, 0.0)
        finished(elimination.solve(block, 2**25, cached_entries))
        assert block.energy == min(map(graph.energy, rows)) == pytest.approx(block.bound)


def test_a_child_that_crashes_ends_its_method_and_not_this_process():
    def crashing(block):
        with Tools(may_start_processes=True).worker(True, "os") as worker:
            yield from worker.call(os._exit, (1,), Next(1))

    with pytest.warns(UserWarning, match="crashed"):
        verdict, _ = bounding.run_alone(
            shuffled(networkx.cycle_graph(5), ones), None, crashing, Graph
        )
    assert not verdict.proven
