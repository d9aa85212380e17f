"""Schedules of beta against the step.

Each is an `optax.Schedule`. They are also pytrees, so new numbers need no new compilation.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jpamc.derivatives import is_traced
from jpamc.errors import InputError

Schedule = Callable[[jax.Array], jax.Array]  # optax.Schedule, without the cost of importing optax
KNOTS = 64
_SHORTEST_LIST = 2048  # Lists are padded, so that most share one program.


def linear(first: float, increment: float) -> Schedule:
    """`first + increment * step`."""
    return Partial(_linear, np.float32(first), np.float32(increment))


def through(betas: np.ndarray, steps: int) -> Schedule:
    """Passes evenly through `betas` in `steps` steps, and stays at the last."""
    knots = np.interp(np.linspace(0, 1, KNOTS), np.linspace(0, 1, len(betas)), betas)
    if steps == 1:
        knots[:] = knots[-1]
    return Partial(_through, knots.astype(np.float32), np.float32((KNOTS - 1) / max(steps - 1, 1)))


def listed(betas: np.ndarray) -> Schedule:
    """One value for each step."""
    table = np.zeros(max(_SHORTEST_LIST, 1 << len(betas).bit_length()), np.float32)
    table[: len(betas)] = betas
    return Partial(_listed, table)


def checked_list(betas: ArrayLike) -> Schedule:
    """A user's value for each step, which may be traced. It stays at the last."""
    expected = "betas must be one or more finite numbers from 0 up"
    try:
        table = jnp.atleast_1d(jnp.asarray(betas, jnp.float32))
    except (TypeError, ValueError):
        raise InputError(f"{expected}, got {betas!r:.60}") from None
    if table.ndim != 1 or not len(table):
        raise InputError(f"{expected}, got shape {table.shape}")
    if not is_traced(betas):
        known = np.atleast_1d(np.asarray(betas, np.float64))
        if len(bad := known[~(np.isfinite(known) & (known >= 0))]):
            raise InputError(f"{expected}, got {bad[0]}")
    return Partial(_listed, table)


def _listed(table: jax.Array, step: jax.Array) -> jax.Array:
    return jax.lax.dynamic_index_in_dim(table, step, keepdims=False)


def _linear(first: jax.Array, increment: jax.Array, step: jax.Array) -> jax.Array:
    return first + increment * jnp.asarray(step, jnp.float32)


def _through(knots: jax.Array, pace: jax.Array, step: jax.Array) -> jax.Array:
    position = jnp.minimum(pace * jnp.asarray(step, jnp.float32), KNOTS - 1)
    left = jnp.minimum(position.astype(jnp.int32), KNOTS - 2)
    low, high = jax.lax.dynamic_slice_in_dim(knots, left, 2)
    return low + (high - low) * (position - left.astype(jnp.float32))
