import unittest

import dimod
import dimod.testing
import dwave_networkx
import networkx as nx
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler

from jpamc.interop import PopulationAnnealingSampler
from jpamc.runtime import programs

BQM = dimod.generators.gnp_random_bqm(
    12, 0.6, "BINARY", random_state=1, bias_generator=np.random.RandomState(0).randn
)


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
    assert ours.first.energy == pytest.approx(dimod.ExactSolver().sample(BQM).first.energy)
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


def test_under_a_composite_and_dwave_networkx():
    assert (
        len(dimod.TruncateComposite(PopulationAnnealingSampler(), 2).sample(BQM, num_reads=9)) == 2
    )
    graph = nx.petersen_graph()
    assert (
        nx.cut_size(graph, dwave_networkx.maximum_cut(graph, PopulationAnnealingSampler(), seed=0))
        == 12
    )


def test_small_problems_share_their_programs():
    sampler = PopulationAnnealingSampler()
    before = len(programs.PROGRAMS)
    for n in range(20, 61, 2):
        sampler.sample(
            dimod.generators.gnp_random_bqm(n, 0.7, "SPIN", random_state=n), num_sweeps=9
        )
    assert len(programs.PROGRAMS) - before <= 4
