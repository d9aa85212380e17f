"""Slack moves the Metropolis threshold as it says, and frees the hubs of a graph."""

import jax
import networkx
import numpy as np
import pytest

import jpamc
from jpamc import analysis
from jpamc.anneal import schedules
from jpamc.runtime.engine import Engine
from jpamc.search.cooling import measure_hold
from tests.support import PLAIN, anneal, constant, random_edges


def one_sweep(model, start, beta, slack):
    config = jpamc.Config(
        schedule=constant(beta),
        slack=constant(slack),
        replicas=8192,
        sweeps=1,
        rule="metropolis",
        backend="native",
        **PLAIN,
    )

    @jax.jit
    def swept():
        state = jpamc.init(jax.random.key(0), model, config, start)
        return analysis.population(jpamc.step(state, model, config)[0], model)

    return np.asarray(swept())


@pytest.mark.parametrize(("k", "heavy"), [(2, 1), (3, 1), (4, 1), (2, 7), (2, 70_001), (3, 7)])
def test_a_hub_moves_uphill_as_if_its_slack_were_free(k, heavy):
    """The centre of a star of agreeing leaves is swept first, and any move breaks every edge."""
    weights = [heavy] * 30 + [1] * 11
    model = jpamc.make_model(jpamc.maxcut([(0, i + 1, -w) for i, w in enumerate(weights)], k))
    excess = int(model.excess[model.site_of[0]])
    assert sum(weights) - heavy <= excess < sum(weights)
    beta = 0.02 / heavy
    moved = one_sweep(model, np.zeros(42, np.uint8), beta, 0.5)[:, 0] != 0
    expected = np.exp(-2 * beta * (sum(weights) - excess // 2))
    assert moved.mean() == pytest.approx(expected, abs=0.03)


def test_slack_in_a_dense_model_is_a_share_of_the_typical_field():
    edges = random_edges(0, 26, 10**4, [-1])
    model = jpamc.make_model(jpamc.maxcut(edges), dense=True)
    assert model.excess == 5
    moved = one_sweep(model, np.zeros(26, np.uint8), 0.03, 2.0)[:, 0] != 0
    assert moved.mean() == pytest.approx(np.exp(-2 * 0.03 * (25 - 10)), abs=0.03)


def test_fields_are_no_part_of_the_excess_and_new_weights_are():
    problem = jpamc.ising({0: 90}, {(0, 1): 5, (1, 2): 5, (2, 3): 5, (3, 4): 5, (0, 4): 5})
    model = jpamc.make_model(problem)
    assert np.ptp(model.excess[:5]) == 0
    heavy = np.where((np.asarray(model.edges) == (2, 3)).all(axis=1), 9.0, 1.0)
    excess = np.asarray(model.with_weights(heavy).excess)[model.site_of]
    assert min(excess[[2, 3]]) > 5 * max(excess[[0, 1, 4]])


def test_the_hold_on_a_hub_is_the_cost_of_its_cheapest_move():
    star = jpamc.maxcut([(0, leaf) for leaf in range(1, 21)])
    labels = np.array([0] + [1] * 15 + [0] * 5, np.uint8)
    assert measure_hold(Engine().load(star.lower()), labels) == (15 - 5) / 20


def test_slack_finds_better_cuts_in_a_graph_with_hubs():
    model = jpamc.make_model(jpamc.maxcut(networkx.barabasi_albert_graph(1500, 5, seed=0)))

    def mean_energy(hot, slack):
        config = jpamc.Config(
            schedule=schedules.through(np.geomspace(hot, 3, 20), 20),
            slack=schedules.linear(slack, -slack / 17),
            sweeps=10,
            rule="metropolis",
            **PLAIN,
        )
        return anneal(model, config, 20)[0].energy.mean()

    assert mean_energy(0.6, 0.25) < min(mean_energy(hot, 0) for hot in (0.2, 0.4, 0.6)) - 10


def test_there_is_no_ln_z_after_slack():
    model = jpamc.make_model(jpamc.maxcut(random_edges(0, 12, 25)))
    config = jpamc.Config(
        schedule=schedules.linear(0, 0.1), slack=lambda step: 0.2 * (step == 2), rule="metropolis"
    )
    assert np.isnan(anneal(model, config, 4)[1].log_z).tolist() == [False, False, True, True]


def test_only_the_metropolis_rule_takes_slack():
    with pytest.raises(jpamc.InputError, match="slack needs the rule metropolis, not gibbs"):
        jpamc.Config(schedule=constant(1), slack=constant(0.1))
