"""Both samplers under the tools that Ocean's users put around one."""

import itertools

import dimod
import dwave_networkx
import hybrid
import networkx as nx
import numpy as np
import pytest
import scipy.optimize

from jpamc.interop import PopulationAnnealingSampler, SimulatedAnnealingSampler

BQM = dimod.generators.gnp_random_bqm(
    12, 0.6, "BINARY", random_state=1, bias_generator=np.random.RandomState(0).randn
)
BEST = dimod.ExactSolver().sample(BQM).first.energy


@pytest.fixture(params=[PopulationAnnealingSampler, SimulatedAnnealingSampler])
def sampler(request):
    return request.param()


def test_dimods_composites(sampler):
    assert len(dimod.TruncateComposite(sampler, 2).sample(BQM, num_reads=9)) == 2
    tracked = dimod.TrackingComposite(sampler)
    assert tracked.sample(BQM, num_reads=30, seed=0).first.energy == pytest.approx(BEST)
    cubic = dimod.HigherOrderComposite(sampler).sample_hising(
        {"a": 1}, {"abc": 2}, num_reads=30, seed=0
    )
    assert cubic.first.energy == -3


def test_dwave_networkx(sampler):
    graph = nx.petersen_graph()
    assert (
        nx.cut_size(graph, dwave_networkx.maximum_cut(graph, sampler, num_reads=20, seed=0)) == 12
    )
    colours = dwave_networkx.vertex_color(graph, 3, sampler, num_reads=50, seed=0)
    assert len(colours) == 10 and dwave_networkx.is_vertex_coloring(graph, colours)


def test_a_tour_from_dwave_networkx_is_recognised():
    cities, graph = np.random.RandomState(0).rand(8, 2), nx.complete_graph(8)
    lengths = np.linalg.norm(cities[:, None] - cities, axis=2)
    nx.set_edge_attributes(graph, {edge: lengths[edge] for edge in graph.edges}, "weight")
    found = dwave_networkx.traveling_salesperson(graph, PopulationAnnealingSampler(), seed=0)
    tours = np.array([found, *((0, *rest) for rest in itertools.permutations(range(1, 8)))])
    total = lengths[tours, np.roll(tours, 1, axis=1)].sum(axis=1)
    assert total[0] == pytest.approx(total.min())


def test_a_workflow_of_dwave_hybrid(sampler):
    part = hybrid.EnergyImpactDecomposer(size=12) | hybrid.HybridSubproblemRunnable(
        sampler, num_reads=30
    )
    workflow = hybrid.Loop(part | hybrid.SplatComposer(), max_iter=2)
    state = workflow.run(hybrid.State.from_problem(BQM)).result()
    assert state.samples.first.energy == pytest.approx(BEST)


def test_pyqubo(sampler):
    pyqubo = pytest.importorskip("pyqubo")
    costs, x = (
        np.random.RandomState(0).randint(1, 50, (6, 6)),
        pyqubo.Array.create("x", (6, 6), "BINARY"),
    )
    rules = sum(
        pyqubo.Constraint((sum(line) - 1) ** 2, f"line {i}") for i, line in enumerate([*x, *x.T])
    )
    model = (sum(int(cost) * x[at] for at, cost in np.ndenumerate(costs)) + 40 * rules).compile()
    found = sampler.sample(model.to_bqm(), num_reads=300, seed=0)
    best = min(model.decode_sampleset(found), key=lambda read: read.energy)
    assert not best.constraints(only_broken=True)
    assert best.energy == costs[scipy.optimize.linear_sum_assignment(costs)].sum()
