"""`log_z` and `optimum`: their values and derivatives, and life inside JAX's transformations."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, PartitionSpec
from scipy.special import logsumexp

import jpamc
from experiments.common import quadratic_cases
from tests.support import boltzmann, jit

KEY = jax.random.key(0)
REPLICAS, BETA = 8000, 0.7
CASES = [
    *((kind, False, "native") for kind in quadratic_cases.KINDS),
    ("maximised qubo", True, "native"),
    ("qubo", False, "xla"),
]
CHAIN = jpamc.ising({}, {(0, 1): 1, (1, 2): 1})
BRIEF = {"replicas": 64, "steps": 4, "sweeps": 1}


def of_coefficients(layer, case, dense=False, **keywords):
    model = jpamc.make_model(case.problem, dense=dense)

    def function(coefficients, *beta):
        own = model.with_coefficients(coefficients[:7], coefficients[7:])
        return layer(KEY, own, *beta, **keywords)

    return function


@pytest.mark.parametrize(("kind", "dense", "backend"), CASES)
def test_ln_z_and_its_gradient_agree_with_enumeration(kind, dense, backend):
    case = quadratic_cases.draw(kind)
    effort = {"replicas": REPLICAS, "steps": 20, "backend": backend}
    function = jax.value_and_grad(of_coefficients(jpamc.log_z, case, dense, **effort), (0, 1))
    value, (by_coefficients, by_beta) = jit(function, backend)(case.coefficients, BETA)
    chance = boltzmann(case.energies, BETA)
    assert value == pytest.approx(logsumexp(-BETA * case.energies), abs=0.06)
    # Related replicas make the error up to about twice that of independent ones.
    allowed = 8 / np.sqrt(REPLICAS)
    np.testing.assert_allclose(by_coefficients, -BETA * chance @ case.slopes, atol=BETA * allowed)
    spread = np.sqrt(chance @ case.energies**2 - (chance @ case.energies) ** 2)
    assert by_beta == pytest.approx(-chance @ case.energies, abs=spread * allowed)


def test_higher_derivatives_are_cumulants():
    case = quadratic_cases.draw("maximised qubo")
    function = of_coefficients(jpamc.log_z, case, replicas=30_000, steps=10)
    second = jax.grad(jax.grad(function, 1), 1)
    hessian, variance, third = jit(
        lambda *x: (jax.hessian(function)(*x), second(*x), jax.grad(second, 1)(*x))
    )(case.coefficients, BETA)
    chance = boltzmann(case.energies, BETA)
    covariance = np.cov(case.slopes.T, aweights=chance, bias=True)
    np.testing.assert_allclose(hessian, BETA**2 * covariance, atol=0.01)
    deviations = case.energies - chance @ case.energies
    assert variance == pytest.approx(chance @ deviations**2, rel=0.05)
    assert third == pytest.approx(-chance @ deviations**3, rel=0.2)


@pytest.mark.parametrize(("kind", "dense", "backend"), CASES)
def test_the_optimum_s_gradient_is_its_terms(kind, dense, backend):
    case = quadratic_cases.draw(kind)
    layer = of_coefficients(jpamc.optimum, case, dense, steps=10, backend=backend)
    function = jit(jax.value_and_grad(layer, has_aux=True), backend)
    (value, assignment), gradient = function(case.coefficients)
    best = np.argmin(case.energies)
    assert assignment.tolist() == case.assignments[best].tolist()
    assert value == pytest.approx(case.values[best], rel=1e-6)
    assert gradient.tolist() == case.terms[best].tolist()


def test_both_take_clamped_variables_under_vmap():
    case = quadratic_cases.draw("ising")
    model = jpamc.make_model(case.problem).with_coefficients(case.linear, case.quadratic)
    mask, data = np.arange(7) < 3, case.assignments[[0, 50, 127]]

    def both(values):
        fixed = (mask, values)
        return jpamc.log_z(KEY, model, BETA, fixed=fixed), jpamc.optimum(KEY, model, fixed=fixed)[0]

    for values, log_z, lowest in zip(data, *jit(jax.vmap(both))(data), strict=True):
        allowed = case.energies[(case.assignments[:, mask] == values[mask]).all(axis=1)]
        assert log_z == pytest.approx(logsumexp(-BETA * allowed), abs=0.06)
        assert lowest == pytest.approx(allowed.min(), rel=1e-6)


@pytest.mark.slow
def test_they_work_without_jit_in_either_mode():
    model = jpamc.make_model(CHAIN)

    def log_z(couplings):
        return jpamc.log_z(KEY, model.with_coefficients(None, couplings), 1, steps=10)

    for derive in (jax.grad, jax.jacfwd):
        found = derive(log_z)(jnp.array([1.0, -0.5]))
        np.testing.assert_allclose(found, np.tanh([1, -0.5]), atol=0.1)


def _step(couplings, key, backend):
    """One step downhill on a loss that uses both layers."""

    def loss(couplings):
        model = jpamc.make_model(CHAIN).with_coefficients(None, couplings)
        log_z = jpamc.log_z(key, model, 0.5, backend=backend, **BRIEF)
        return log_z + 0.5 * jpamc.optimum(key, model, backend=backend, **BRIEF)[0]

    value, gradient = jax.value_and_grad(loss)(couplings)
    return couplings - 0.25 * gradient, value


@pytest.mark.slow
@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=["auto", "explicit"])
def test_shard_map_of_vmap_of_scan_of_grad(backend, kind):
    def train(couplings, key):
        step = functools.partial(_step, backend=backend)
        return jax.lax.scan(step, couplings, jax.random.split(key, 2))

    keys, couplings = jax.random.split(KEY, 16), jax.random.normal(KEY, (16, 2))
    expected = jit(jax.vmap(train), backend)(couplings, keys)
    split = PartitionSpec("runs")
    with jax.set_mesh(jax.make_mesh((8,), ("runs",), (kind,))):
        program = jax.shard_map(jax.vmap(train), in_specs=split, out_specs=split)
        found = jit(program, backend)(*jax.device_put((couplings, keys), split))
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("how", ["shard_map", "explicit vmap"])
@pytest.mark.slow
def test_grad_of_a_mean_over_devices(how):
    model, keys, split = jpamc.make_model(CHAIN), jax.random.split(KEY, 4), PartitionSpec("runs")

    def each(couplings, keys):
        own = model.with_coefficients(None, couplings)
        return jax.vmap(lambda key: jpamc.log_z(key, own, 0.5, **BRIEF))(keys)

    def gradient(function, keys):
        return jit(jax.grad(lambda *x: function(*x).mean()))(np.array([1, -0.5], np.float32), keys)

    expected = gradient(each, keys)
    with jax.set_mesh(jax.make_mesh((2,), ("runs",), (AxisType.Explicit,))):
        sharded = jax.shard_map(each, in_specs=(PartitionSpec(), split), out_specs=split)
        found = gradient(sharded if how == "shard_map" else each, jax.device_put(keys, split))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_edge_cases():
    model = jpamc.make_model(jpamc.ising({0: 0}, {(0, 1): 0}, offset=2))
    assert jpamc.log_z(KEY, model, 3, **BRIEF) == pytest.approx(2 * np.log(2) - 6)
    assert jpamc.optimum(KEY, model, **BRIEF)[0] == 2
    at = jit(lambda beta: jpamc.log_z(KEY, model, beta, **BRIEF))
    assert np.isnan(at(-1.0)) and at(0.0) == pytest.approx(2 * np.log(2))
    cubic = jpamc.make_model(jpamc.polynomial({(0, 1, 2): 1}))
    for wrong, message in (
        (lambda: jpamc.log_z(KEY, model, -1), "beta must"),
        (lambda: at(np.ones(2)), "one number"),
        (lambda: jpamc.log_z(KEY, model, 1, steps=1), "steps must"),
        (lambda: jpamc.log_z(0, model, 1), "one JAX key"),
        (lambda: jpamc.log_z(jax.random.split(KEY), model, 1), "one JAX key"),
        (lambda: jpamc.optimum(KEY, cubic), "optimum needs"),
        (lambda: jpamc.optimum(KEY, CHAIN), "make_model"),
    ):
        with pytest.raises(jpamc.InputError, match=message):
            wrong()


@pytest.mark.parametrize("x64", [False, True])
def test_types_under_jax_s_strict_settings_and_for_cuda(x64):
    model = jpamc.make_model(CHAIN)

    def loss(couplings, beta):
        own, fixed = model.with_coefficients(None, couplings), ([1, 0, 0], [1, 1, 1])
        return jpamc.log_z(KEY, own, beta, fixed=fixed) + jpamc.optimum(KEY, own)[0]

    with jax.enable_x64(x64), jax.numpy_dtype_promotion("strict"):
        given = (jnp.ones(2), jnp.ones(()))
        program = jax.jit(jax.value_and_grad(loss, (0, 1)))
        exported = jax.export.export(program, platforms=["cuda"])(*given)
    assert [x.dtype for x in exported.out_avals] == [np.float32, given[0].dtype, given[1].dtype]


def test_info_has_a_gradient_when_the_replicas_are_sharded():
    model = jpamc.make_model(CHAIN)

    def log_z(couplings, axis_name=None):
        own = model.with_coefficients(None, couplings)
        config = jpamc.Config.plain([0, 0.5], replicas=100, axis_name=axis_name)
        return jpamc.run(jpamc.init(KEY, own, config), own, config, 2)[1].log_z[-1]

    couplings, whole = np.array([1, -0.5], np.float32), PartitionSpec()
    expected = jit(jax.grad(log_z))(couplings)
    with jax.set_mesh(jax.make_mesh((2,), ("replicas",), (AxisType.Auto,))):
        sharded = functools.partial(log_z, axis_name="replicas")
        found = jit(jax.grad(jax.shard_map(sharded, in_specs=whole, out_specs=whole)))(couplings)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
