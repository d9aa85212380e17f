import unittest

import dimod
import dimod.testing
import networkx as nx
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler

import jpamc
from experiments.common import penalty_cases as cases
from jpamc.interop import PopulationAnnealingSampler
from jpamc.runtime import programs

BQM = dimod.generators.gnp_random_bqm(
    12, 0.6, "BINARY", random_state=1, bias_generator=np.random.RandomState(0).randn
)
BEST = dimod.ExactSolver().sample(BQM).first.energy


@dimod.testing.load_sampler_bqm_tests(PopulationAnnealingSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(PopulationAnnealingSampler())


def test_a_script_for_dwave_samplers_changes_one_line():
    arguments = {"num_reads": 7, "num_sweeps": 200, "beta_range": (0.1, 20), "seed": 5}
    theirs, ours, again = (
        kind().sample(BQM, **arguments)
        for kind in (SimulatedAnnealingSampler, *[PopulationAnnealingSampler] * 2)
    )
    assert (len(ours), ours.vartype, set(ours.variables)) == (
        len(theirs),
        theirs.vartype,
        set(theirs.variables),
    )
    assert ours.info["beta_range"] == pytest.approx([0.1, 20])
    assert ours.first.energy == pytest.approx(BEST)
    np.testing.assert_array_equal(ours.record.sample, again.record.sample)
    assert len(PopulationAnnealingSampler().sample(BQM, num_reads=1500, num_sweeps=4)) == 1500


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_initial_states(vartype):
    bqm = dimod.BQM({}, {("a", "b"): -1, ("b", "c"): -1, ("a", "c"): -1}, 0, "SPIN").change_vartype(
        vartype
    )
    low = min(bqm.vartype.value)
    for value in (low, 1):  # Both are ground states, and in the cold neither can leave.
        state = dict.fromkeys("cab", value)
        found = PopulationAnnealingSampler().sample(bqm, initial_states=state, beta_range=(50, 50))
        assert [dict(row) for row in found.samples()] == [state]
    mixed = {"c": 1, "a": low, "b": low}
    assert (
        PopulationAnnealingSampler().sample(bqm, initial_states=mixed, num_sweeps=0).first.sample
        == mixed
    )


def test_reads_under_a_range_of_beta_are_a_fair_draw():
    bqm = dimod.generators.ran_r(1, 12, seed=1)
    energies = dimod.ExactSolver().sample(bqm).record.energy
    for betas in ((0.1, 0.1), (0.01, 0.3)):
        weights = np.exp(-betas[1] * energies)
        mean = np.average(energies, weights=weights)
        error = np.sqrt(np.average((energies - mean) ** 2, weights=weights) / 100)
        found = PopulationAnnealingSampler().sample(bqm, beta_range=betas, num_reads=100, seed=0)
        assert abs(found.record.energy.mean() - mean) < 4 * error


def test_each_read_has_a_start_of_its_own():
    bqm = dimod.BQM({0: 0.1}, dict.fromkeys(nx.complete_graph(6).edges, -1), 0, "SPIN")
    starts = np.outer([1, -1, -1, 1], np.ones(6, int))
    for betas in ((50, 50), (20, 50)):
        found = PopulationAnnealingSampler().sample(
            bqm, initial_states=(starts, range(6)), beta_range=betas
        )
        np.testing.assert_array_equal(found.record.sample, starts)


@pytest.mark.parametrize("arguments", [{}, {"num_sweeps": 1000}, {"time_limit": 1.5}])
def test_a_penalty_model_gets_its_optimum(arguments):
    (matrix, offset), best = cases.assignment(1000)
    bqm = dimod.BQM(matrix.toarray(), "BINARY", offset=offset)
    found = PopulationAnnealingSampler().sample(bqm, num_reads=3, seed=0, **arguments)
    assert (len(found), found.first.energy) == (3, best)
    dimod.testing.assert_sampleset_energies(found, bqm)


def test_the_reads_of_a_search_are_the_best_answers():
    found = PopulationAnnealingSampler().sample(BQM, num_reads=20, label="mine")
    exact = np.sort(dimod.ExactSolver().sample(BQM).record.energy)
    np.testing.assert_allclose(found.record.energy, exact[:20])
    assert found.info["problem_label"] == "mine" and found.info["proven"]
    assert len(PopulationAnnealingSampler().sample_ising({"a": 1}, {}, num_reads=5)) == 5


def test_constrained_discrete_and_polynomial_models():
    sampler, (x, y) = PopulationAnnealingSampler(), dimod.Binaries("xy")
    cqm, count = dimod.ConstrainedQuadraticModel(), dimod.Integer("i", upper_bound=300)
    cqm.set_objective(-count * x - 3 * y)
    cqm.add_constraint(count + 50 * x + 2 * y <= 260, label="room")
    found, exact = sampler.sample_cqm(cqm, time_limit=5), dimod.ExactCQMSolver().sample_cqm(cqm)
    assert found.first.sample == exact.filter(lambda row: row.is_feasible).first.sample
    assert found.record.dtype.names == exact.record.dtype.names and found.first.is_feasible
    assert (found.vartype, found.info["constraint_labels"]) == (exact.vartype, ["room"])

    dqm = dimod.DiscreteQuadraticModel()
    for name, size in zip("abc", (3, 200, 4), strict=True):
        dqm.set_linear(dqm.add_variable(size, name), np.random.RandomState(size).randn(size))
    dqm.set_quadratic("a", "c", np.random.RandomState(0).randn(3, 4))
    found, exact = sampler.sample_dqm(dqm), dimod.ExactDQMSolver().sample_dqm(dqm)
    assert (found.first.sample, found.vartype) == (exact.first.sample, exact.vartype)
    assert found.first.energy == pytest.approx(exact.first.energy)

    terms = {"abc": 2, "a": -1, "bc": 1.5, "abcd": -1, "": 4}
    for vartype in ("SPIN", "BINARY"):
        poly = dimod.BinaryPolynomial(terms, vartype)
        found, exact = sampler.sample_poly(poly), dimod.ExactPolySolver().sample_poly(poly)
        assert (found.first.energy, found.vartype) == (exact.first.energy, exact.vartype)

    for model, method in ((cqm, "sample_cqm"), (dqm, "sample_dqm"), (poly, "sample_poly")):
        with pytest.raises(jpamc.InputError, match=method):
            sampler.sample(model)
    with pytest.raises(jpamc.InputError, match="takes no beta_range"):
        sampler.sample_cqm(cqm, beta_range=(1, 2))


def test_small_problems_share_their_programs():
    sampler = PopulationAnnealingSampler()
    before = len(programs.PROGRAMS)
    for n in range(20, 61, 2):
        sampler.sample(
            dimod.generators.gnp_random_bqm(n, 0.7, "SPIN", random_state=n), num_sweeps=9
        )
    assert len(programs.PROGRAMS) - before <= 4
