"""The pure core in slices of bounded work, between which the host can look around."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.anneal import state as core
from jpamc.anneal.config import Config
from jpamc.anneal.state import State, sweep
from jpamc.anneal.step import Info, close_step, open_step
from jpamc.model.arrays import Model

MOST_STEPS = 64  # in one call, so that their figures fit a buffer of fixed size
NO_TARGET = -(2**31)


class Position(NamedTuple):
    """A state, perhaps in the middle of a step."""

    state: State
    swept: Any  # int32[]: the sweeps of the step that are done; -1 before it has been opened


def advance(
    position: Position, model: Model, config: Config, limits: jax.Array
) -> tuple[Position, Any]:
    """Steps on until one of the limits: (sweeps in this call, step number, best energy).

    A step can stop between any two sweeps, with no effect on the result. That keeps the host in
    touch however long a step is. Returns the finished steps' `Info` as rows of float32.
    """
    quota, last_step, target = limits
    first_step = position.state.step

    def going(carry: tuple[Position, jax.Array, jax.Array]) -> jax.Array:
        (state, _), left, _ = carry
        return (left > 0) & (state.step < last_step) & (state.best_energy > target)

    def body(carry: tuple[Position, jax.Array, jax.Array]) -> tuple[Position, jax.Array, jax.Array]:
        (state, swept), left, rows = carry
        state = lax.cond(swept < 0, lambda: open_step(state, model, config), lambda: state)
        swept = jnp.maximum(swept, 0)
        count = jnp.clip(config.sweeps - swept, 0, left)
        state = sweep(state, model, config, swept, count)

        def close() -> tuple[Position, jax.Array]:
            closed, info = close_step(state, model, config)
            with_row = rows.at[state.step - first_step].set(as_row(info))
            return Position(closed, jnp.int32(-1)), with_row

        done = swept + count >= config.sweeps
        position, rows = lax.cond(done, close, lambda: (Position(state, swept + count), rows))
        return position, left - jnp.maximum(count, 1), rows

    rows = jnp.zeros((MOST_STEPS, len(Info._fields)), jnp.float32)
    position, _, rows = lax.while_loop(going, body, (position, quota, rows))
    return position, rows


def as_row(info: Info) -> jax.Array:
    """A step's figures as float32."""
    return jnp.stack([figure.astype(jnp.float32) for figure in info])


def remeasure(position: Position, model: Model, config: Config) -> Position:
    """Finds the energies, and the best replica, of spins that were put into a state."""
    return position._replace(state=core.remeasure(position.state, model, config))
