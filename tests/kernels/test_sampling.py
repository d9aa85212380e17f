"""Sweeps sample what they should."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jpamc
from jpamc import analysis
from jpamc.kernels import noise
from tests.support import (
    MIXED,
    PLAIN,
    all_states,
    anneal,
    boltzmann,
    constant,
    energies,
    fit,
    random_edges,
)

WEIGHTED = [(u, v, w * (1 + 0.37 * i)) for i, (u, v, w) in enumerate(MIXED)]
FOUR = [edge for edge in WEIGHTED if edge[1] < 4]
SMALL = [edge for edge in MIXED if edge[1] < 5]


def draw(model, beta, steps=24, **settings):
    config = jpamc.Config(schedule=constant(beta), replicas=1024, sweeps=25, **PLAIN, **settings)
    return anneal(model, config, steps, populations=True)[1][2:]


def assert_boltzmann(samples, edges, beta, k=2):
    energy = energies(edges, all_states(samples.shape[-1], k))
    assert fit(samples, boltzmann(energy, beta), k) > 1e-4
    assert fit(samples, boltzmann(energy, 1.12 * beta), k) < 1e-4  # The test can tell.


@pytest.mark.parametrize("order", ["colour", "random"])
def test_unit_weights_match_boltzmann(backend, order):
    model = jpamc.make_model(jpamc.maxcut(MIXED))
    assert model.arithmetic == "unit"
    assert_boltzmann(draw(model, 0.6, backend=backend, order=order), MIXED, 0.6)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("rule", ["gibbs", "metropolis"])
def test_real_weights_match_boltzmann_sparse_and_dense(dense, rule):
    model = jpamc.make_model(jpamc.maxcut(WEIGHTED), dense=dense)
    assert_boltzmann(draw(model, 0.25, backend="native", rule=rule), WEIGHTED, 0.25)


def test_packed_couplings_match_boltzmann():
    edges = random_edges(0, 6, 15)
    model = jpamc.make_model(jpamc.maxcut(edges), dense=True)
    assert model.packed
    assert_boltzmann(draw(model, 0.4, backend="native"), edges, 0.4)


@pytest.mark.parametrize(
    ("backend", "rule"),
    [*(("native", rule) for rule in ("gibbs", "metropolis", "cascade")), ("xla", "cascade")],
)
def test_three_states_match_potts(backend, rule):
    model = jpamc.make_model(jpamc.maxcut(SMALL, k=3))
    assert_boltzmann(draw(model, 0.6, backend=backend, rule=rule), SMALL, 0.6, k=3)


def test_five_states_match_potts():
    model = jpamc.make_model(jpamc.maxcut(FOUR, k=5))
    assert_boltzmann(draw(model, 0.4, backend="native"), FOUR, 0.4, k=5)


@pytest.mark.parametrize("edges", [FOUR, [edge for edge in MIXED if edge[1] < 4]])
def test_five_state_metropolis_keeps_the_potts_distribution(edges):
    """With labels to spare the rule need not be ergodic, so it starts from exact samples."""
    model, states = jpamc.make_model(jpamc.maxcut(edges, k=5)), all_states(4, 5)
    exact = boltzmann(energies(edges, states), 0.4)
    start = states[np.random.RandomState(0).choice(len(states), 24_000, p=exact)]
    config = jpamc.Config(
        schedule=constant(0.4), replicas=len(start), sweeps=7, rule="metropolis", **PLAIN
    )

    @jax.jit
    def swept(start):
        state = jpamc.init(jax.random.key(0), model, config, start)
        return analysis.population(jpamc.step(state, model, config)[0], model)

    samples = np.asarray(swept(start))
    assert (samples != start).mean() > 0.5
    assert_boltzmann(samples, edges, 0.4, k=5)


def test_two_state_potts_is_ising(backend):
    model = dataclasses.replace(jpamc.make_model(jpamc.maxcut(MIXED)), arithmetic="potts")
    assert_boltzmann(draw(model, 0.6, backend=backend), MIXED, 0.6)


@pytest.mark.parametrize("gamma", [0.5, 1.5])
def test_noisy_softmax_matches_its_formula(backend, gamma):
    # Each centre has frozen neighbours with the labels 0, 0 and 1, so its draws are independent.
    problem = jpamc.maxcut([(0, 1), (0, 2), (0, 3)], k=3)
    settings = {"replicas": 16384, "steps": 2, "sweeps": 1, "method": "sa", "backend": backend}
    drawn = jpamc.sample(
        problem, 0.4, rule="softmax", gamma=gamma, fixed={1: 0, 2: 0, 3: 1}, **settings
    )
    p = boltzmann(2.0 * np.array([2, 1, 0]), 0.4)
    winners = np.argmax(p - gamma * np.random.RandomState(0).rand(1_000_000, 3), axis=1)
    assert fit(drawn.assignments[:, :1], np.bincount(winners, minlength=3) / len(winners), 3) > 1e-4
    assert fit(drawn.assignments[:, :1], p, 3) < 1e-4


def test_rare_flips_keep_their_probability():
    """A probability far below one pool entry's is right on average over steps."""
    beta, spins, steps = 5.5, 2000, 300
    model = jpamc.make_model(jpamc.ising(np.ones(spins), {}))
    config = jpamc.Config(
        schedule=constant(beta), replicas=1024, sweeps=1, backend="native", **PLAIN
    )
    info = anneal(model, config, steps)[1]
    excited = (info.mean_energy.astype(np.float64).mean() + spins) / 2 / spins
    assert excited == pytest.approx(1 / (1 + np.exp(2 * beta)), rel=0.35)
    assert excited < 0.5 / noise.POOL_SIZE


@pytest.mark.parametrize(("backend", "rule"), [("native", "metropolis"), ("xla", "gibbs")])
def test_copies_of_one_replica_separate(backend, rule):
    model = jpamc.make_model(jpamc.maxcut(random_edges(1, 100, 250)))
    config = jpamc.Config(
        schedule=constant(0.3), replicas=600, sweeps=5, backend=backend, rule=rule, **PLAIN
    )

    @jax.jit
    def before_and_after():
        state = jpamc.init(jax.random.key(0), model, config, jnp.zeros(100, jnp.uint8))
        return [analysis.population(s, model) for s in (state, jpamc.step(state, model, config)[0])]

    before, after = before_and_after()
    assert not before.any()
    assert len(np.unique(after, axis=0)) == 600


@pytest.mark.parametrize(("backend", "k"), [("native", 2), ("native", 3), ("xla", 2)])
def test_log_z_matches_enumeration(backend, k):
    edges = random_edges(2, 8, 14, weights=1.0)
    drawn = jpamc.sample(
        jpamc.maxcut(edges, k), 1.2, replicas=2048, steps=40, sweeps=3, backend=backend
    )
    energy = energies(edges, all_states(8, k))
    assert drawn.log_z == pytest.approx(np.log(np.exp(-1.2 * energy).sum()), abs=0.08)
    mean = (sum(w for *_, w in edges) - 2 * drawn.values).mean()
    assert mean == pytest.approx(boltzmann(energy, 1.2) @ energy, abs=0.2)
    assert 1 < drawn.effective_size <= drawn.families < 2048


def test_log_z_counts_the_offset_and_the_fields():
    drawn = jpamc.sample(jpamc.qubo({(0, 0): -1}, offset=5), 2.0)
    assert drawn.log_z == pytest.approx(np.log(np.exp(-10) + np.exp(-8)), abs=0.06)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "augmented"}, "reheats"),
        ({"rule": "softmax"}, "softmax"),
        ({"method": "sa"}, "resample"),
    ],
)
def test_log_z_is_refused_where_it_would_be_wrong(settings, cause):
    drawn = jpamc.sample(jpamc.maxcut(MIXED, 3), 1.0, steps=5, **settings)
    with pytest.raises(jpamc.InputError, match=cause):
        _ = drawn.log_z
