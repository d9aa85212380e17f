"""The stagnation controller, which sets each step's beta and arms the cluster move."""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jpamc.anneal.config import Config
from jpamc.meshes import either

SHORT_WINDOW, SHORT_DISTINCT = 25, 3
LONG_WINDOW, LONG_DISTINCT = 40, 5
REHEAT_FACTOR = 0.8


class Event(enum.IntEnum):
    """What the controller did after a step."""

    COOL = 0
    REVERSE = 1  # Mild stagnation: beta falls by one increment.
    REHEAT = 2  # Lasting stagnation: beta falls by a fifth, and the cluster move is armed.
    RESET = 3  # The cycle is over.


class Controller(NamedTuple):
    """What the coming step is to do. All are scalars but the history."""

    beta: jax.Array  # float32
    delta: jax.Array  # float32: the increment to resample by
    phase: jax.Array  # int32: the step within the cycle
    cooldown: jax.Array  # int32
    armed: jax.Array  # bool: whether the cluster move is due
    history: jax.Array  # int32[LONG_WINDOW]: the best energy so far, latest last
    recorded: jax.Array  # int32: how much of the history is filled


def beta_at(config: Config, phase: jax.Array) -> jax.Array:
    """The schedule's value."""
    return jnp.asarray(config.schedule(phase), jnp.float32)


def init(config: Config) -> Controller:
    """The controller before the first step."""
    zero = jnp.int32(0)
    history = jnp.zeros(LONG_WINDOW, jnp.int32)
    return Controller(
        beta_at(config, zero), jnp.float32(0), zero, zero, jnp.bool(False), history, zero
    )


def update(
    state: Controller, best_energy: jax.Array, resolution: jax.Array, config: Config
) -> tuple[Controller, jax.Array]:
    """Records a finished step and prepares the next. Returns the `Event` too."""
    state = state._replace(
        history=jnp.append(state.history[1:], best_energy),
        recorded=jnp.minimum(state.recorded + 1, LONG_WINDOW),
        cooldown=jnp.where(state.armed, jnp.int32(config.cooldown), state.cooldown),
        armed=jnp.bool(False),
    )
    floor = beta_at(config, jnp.int32(0))
    scheduled = beta_at(config, state.phase + 1)
    increment = scheduled - beta_at(config, state.phase)

    def moved(beta: jax.Array, delta: jax.Array, event: Event) -> tuple[Controller, jax.Array]:
        beta, delta = (
            (jnp.maximum(beta, floor), delta) if config.control else (scheduled, increment)
        )
        cooldown, armed = jnp.maximum(state.cooldown - 1, 0), jnp.bool(event == Event.REHEAT)
        new = state._replace(
            beta=beta, delta=delta, phase=state.phase + 1, cooldown=cooldown, armed=armed
        )
        return new, jnp.int32(event)

    def cool() -> tuple[Controller, jax.Array]:
        return moved(state.beta + increment, increment, Event.COOL)

    def reverse() -> tuple[Controller, jax.Array]:
        delta = jnp.maximum(-increment, floor - state.beta)
        return moved(state.beta + delta, delta, Event.REVERSE if config.control else Event.COOL)

    def reheat() -> tuple[Controller, jax.Array]:
        return moved(REHEAT_FACTOR * state.beta + increment, increment, Event.REHEAT)

    def reset() -> tuple[Controller, jax.Array]:
        fresh = init(config)._replace(history=state.history, recorded=state.recorded)
        return fresh, jnp.int32(Event.RESET)

    def distinct(window: int) -> jax.Array:
        # The history never rises, so its distinct values are its drops and one more.
        return 1 + (-jnp.diff(state.history[-window:]) > resolution).sum()

    def respond() -> tuple[Controller, jax.Array]:
        watching = (state.cooldown == 0) & (state.recorded == LONG_WINDOW)
        stagnates = watching & (distinct(SHORT_WINDOW) <= SHORT_DISTINCT)
        has_lasted = distinct(LONG_WINDOW) <= LONG_DISTINCT
        return either(stagnates, either(has_lasted, reheat(), reverse()), cool())

    watched = config.control or config.cluster_move
    return either(state.phase + 1 >= config.cycle, reset(), respond() if watched else cool())
