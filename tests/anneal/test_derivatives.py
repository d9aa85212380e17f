"""A derivative through the core is right, or else an error."""

import jax
import jax.numpy as jnp
import pytest

import jpamc

WEIGHTS = jnp.array([1.0, -0.5])


@pytest.fixture
def anneal(backend):
    chain = jpamc.make_model(jpamc.ising({}, {(0, 1): 1, (1, 2): 1}))

    def run(weights, rise=0.05):
        model = chain.with_weights(weights)
        config = jpamc.Config(
            schedule=lambda step: rise * step,
            replicas=4096,
            sweeps=1,
            control=False,
            cluster_move=False,
            backend=backend,
        )
        state, info = jpamc.run(jpamc.init(jax.random.key(0), model, config), model, config, 21)
        return model, state, info

    return run


def test_the_derivatives_of_ln_z(anneal):
    derive = jax.jit(jax.grad(lambda *given: anneal(*given)[2].log_z[-1], (0, 1)))
    assert derive(WEIGHTS, 0.05)[0].tolist() == pytest.approx([0.762, -0.462], abs=0.05)
    assert derive(jnp.ones(2), 0.05)[1] / 20 == pytest.approx(1.523, abs=0.06)
    assert jnp.isnan(derive(WEIGHTS, jnp.nan)[0]).all()


@pytest.mark.parametrize("derive", [jax.grad, jax.jacfwd])
def test_energies_have_no_derivative(anneal, derive):
    def own_energy(weights):
        model, state, _ = anneal(weights)
        return model.unit * state.best_energy

    for function, argument in (
        (lambda weights: anneal(weights)[2].mean_energy[-1], WEIGHTS),
        (lambda rise: anneal(WEIGHTS, rise)[2].mean_energy[-1], 0.05),
        (own_energy, WEIGHTS),
    ):
        with pytest.raises(jpamc.InputError, match="would be wrong.*log_z and jpamc.optimum"):
            jax.jit(derive(function))(argument)


def test_a_loss_on_samples_has_a_gradient(anneal):
    def loss(weights):
        _, state, info = anneal(weights)
        spins = 1.0 - 2 * state.best
        return weights @ (spins[:-1] * spins[1:]) + jax.lax.stop_gradient(info.log_z[-1])

    assert jax.jit(jax.grad(loss))(WEIGHTS).tolist() == [-1, 1]
