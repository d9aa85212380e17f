"""Coefficients that are given inside JAX code, and states that are carried to them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jpamc
from experiments.common import quadratic_cases
from experiments.common.exact_thermodynamics import ising, lattice_pairs
from jpamc.analysis import population
from jpamc.model.traced import Arithmetic
from tests.support import anneal, assert_same_tree, jit

KEY = jax.random.key(0)
SHORT = jpamc.Config.plain([0, 0.3, 0.6], replicas=70, sweeps=2)
TRIANGLE = {(0, 1): -1, (1, 2): -1, (0, 2): -1}


def claimed(state, model):
    return np.float64(model.unit) * state.energy + np.float64(model.offset)


@pytest.mark.parametrize(
    ("kind", "dense"),
    [*((kind, False) for kind in quadratic_cases.KINDS), ("maximised qubo", True), ("cut", True)],
)
def test_energies_are_those_of_the_problem_with_the_new_coefficients(kind, dense):
    case = quadratic_cases.draw(kind)
    stated = jpamc.make_model(case.problem, dense=dense)
    assert stated.pairs.tolist() == case.pairs.tolist()
    model = stated.with_coefficients(case.linear, case.quadratic)
    state, _ = anneal(model, SHORT, 3)
    rows = np.asarray(population(state, model)) @ case.problem.k ** np.arange(6, -1, -1)
    np.testing.assert_allclose(claimed(state, model), case.energies[rows], atol=1e-4)


def test_a_qubo_s_diagonal_is_linear_and_loops_stay_in_the_offset():
    qubo = jpamc.make_model(jpamc.qubo({("b", "b"): 5, ("b", "a"): 0, ("a", "a"): 1}, 2))
    assert qubo.pairs.tolist() == [[1, 0]]
    assert jpamc.optimum(KEY, qubo.with_coefficients([-1, -2], [-4]), steps=3)[0] == -5
    loop = jpamc.make_model(jpamc.ising({}, {(0, 0): 3, (0, 1): 1}))
    assert loop.with_coefficients(None, [2.0]).offset == 3


@pytest.mark.parametrize(
    ("weights", "arithmetic"),
    [
        ([-0.3, 0, 0.3], Arithmetic.UNIT),
        ([-12, 4, 40], Arithmetic.INT16),
        ([-3, 1_000_001], Arithmetic.INT32),
    ],
)
@pytest.mark.slow
def test_whole_multiples_stay_exact_in_the_narrowest_arithmetic(weights, arithmetic):
    pairs = lattice_pairs(6, 6)
    random = np.random.RandomState(0)
    couplings, fields = (random.choice(weights, size).astype(np.float32) for size in (72, 36))
    model = jpamc.make_model(ising(pairs, np.ones(72))).with_coefficients(fields, couplings)
    assert model.narrowest == arithmetic
    betas = np.array([0, 0.5, 1]) / max(weights)
    native, xla = (
        anneal(model, jpamc.Config.plain(betas, replicas=70, sweeps=2, backend=backend), 3)[0]
        for backend in ("native", "xla")
    )
    assert_same_tree((native.spins, native.energy), (xla.spins, xla.energy))
    spins = 1 - 2 * np.asarray(population(native, model), np.int64)
    true = spins[:, pairs].prod(axis=2) @ couplings.astype(float) + spins @ fields.astype(float)
    np.testing.assert_array_equal(claimed(native, model), true)


@pytest.mark.slow
def test_a_boltzmann_machine_with_fields_and_clamps_is_swept_alike_by_tables_and_lists():
    random = np.random.RandomState(0)
    pairs = np.array([(u, v) for u in range(70) for v in range(70, 115)])
    model = jpamc.make_model(ising(pairs, np.zeros(len(pairs))))
    model = model.with_coefficients(random.randn(115), random.randn(len(pairs)))

    def swept(model, config, mask):
        state = jpamc.init(KEY, model, config, fixed=mask if mask is None else (mask, 1 - 2 * mask))
        state = jpamc.run(state, model, config, 2)[0]
        return state.spins, state.energy

    for mask in (None, np.arange(115) % 9 == 0):
        configs = (jpamc.Config.plain(0.2, replicas=70, backend=name) for name in ("native", "xla"))
        assert_same_tree(*(jit(swept, config.backend)(model, config, mask) for config in configs))


def test_disorder_under_vmap_anneals_as_the_bit_sliced_kernel_does():
    pairs = lattice_pairs(6, 6)
    model = jpamc.make_model(ising(pairs, np.ones(72)))
    samples = np.random.RandomState(0).choice([-1.0, 1.0], (3, 72))
    samples[2] *= np.linspace(1, 2, 72)

    def energies(couplings):
        own = model.with_coefficients(None, couplings)
        return jpamc.run(jpamc.init(KEY, own, SHORT), own, SHORT, 3)[0].energy * own.unit

    batch = jit(jax.vmap(energies))(samples)
    for couplings, found in zip(samples[:2], batch, strict=False):
        alone = jpamc.make_model(ising(pairs, couplings))
        assert alone.arithmetic == "unit"
        np.testing.assert_array_equal(found, anneal(alone, SHORT, 3)[0].energy)
    np.testing.assert_allclose(batch[2], jit(energies)(samples[2]), rtol=1e-6)


def test_nested_maps_over_keys_and_over_coefficients():
    model = jpamc.make_model(ising(lattice_pairs(4, 4), np.ones(32)))
    keys, samples = jax.random.split(KEY, 3), np.random.RandomState(0).randint(-9, 9, (2, 32))

    def spins(key, couplings):
        own = model.with_coefficients(None, couplings)
        return jpamc.run(jpamc.init(key, own, SHORT), own, SHORT, 3)[0].spins

    batch = jit(jax.vmap(jax.vmap(spins, (None, 0)), (0, None)))(keys, samples)
    one = jit(spins)
    np.testing.assert_array_equal(batch, [[one(key, own) for own in samples] for key in keys])


@pytest.mark.parametrize("how", ["with_weights", "with_coefficients", "make_model"])
def test_a_carried_state_s_figures_are_those_of_the_new_model(how):
    model = jpamc.make_model(jpamc.ising({}, TRIANGLE))
    config = jpamc.Config.plain(np.linspace(0, 1, 21), replicas=64, sweeps=2)
    state, info = anneal(model, config, 10)
    assert info.best_energy[-1] == -3 and np.isfinite(info.log_z).all()
    other = {
        "with_weights": lambda: model.with_weights([1, 1, 1]),
        "with_coefficients": lambda: model.with_coefficients(None, [1, 1, 1]),
        "make_model": lambda: jpamc.make_model(jpamc.ising({}, dict.fromkeys(TRIANGLE, 1))),
    }[how]()
    go_on = jit(jpamc.step)
    carried, info = go_on(state, other, config)
    assert info.best_energy == -1 and np.isnan(info.log_z) and np.ptp(carried.best) == 1
    assert np.isnan(go_on(carried, other, config)[1].log_z)
    assert np.isfinite(go_on(state, model, config)[1].log_z)


def test_a_state_of_wide_arithmetic_can_be_carried():
    problem = jpamc.ising({}, {(0, 1): 1e9, (1, 2): 0.37, (2, 3): -0.21, (0, 3): np.pi})
    model = jpamc.make_model(problem)
    assert model.arithmetic == "wide"
    other = model.with_coefficients(None, [1, 1, 1, 1])
    _, info = jit(jpamc.step)(jit(jpamc.init)(KEY, model, SHORT), other, SHORT)
    assert info.best_energy == -4 and info.log_z == pytest.approx(4 * np.log(2))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("dense", [False, True])
def test_a_coefficient_that_is_not_finite_gives_nan(bad, dense):
    model = jpamc.make_model(jpamc.ising({}, {(0, 1): 1, (1, 2): 1}), dense=dense)
    model = model.with_coefficients(None, [bad, 1]) if dense else model.with_weights([bad, 1])
    _, info = anneal(model, SHORT, 3)
    assert np.isnan([info.best_energy, info.mean_energy, info.log_z]).all()


def test_misfits_are_named():
    model = jpamc.make_model(jpamc.ising({}, TRIANGLE))
    cubic = jpamc.make_model(jpamc.polynomial({(0, 1, 2): 1}))
    state = jax.eval_shape(jpamc.init, KEY, jpamc.make_model(jpamc.maxcut([(0, 1)])), SHORT)
    for wrong, message in (
        (lambda: model.with_coefficients([1, 2], jnp.ones(3)), "linear must .* which is 3"),
        (lambda: model.with_coefficients(None, jnp.ones((3, 1))), "quadratic must"),
        (lambda: model.with_coefficients(None, "abc"), "quadratic must be an array"),
        (lambda: cubic.pairs, "pairs needs"),
        (lambda: jax.eval_shape(jpamc.step, state, model, SHORT), "other variables"),
        (lambda: jpamc.Config.plain([0, -1]), "from 0 up, got -1"),
        (lambda: jpamc.Config.plain([]), "betas must"),
    ):
        with pytest.raises(jpamc.InputError, match=message):
            wrong()


def test_a_model_s_repr_is_short():
    model = jpamc.make_model(jpamc.generate("torus:8x8", k=3))
    assert repr(model) == "<jpamc model: sparse, 64 variables, k=3>"


def test_a_plain_config_never_reheats_and_stays_at_its_last_beta():
    model = jpamc.make_model(jpamc.ising({}, TRIANGLE))
    _, info = anneal(model, jpamc.Config.plain([0, 0.5, 1], replicas=64, sweeps=1), 450)
    assert (info.beta[2:] == 1).all() and not info.event.any()
    assert info.log_z[-1] == pytest.approx(np.log(2 * np.exp(3) + 6 * np.exp(-1)), abs=0.3)
