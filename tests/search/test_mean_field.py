import dataclasses

import jax
import numpy as np

import jpamc
from jpamc.search.tasks import mean_field
from tests.support import random_edges


def test_fields_are_right_and_do_not_depend_on_the_order_of_adding():
    """A GPU adds a row's terms in any order. Here each row is turned round instead."""
    model = jax.device_get(jpamc.make_model(jpamc.maxcut(random_edges(0, 60, 900, 1.0))))
    m = np.random.RandomState(0).uniform(-1, 1, (model.sites, 4)).astype(np.float32)
    rows = np.split(np.arange(len(model.neighbours)), model.start[1:])
    turned = np.concatenate([row[::-1] for row in rows])
    other = dataclasses.replace(
        model, neighbours=model.neighbours[turned], weights=model.weights[turned]
    )
    found = [jax.jit(mean_field.fields)(one, m) for one in (model, other)]
    np.testing.assert_array_equal(*found)
    exact = [model.weights[row].astype(float) @ m[model.neighbours[row]] for row in rows[:60]]
    np.testing.assert_allclose(found[0][:60], exact, atol=1e-6 * np.abs(exact).max())
