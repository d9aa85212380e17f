"""The loop over a call's sweeps."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.kernels.noise import Sweeps


def repeat(
    sweeps: Sweeps, one_sweep: Callable[[jax.Array, jax.Array], jax.Array], labels: jax.Array
) -> jax.Array:
    """The labels after `one_sweep(number, labels)` for each of the sweeps."""
    if sweeps.most is None:
        return jax.lax.fori_loop(0, sweeps.number, one_sweep, labels)
    if sweeps.most == 0:
        return labels

    def sweep_if_wanted(number: jax.Array, labels: jax.Array) -> jax.Array:
        return jnp.where(number < sweeps.number, one_sweep(number, labels), labels)

    return jax.lax.fori_loop(np.int32(0), np.int32(sweeps.most), sweep_if_wanted, labels)
