"""An independent set is solved alike as a QUBO, as a Max-Cut with a hub, and under constraints."""

import networkx
import numpy as np
import pytest

import jpamc
from jpamc.api import tuning
from jpamc.presolve import conflicts
from jpamc.presolve.hub import anchor_hub
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep
from tests.search.watching import NO_BOUNDS
from tests.support import all_states


def largest_set(network):
    return networkx.max_weight_clique(networkx.complement(network), None)[1]


def as_qubo(network, scale=1):
    terms = {(v, v): scale for v in network} | dict.fromkeys(network.edges, -2 * scale)
    return jpamc.qubo(terms, maximize=True)


def as_cut(network):
    """The cut is the size of the set that lies opposite the hub."""
    fields = [(v, "hub", 1 - network.degree[v]) for v in network]
    return jpamc.maxcut([*((u, v, 1) for u, v in network.edges), *fields])


def as_constraints(network):
    count = jpamc.qubo({(v, v): 1 for v in network}, maximize=True)
    return count.subject_to(jpamc.Constraint(list(edge), high=1) for edge in network.edges)


@pytest.fixture(scope="module", params=[0.3, 0.5], ids=["sparse", "dense"])
def solved(request):
    network = networkx.gnp_random_graph(130 if request.param < 0.4 else 520, request.param, seed=0)
    hidden = np.random.RandomState(0).permutation(len(network))[:22].tolist()
    network.remove_edges_from(list(network.subgraph(hidden).edges))
    return network, len(hidden)


@pytest.mark.parametrize("state", [as_qubo, as_cut, as_constraints])
def test_each_statement_reaches_a_planted_set(solved, state):
    network, size = solved
    assert jpamc.solve(state(network), target=size, steps=400).stop_reason == "target"


def test_plain_annealing_ends_far_above_the_empty_set(solved):
    network, _ = solved
    greedy = len(networkx.maximal_independent_set(network, seed=0))
    assert (
        jpamc.solve(as_cut(network), method="sa", steps=400, sweeps=1, replicas=32).value > greedy
    )


def test_the_range_follows_neither_the_scale_nor_the_statement():
    network = networkx.gnp_random_graph(200, 0.2, seed=0)
    with tuning.using(NO_BOUNDS):
        plain, scaled, cut = (
            np.array(jpamc.solve(problem, steps=1).beta_range)
            for problem in (as_qubo(network), as_qubo(network, 1000), as_cut(network))
        )
    np.testing.assert_allclose(1000 * scaled, plain)
    np.testing.assert_allclose(2 * cut, plain, 0.1)  # A vertex lowers a cut's energy by 2.
    assert 1 <= plain[0] < plain[1] < 10


def test_a_hub_s_anchoring_keeps_every_energy():
    graph = as_cut(networkx.gnp_random_graph(40, 0.3, seed=0)).lower()
    anchoring = anchor_hub(graph)
    labels = np.random.RandomState(0).randint(0, 2, (20, graph.n)).astype(np.uint8)
    for whole, part in zip(labels, anchoring.project(labels), strict=True):
        assert anchoring.form.energy(part) == graph.energy(whole)
        assert graph.energy(anchoring.lift(part)) == graph.energy(whole)
    assert anchor_hub(jpamc.generate("random:100:400").lower()) is None


def test_a_cut_with_a_hub_is_proven_at_the_true_optimum_and_has_distinct_runners_up():
    for seed in range(5):
        # Components small enough to enumerate, which must not be taken for symmetric.
        network = networkx.disjoint_union_all(
            networkx.gnp_random_graph(12, 0.5, seed=4 * seed + part) for part in range(4)
        )
        result = jpamc.solve(as_cut(network), answers=1 + seed)
        assert result.proven and result.value == largest_set(network)
        sets = {
            frozenset(v for v in network if answer.assignment[v] != answer.assignment["hub"])
            for answer in result.answers
        }
        assert len(sets) == 1 + seed


@pytest.mark.parametrize("is_cover", [False, True])
def test_a_conflict_graph_has_the_program_s_optimum_and_mends_any_answer(is_cover, monkeypatch):
    monkeypatch.setattr(conflicts, "_FEWEST_BITS", 0)
    states = all_states(10)
    for seed in range(12):
        random = np.random.RandomState(seed)
        worth = jpamc.qubo(
            {(v, v): random.randint(-2, 9) for v in range(10)}, maximize=not is_cover
        )
        sets = [random.permutation(10)[: random.randint(2, 5)].tolist() for _ in range(6)]
        rules = [
            jpamc.Constraint(bits, low=len(bits) - 1)
            if is_cover
            else jpamc.Constraint(bits, high=1)
            for bits in sets
        ]
        program = Presolved.of(worth.subject_to(rules), None, Keep.FEASIBLE).program
        restated = conflicts.as_conflict_graph(program)
        for bits in states[::7]:
            mended = restated.mended(bits)
            assert (mended is None) == (program.objective(bits)[1] == 0)
            assert mended is None or program.objective(mended)[1] == 0
        best = restated.lift(min(states, key=restated.form.energy))
        assert program.energy(best) == min(map(program.energy, states))


@pytest.mark.parametrize("inside", [1, 3, 20])
def test_a_packing_that_is_stopped_while_hot_is_feasible_and_resumes_exactly(inside, tmp_path):
    problem = as_constraints(networkx.gnp_random_graph(300, 0.1, seed=0))
    whole = jpamc.solve(problem, steps=45)
    early = jpamc.solve(problem, steps=inside, checkpoint=tmp_path / "run")
    assert early.feasible and early.value > 15
    resumed = jpamc.solve(problem, steps=45, checkpoint=tmp_path / "run")
    assert (resumed.assignment, resumed.spin_updates) == (whole.assignment, whole.spin_updates)
