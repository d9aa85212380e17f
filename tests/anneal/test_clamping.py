"""Clamped variables, and the values of a start."""

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

import jpamc
from jpamc.analysis import population
from tests.support import all_states, boltzmann, energies, fit, jit, random_edges

KEY = jax.random.key(0)
MASK = np.array([1, 0, 0, 1, 0, 1, 0], bool)
COMPLETE = 21
# The weights, the number of edges, k, and whether the model is a matrix.
LAYOUTS = {
    "unit": ([-1, 1], 12, 2, False),
    "weighted": (1.0, 12, 2, False),
    "three parts": ([-1, 1], 12, 3, False),
    "potts": (1.0, 12, 5, False),
    "matrix": (1.0, 15, 2, True),
    "matrix of bits": ([-1, 1], COMPLETE, 2, True),
}


def run(model, config, steps, **given):
    def anneal(model, config, given):
        return jpamc.run(jpamc.init(KEY, model, config, **given), model, config, steps)

    return jax.device_get(jit(anneal, config.backend)(model, config, given))


@pytest.mark.parametrize(
    ("layout", "backend"),
    [*((name, "native") for name in LAYOUTS), ("unit", "xla"), ("matrix of bits", "xla")],
)
@pytest.mark.slow
def test_the_other_variables_follow_the_conditional_distribution(layout, backend):
    weights, m, k, dense = LAYOUTS[layout]
    edges = random_edges(1, 7, m, weights)
    model = jpamc.make_model(jpamc.maxcut(edges, k), dense=dense)
    values = np.array([k - 1, 9, 9, 0, 9, 1, 9])
    config = jpamc.Config.plain(np.linspace(0, 0.4, 9), replicas=4000, sweeps=4, backend=backend)
    state, info = run(model, config, 9, fixed=(MASK, values))

    labels = np.asarray(population(state, model))
    assert (labels[:, MASK] == values[MASK]).all() and (state.best[MASK] == values[MASK]).all()
    np.testing.assert_allclose(state.energy * model.unit, energies(edges, labels), atol=2e-3)
    allowed = np.tile(values, (k**4, 1))
    allowed[:, ~MASK] = all_states(4, k)
    exact = energies(edges, allowed)
    assert fit(labels[:, ~MASK], boltzmann(exact, 0.4), k) > 1e-4
    assert info.log_z[-1] == pytest.approx(logsumexp(-0.4 * exact), abs=0.05)


def test_the_cluster_move_leaves_them_alone():
    model = jpamc.make_model(jpamc.ising(np.zeros(7), {(1, 2): 1}))
    config = jpamc.Config(schedule=lambda _: 1.0, replicas=32, sweeps=0)
    state, info = run(model, config, 45, fixed=(MASK, -np.ones(7)))
    assert (info.event == 2).any() and np.asarray(population(state, model))[:, MASK].all()


CHAIN = jpamc.ising({}, {(0, 1): 1, (1, 2): 1})
WRONG = [
    ({"start": [1, -1, 1]}, "start gives variable 1 the value -1"),
    ({"start": [0, 0.5, 1]}, "the value 0.5"),
    ({"fixed": ([True, True, False], [1, 0, 0])}, "variable 1 the value 0; expected spins"),
    ({"fixed": ([0, 2, 1], [1, 1, 1])}, "mask"),
]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        *WRONG,
        ({"start": [0, 1]}, "3 labels a row"),
        ({"fixed": {0: 1}}, r"\(mask, values\)"),
        ({"fixed": ([True], [1])}, "3 entries"),
    ],
)
def test_impossible_values_are_refused(given, message):
    with pytest.raises(jpamc.InputError, match=message):
        jpamc.init(KEY, jpamc.make_model(CHAIN), jpamc.Config.plain(1), **given)


@pytest.mark.parametrize("given", [WRONG[0][0], WRONG[2][0]])
def test_impossible_values_that_are_traced_give_nan(given):
    _, info = run(jpamc.make_model(CHAIN), jpamc.Config.plain(0, replicas=32), 1, **given)
    assert np.isnan([info.best_energy, info.mean_energy, info.log_z]).all()
