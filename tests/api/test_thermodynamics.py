"""Curves with error bars, against exact solutions."""

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

import jpamc
from experiments.common import exact_thermodynamics as exact
from tests.support import all_states, boltzmann, random_edges

FIGURES = ("log_z", "energy", "heat_capacity", "entropy")


def deviations(curve, log_z):
    """[betas, figures], in errors."""
    return np.array(
        [
            [
                (getattr(curve, name).mean[i] - true) / getattr(curve, name).error[i]
                for name, true in exact.figures(log_z, beta).items()
            ]
            for i, beta in enumerate(curve.betas)
        ]
    )


def test_the_two_exact_methods_agree():
    kaufman = exact.magnet(6)[1]
    eliminated = exact.by_elimination(exact.lattice_pairs(6, 6), -np.ones(72))
    for beta in (0.1, 0.44, 0.45, 1.3):
        assert kaufman(beta) == pytest.approx(eliminated(beta), rel=1e-12)


@pytest.mark.slow
def test_errors_are_as_large_as_the_deviations():
    problem, log_z = exact.magnet(8)
    curves = [
        jpamc.thermodynamics(problem, [0.25, 0.45, 0.9], seed=seed, replicas=2048, sweeps=5)
        for seed in range(30)
    ]
    assert all(curve.reliable.all() for curve in curves)
    found = np.array([deviations(curve, log_z) for curve in curves])
    spread = np.sqrt((found**2).mean(axis=(0, 1)))
    assert ((spread > 0.7) & (spread < 1.35)).all(), spread


@pytest.mark.slow
def test_cold_replicas_do_not_share_the_error_of_one_pool():
    """With one pool for all, the energy here is typically off by several errors."""
    problem = jpamc.ising(np.ones(1000), None)
    found = [jpamc.thermodynamics(problem, [0.0, 4.2], seed=seed, sweeps=1) for seed in range(8)]
    off = [(c.energy.mean[1] + 1000 * np.tanh(4.2)) / c.energy.error[1] for c in found]
    assert np.sqrt(np.mean(np.square(off))) < 1.7


PAIRS = {(u, v): w for u, v, w in random_edges(0, 7, 14, 1.0)}
PROBLEMS = {
    "maximised qubo": lambda: jpamc.qubo({**PAIRS, (0, 0): 0.3}, 100, maximize=True),
    "3-cut": lambda: jpamc.maxcut(PAIRS, 3),
    "cubic": lambda: jpamc.polynomial({**PAIRS, (0, 2, 5): 2}, spins=True),
    "a count": lambda: jpamc.qubo(PAIRS).subject_to(jpamc.Constraint(range(7), low=3, high=3)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_kind_of_problem_and_its_observables(name):
    problem = PROBLEMS[name]()
    states = all_states(7, problem.k)
    assignments = 1 - 2 * states.astype(int) if name == "cubic" else states
    assignments = assignments[assignments.sum(1) == 3] if name == "a count" else assignments
    values = np.array([problem.value(row) for row in assignments])
    energies = {"maximised qubo": -values, "3-cut": sum(PAIRS.values()) - 2 * values}.get(
        name, values
    )
    betas = [1.0, 0.3, 1.0]
    curve = jpamc.thermodynamics(problem, betas, lambda x: {"x": x, "same": x[0] == x[1]})
    assert curve.reliable.all() and curve.betas.tolist() == betas
    assert np.abs(deviations(curve, lambda beta: logsumexp(-beta * energies))).max() < 4
    means = np.array([boltzmann(energies, beta) @ assignments for beta in betas])
    assert (np.abs(curve.observed.mean["x"] - means) < 4 * curve.observed.error["x"]).all()
    assert curve.observed.error["same"].shape == (3,) and curve.observed.error["x"].max() < 0.05


def test_a_function_that_jax_cannot_trace_gives_the_same():
    problem = jpamc.ising({}, PAIRS)
    traced, looped = (
        jpamc.thermodynamics(problem, [0, 1], observe, replicas=2048)
        for observe in (lambda s: abs(s.sum()), lambda s: abs(int(np.asarray(s).sum())))
    )
    np.testing.assert_array_equal(traced.observed, looped.observed)
    assert traced.log_z.mean[0] == 7 * np.log(2) and traced.log_z.error[0] < 1e-12


def test_devices_do_not_change_the_result():
    one, several = (
        jpamc.thermodynamics(exact.magnet(8)[0], [0.3], seed=jax.random.key(4), devices=devices)
        for devices in (1, 4)
    )
    np.testing.assert_array_equal([one.log_z, one.energy], [several.log_z, several.energy])


def test_a_collapsed_population_is_not_reliable():
    problem, log_z = exact.magnet(48)
    with pytest.warns(UserWarning, match="from beta = 0.6 on are not reliable: too few families"):
        curve = jpamc.thermodynamics(problem, [0.05, 0.6], replicas=1024, sweeps=1)
    assert curve.reliable.tolist() == [True, False]
    assert abs(curve.log_z.mean[1] - log_z(0.6)) > 0.5


def test_sample_names_the_families_and_warns_of_their_collapse(recwarn):
    healthy = jpamc.sample(exact.magnet(8)[0], 0.3)
    assert len(set(healthy.family)) == healthy.families > 100 and not recwarn.list
    with pytest.warns(UserWarning, match="collapsed"):
        jpamc.sample(exact.magnet(128)[0], 1.0)


def test_a_frozen_population_s_errors_allow_for_excitations_only_while_there_can_be_any():
    curve = jpamc.thermodynamics(exact.magnet(4)[0], [1.4, 1e6, 1e300])
    assert curve.energy.error[0] > 0 and curve.energy.error[1] == curve.heat_capacity.error[2] == 0
    assert curve.entropy.mean[1] == pytest.approx(np.log(2), abs=3 * curve.entropy.error[1])
    assert curve.entropy.error[1] < 0.05


def test_a_time_limit():
    problem, log_z = exact.magnet(8)
    curve = jpamc.thermodynamics(problem, [0.5], time_limit=1.5)
    assert curve.reliable.all() and np.abs(deviations(curve, log_z)).max() < 5
    with pytest.warns(UserWarning, match="time limit came first"):
        curve = jpamc.thermodynamics(problem, [0.5, 0], lambda s: s[:2], time_limit=0)
    assert curve.reliable.tolist() == [False, True] and np.isnan(curve.observed.mean[0]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"betas": []}, "one or more"),
        ({"betas": [0.1, -1]}, "each of betas"),
        ({"betas": "hot"}, "list of numbers"),
        ({"betas": [1], "observe": 3}, "observe must be a function"),
        ({"betas": [0], "observe": lambda s: "up"}, "real numbers"),
        ({"betas": [1], "sweeps": 0}, "sweeps"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(jpamc.InputError, match=message):
        jpamc.thermodynamics(exact.magnet(8)[0], **arguments)
