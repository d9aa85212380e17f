"""The replacement for dwave-samplers' annealer, side by side with it."""

import inspect
import itertools
import unittest

import dimod
import dimod.testing
import dwave.samplers
import numpy as np
import pytest
import scipy.stats

from jpamc.interop import SimulatedAnnealingSampler

OURS, THEIRS = SimulatedAnnealingSampler(), dwave.samplers.SimulatedAnnealingSampler()
UNIT = dimod.generators.ran_r(
    1, (range(40), [(i, (i + j) % 40) for i in range(40) for j in (1, 3, 9)]), seed=1
)
REAL, DENSE = (
    dimod.generators.gnp_random_bqm(
        n, p, "BINARY", random_state=1, bias_generator=np.random.RandomState(0).randn
    )
    for n, p in ((40, 0.2), (130, 0.9))
)


@dimod.testing.load_sampler_bqm_tests(SimulatedAnnealingSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(OURS)


def test_it_takes_the_same_arguments():
    ours, theirs = (
        list(inspect.signature(x.sample).parameters.values())[:-1] for x in (OURS, THEIRS)
    )
    assert [(x.name, x.default, x.kind) for x in ours] == [
        (x.name, x.default, x.kind) for x in theirs
    ]
    assert (OURS.parameters, OURS.properties) == (THEIRS.parameters, THEIRS.properties)
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        OURS.sample(UNIT, num_sweep=3)


@pytest.mark.parametrize(
    ("bqm", "arguments"),
    [
        (UNIT, {"num_sweeps": 10}),
        (UNIT, {"num_sweeps": 6, "proposal_acceptance_criteria": "Gibbs"}),
        (UNIT, {"num_sweeps": 4, "randomize_order": True}),
        (REAL, {"num_sweeps": 12, "num_sweeps_per_beta": 4}),
        (REAL, {"beta_schedule_type": "linear", "beta_range": (0, 1), "num_sweeps": 3}),
        (REAL, {"beta_schedule_type": "custom", "beta_schedule": [5, 0.1, 2]}),
        (REAL, {"num_sweeps": 3, "randomize_order": True, "proposal_acceptance_criteria": "Gibbs"}),
        (DENSE, {"num_sweeps": 20}),
    ],
)
def test_the_energies_and_the_info_are_alike(bqm, arguments):
    ours, theirs = (x.sample(bqm, num_reads=1000, seed=1, **arguments) for x in (OURS, THEIRS))
    assert scipy.stats.ks_2samp(*(x.record.energy.round(9) for x in (ours, theirs))).pvalue > 1e-3
    dimod.testing.assert_sampleset_energies(ours, bqm)
    assert (ours.variables, ours.vartype, ours.record.dtype) == (
        theirs.variables,
        theirs.vartype,
        theirs.record.dtype,
    )
    assert ours.info.pop("timing").keys() == theirs.info.pop("timing").keys()
    assert ours.info == theirs.info | {"beta_range": pytest.approx(theirs.info["beta_range"])}


def test_a_cold_sweep_takes_the_variables_in_the_same_order():
    bqm = dimod.generators.gnp_random_bqm(
        40,
        0.2,
        "SPIN",
        random_state=2,
        bias_generator=lambda n: np.random.RandomState(n).randint(1, 50, n) * 2,
    )
    bqm.add_linear_from_array(np.ones(40))  # No flip is ever free.
    bqm = bqm.relabel_variables(
        dict(enumerate(np.random.RandomState(0).permutation(40).tolist())), False
    )
    starts = np.random.RandomState(1).choice(np.int8([-1, 1]), (50, 40)), list(bqm.variables)
    ours, theirs = (x.sample(bqm, (99, 99), None, 1, initial_states=starts) for x in (OURS, THEIRS))
    np.testing.assert_array_equal(ours.record.sample, theirs.record.sample)


def test_reads_are_independent():
    """Neighbouring reads, and those of two batches, agree no more often than any others."""
    reads = OURS.sample(UNIT, num_reads=5000, num_sweeps=5, seed=0).record
    for lag in (1, 32, 512, 4096):
        assert scipy.stats.pearsonr(reads.energy[lag:], reads.energy[:-lag]).pvalue > 1e-3
        overlaps = (reads.sample[lag:] * reads.sample[:-lag]).mean(axis=1)
        assert scipy.stats.ttest_1samp(overlaps, 0).pvalue > 1e-3


@pytest.mark.parametrize("generator", ["none", "tile", "random"])
def test_initial_states(generator):
    starts = np.random.RandomState(0).randint(0, 2, (3, 40), np.int8), list(REAL.variables)[::-1]
    arguments = {"initial_states": starts, "initial_states_generator": generator, "num_sweeps": 0}
    reads = 2 if generator == "none" else 7
    ours, theirs = (x.sample(REAL, num_reads=reads, seed=4, **arguments) for x in (OURS, THEIRS))
    same = 3 if generator == "random" else reads
    assert len(ours) == reads and (ours.record.sample == theirs.record.sample)[:same].all()


def test_an_interrupt_ends_it_after_a_read():
    for sampler in (OURS, THEIRS):
        calls = itertools.count(1)
        assert (
            len(
                sampler.sample(
                    UNIT, num_reads=3000, interrupt_function=lambda c=calls: next(c) == 5
                )
            )
            == 5
        )


@pytest.mark.parametrize(
    "arguments",
    [
        {"seed": 1.5},
        {"seed": -1},
        {"num_reads": 0},
        {"num_reads": "3"},
        {"num_sweeps": -1},
        {"num_sweeps": 10, "num_sweeps_per_beta": 3},
        {"num_sweeps_per_beta": 0},
        {"num_sweeps_per_beta": 1.5},
        {"beta_range": (0, 1)},
        {"beta_range": (1, 2, 3)},
        {"beta_range": (-1, 2)},
        {"beta_schedule": [1, 2]},
        {"beta_schedule_type": "cubic"},
        {"beta_schedule_type": "custom"},
        {"beta_schedule_type": "custom", "beta_schedule": [1, -2]},
        {"beta_schedule_type": "custom", "beta_schedule": ["a"]},
        {"beta_schedule_type": "custom", "beta_schedule": [1, 2], "num_sweeps": 3},
        {"beta_schedule_type": "custom", "beta_schedule": [1, 2], "beta_range": (1, 3)},
        {"interrupt_function": 1},
        {"proposal_acceptance_criteria": "other"},
        {"initial_states_generator": "none"},
        {"initial_states": {0: 1}},
    ],
    ids=str,
)
def test_bad_arguments_raise_the_same_kind_of_error(arguments):
    with pytest.raises((TypeError, ValueError)) as theirs:
        THEIRS.sample(UNIT, **arguments)
    with pytest.raises(theirs.type):
        OURS.sample(UNIT, **arguments)
