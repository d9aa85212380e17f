"""The pure core: resampling, the controller, and life inside JAX's transformations."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.sharding import AxisType, PartitionSpec

import jpamc
from jpamc.anneal import controller, resampling, schedules
from jpamc.anneal.controller import Event
from jpamc.anneal.step import open_step
from tests.support import (
    MIXED,
    all_states,
    anneal,
    assert_same_tree,
    boltzmann,
    energies,
    jit,
    random_edges,
)

CONFIG = jpamc.Config(schedule=optax.linear_schedule(0.1, 3.0, 30), replicas=50, sweeps=3)


@pytest.mark.parametrize("delta", [0.3, -0.3, 0.0])
def test_resampling_is_unbiased(delta):
    energy = jnp.asarray(np.random.RandomState(0).randint(-10, 10, 37), jnp.int32)
    offsets = (jnp.arange(2000) + 0.5) / 2000
    chosen = jax.vmap(lambda offset: resampling.systematic(energy, jnp.float32(delta), offset))(
        offsets
    )
    copies = np.array([np.bincount(row, minlength=37) for row in np.asarray(chosen.parents)])
    share = 37 * boltzmann(np.asarray(energy, float), delta)
    np.testing.assert_allclose(copies.mean(axis=0), share, atol=1e-3)
    assert (np.abs(copies - share) < 1 + 1e-4).all()
    assert chosen.effective_size[0] == pytest.approx(37**2 / (share**2).sum(), rel=1e-4)


@pytest.mark.parametrize("offset", [0.0, 1 - 2.0**-24])
def test_resampling_never_picks_a_replica_of_zero_weight(offset):
    energy = jnp.array([2**29, -(2**29), 2**29, -(2**29), 2**29], jnp.int32)
    chosen = resampling.systematic(energy, jnp.float32(5), jnp.float32(offset))
    assert set(chosen.parents.tolist()) == {1, 3}


def scripted(best_energies, resolution=0, **settings):
    """The controller after each step of a history, and its events."""
    config = jpamc.Config(schedule=schedules.linear(0.1, 0.02), **settings)

    def step(state, energy):
        state, event = controller.update(state, energy, jnp.int32(resolution), config)
        return state, (state, event)

    return jax.device_get(
        jax.lax.scan(step, controller.init(config), jnp.asarray(best_energies, jnp.int32))[1]
    )


def test_progress_keeps_cooling():
    states, events = scripted(-np.arange(60))
    assert (events == Event.COOL).all()
    np.testing.assert_allclose(states.beta, 0.12 + 0.02 * np.arange(60), rtol=1e-5)


def test_mild_stagnation_reverses():
    states, events = scripted(-np.minimum(np.arange(40), 15))
    assert events.tolist() == [Event.COOL] * 39 + [Event.REVERSE]
    assert states.beta[39] == pytest.approx(states.beta[38] - 0.02, rel=1e-4)
    assert states.delta[39] == pytest.approx(-0.02, rel=1e-4)
    assert not states.armed.any()


def test_lasting_stagnation_reheats_arms_and_rests():
    states, events = scripted(np.zeros(100))
    assert (
        np.flatnonzero(events == Event.REHEAT).tolist()
        == np.flatnonzero(states.armed).tolist()
        == [39, 65, 91]
    )
    assert states.beta[39] == pytest.approx(0.8 * states.beta[38] + 0.02, rel=1e-4)
    assert (states.delta > 0).all()


def test_reset_keeps_the_history_and_beta_has_a_floor():
    states, events = scripted(np.zeros(120), cycle=50, cooldown=0)
    assert np.flatnonzero(events == Event.RESET).tolist() == [49, 99]
    assert (states.beta[49], states.delta[49], states.phase[49]) == (np.float32(0.1), 0, 0)
    assert events[50] == Event.REHEAT
    assert states.beta.min() >= np.float32(0.1)


def test_gains_below_the_resolution_are_no_progress():
    assert scripted(-np.arange(40), resolution=1)[1][-1] == Event.REHEAT


def test_without_control_beta_follows_the_schedule():
    states, events = scripted(np.zeros(80), control=False)
    np.testing.assert_allclose(states.beta, 0.12 + 0.02 * np.arange(80), rtol=1e-5)
    assert states.armed.any()


def test_an_armed_step_moves_only_the_top_replicas():
    edges = random_edges(0, 60, 120)
    model = jpamc.make_model(jpamc.maxcut(edges))
    config = dataclasses.replace(CONFIG, resample=False, top=5)
    state, opened = jit(jpamc.init)(jax.random.key(0), model, config), jit(open_step)
    armed = state._replace(controller=state.controller._replace(armed=jnp.bool(True)))
    before, after = (
        np.asarray(jpamc.analysis.population(opened(s, model, config), model))
        for s in (state, armed)
    )
    assert set(np.flatnonzero((before != after).any(axis=1))) == set(
        np.argsort(state.energy, stable=True)[:5].tolist()
    )
    np.testing.assert_array_equal(energies(edges, after), state.energy)


def test_a_step_keeps_the_state_s_types(backend):
    model = jpamc.make_model(jpamc.maxcut(MIXED, 3))
    config = dataclasses.replace(CONFIG, backend=backend)
    for x64 in (False, True):
        with jax.enable_x64(x64):
            state = jax.eval_shape(jpamc.init, jax.random.key(0), model, config)
            assert jax.eval_shape(jpamc.step, state, model, config)[0] == state


def test_vmap_over_keys_and_a_caller_s_scan(backend):
    model = jpamc.make_model(jpamc.maxcut(random_edges(1, 30, 70)))
    config = dataclasses.replace(CONFIG, backend=backend)

    def by_hand(key):
        state = jpamc.init(key, model, config)
        return jax.lax.scan(lambda s, _: jpamc.step(s, model, config), state, length=5)[0]

    batch = jit(jax.vmap(by_hand), backend)(jnp.stack([jax.random.key(3), jax.random.key(4)]))
    for i, seed in enumerate((3, 4)):
        alone = anneal(model, config, 5, seed)[0]
        assert_same_tree(
            (batch.spins[i], batch.energy[i], batch.best[i]),
            (alone.spins, alone.energy, alone.best),
        )
    assert (batch.spins[0] != batch.spins[1]).any()


@pytest.mark.parametrize(("backend", "k"), [("native", 2), ("native", 3), ("xla", 2)])
def test_vmap_over_the_weights_of_one_graph(backend, k):
    model = jpamc.make_model(jpamc.maxcut([(u, v, 2 * w + u) for u, v, w in MIXED if 2 * w + u], k))
    config = dataclasses.replace(CONFIG, backend=backend, cluster_move=False)
    weights = np.random.RandomState(0).randn(3, len(model.edges)).astype(np.float32)

    def lowest(w):
        weighted = model.with_weights(w)
        state = jpamc.init(jax.random.key(0), weighted, config)
        return jpamc.run(state, weighted, config, 30)[1].best_energy[-1]

    states = all_states(len(model.site_of), k)
    exact = [
        energies(
            [(u, v, x) for (u, v), x in zip(model.edges.tolist(), w, strict=True)], states
        ).min()
        for w in weights
    ]
    np.testing.assert_allclose(jit(jax.vmap(lowest), backend)(weights), exact, rtol=1e-5)


@pytest.mark.parametrize(("k", "dense"), [(2, False), (3, False), (2, True)])
def test_exports_for_cuda_with_no_cpu_call(k, dense):
    model = jpamc.make_model(jpamc.maxcut(MIXED, k), dense=dense)
    program = jax.jit(lambda key: jpamc.run(jpamc.init(key, model, CONFIG), model, CONFIG, 3))
    key = jax.random.PRNGKey(0)
    assert "custom_call @jpamc_" in program.lower(key).as_text()
    assert "custom_call" not in jax.export.export(program, platforms=["cuda"])(key).mlir_module()


def test_the_best_starts_from_the_first_population():
    model = jpamc.make_model(jpamc.maxcut([(u, v, -1) for u, v, _ in random_edges(0, 200, 900)]))
    state, _ = anneal(model, CONFIG, 0)
    assert state.best_energy == state.energy.min()


def test_log_z_is_nan_unless_the_run_only_cools_from_zero():
    model = jpamc.make_model(jpamc.maxcut(MIXED))
    info = anneal(
        model, jpamc.Config(schedule=schedules.linear(0, 0.02), replicas=50, sweeps=1), 45
    )[1]
    assert np.isfinite(info.log_z[:40]).all()
    assert np.isnan(info.log_z[40:]).all()
    assert np.isnan(anneal(model, CONFIG, 5)[1].log_z).all()


@pytest.mark.parametrize(
    "bad",
    [
        {"replicas": 0},
        {"sweeps": -1},
        {"rule": "best"},
        {"order": "color"},
        {"gamma": np.nan},
        {"schedule": 1.0},
    ],
)
def test_config_names_what_is_wrong(bad):
    with pytest.raises(jpamc.InputError, match=next(iter(bad))):
        dataclasses.replace(CONFIG, **bad)


SHORT = jpamc.Config(schedule=schedules.linear(0.1, 0.5), replicas=32, sweeps=1)


def _short_run(key, weights, model, config):
    weighted = model.with_weights(weights)
    state, info = jpamc.run(jpamc.init(key, weighted, config), weighted, config, 2)
    return state.best, info.best_energy


@functools.cache
def _jitted_short_run():
    return jit(_short_run)


@pytest.mark.parametrize(
    "switch", [jax.disable_jit, lambda: jax.debug_nans(True)], ids=["no jit", "nans"]
)
@pytest.mark.slow
def test_the_core_under_jax_s_debugging_switches(switch):
    model = jpamc.make_model(jpamc.maxcut(MIXED, 3))
    arguments = (jax.random.key(0), jnp.arange(8.0), model, SHORT)
    with switch():
        switched = _short_run(*arguments)
    assert_same_tree(switched, _jitted_short_run()(*arguments))


@pytest.mark.parametrize("over", ["keys", "weights"])
@pytest.mark.parametrize("how", ["shard_map", "vmap"])
@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=["auto", "explicit"])
def test_one_run_on_each_device(over, how, kind):
    model, mesh = jpamc.make_model(jpamc.maxcut(MIXED)), jax.make_mesh((2,), ("runs",), (kind,))
    keys, weights = (
        jax.random.split(jax.random.key(0)),
        jax.random.normal(jax.random.key(1), (2, 8)),
    )
    inputs, key, usual = keys if over == "keys" else weights, keys[0], weights[0]

    def arguments(given):
        return *((given, usual) if over == "keys" else (key, given)), model, SHORT

    def one(given):
        return _short_run(*arguments(given))

    def own(given):
        return jax.tree.map(lambda x: x[None], one(given[0]))

    split = PartitionSpec("runs")
    alone = [jax.device_get(_jitted_short_run()(*arguments(given))) for given in inputs]
    expected = jax.tree.map(lambda *rows: np.stack(rows), *alone)
    with jax.set_mesh(mesh):
        program = (
            jax.vmap(one) if how == "vmap" else jax.shard_map(own, in_specs=split, out_specs=split)
        )
        assert_same_tree(jit(program)(jax.device_put(inputs, split)), expected)


@pytest.mark.parametrize("kind", ["graph", "program"])
@pytest.mark.slow
def test_shard_map_of_vmap(kind):
    """The default config has every branch of the controller, and the cluster move."""
    problem = jpamc.maxcut(MIXED)
    if kind == "program":
        problem = problem.subject_to(jpamc.Constraint(range(6), low=2, high=4))
    model = jpamc.make_model(problem)

    def anneal(key, weights):
        own = model.with_weights(weights) if kind == "graph" else model
        state, info = jpamc.run(jpamc.init(key, model, SHORT), own, SHORT, 45)
        return state.best, state.energy, info.event

    key, split = jax.random.key(0), PartitionSpec("runs")
    given = (jax.random.split(key, 16), jax.random.normal(key, (16, 8)))
    expected = jit(jax.vmap(anneal))(*given)
    assert (expected[2] == Event.REHEAT).any()
    with jax.set_mesh(jax.make_mesh((8,), ("runs",), (AxisType.Auto,))):
        program = jax.shard_map(jax.vmap(anneal), in_specs=split, out_specs=split)
        assert_same_tree(jit(program)(*jax.device_put(given, split)), expected)
