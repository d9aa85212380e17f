"""A slice as a queue of calls, in none of which a GPU has to wait for the host.

On a GPU the host decides each branch, and each loop whose length the data gives, after reading a
flag from the device. So the loop of slices.py is here two programs with neither, which give the
same result. The host counts how many calls a slice can need, and queues them all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.anneal.config import Config
from jpamc.anneal.state import sweep
from jpamc.anneal.step import Info, close_step, open_step
from jpamc.meshes import either
from jpamc.model.arrays import Model, SparseModel
from jpamc.runtime.devices import to_host
from jpamc.runtime.slices import MOST_STEPS, Position, as_row

# A call costs the host about 0.3 ms, in which an H200 makes one to eight sweeps. But a step's last
# call makes sweeps in vain. So a call makes a few where sweeps are short, and otherwise one.
_SWEEPS_ON_WORDS, _SWEEPS_ON_BYTES = 8, 4
_MOST_SITES_IF_SHORT = 100_000


class Until(NamedTuple):
    """Where a slice ends. All are int32[]."""

    sweeps: Any  # that it may still make
    first_step: Any
    last_step: Any
    target: Any  # a best energy


def sweeps_a_call(model: Model, config: Config) -> int:
    """How many sweeps `some_sweeps` makes at most."""
    if not isinstance(model, SparseModel) or model.sites > _MOST_SITES_IF_SHORT:
        return 1
    if config.order == "random":
        return 1
    return _SWEEPS_ON_WORDS if model.bands else _SWEEPS_ON_BYTES


def some_sweeps(
    position: Position, model: Model, config: Config, allowed: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Goes on with an open step. Returns the spins, `swept`, and the sweeps still allowed."""
    state, swept = position
    most = sweeps_a_call(model, config)
    wanted = jnp.where(swept < 0, 0, config.sweeps - swept)
    count = jnp.clip(jnp.minimum(wanted, allowed), 0, most)
    return sweep(state, model, config, swept, count, most).spins, swept + count, allowed - count


def between_sweeps(
    position: Position, model: Model, config: Config, until: Until, rows: jax.Array
) -> tuple[Position, jax.Array]:
    """Measures the energies, closes a step that is swept, and within the limits opens the next."""
    state, swept = position
    state = sweep(state, model, config, 0, 0, most=0)

    closed, info = close_step(state, model, config)
    with_row = rows.at[state.step - until.first_step].set(as_row(info))
    state, swept, rows = either(
        swept >= config.sweeps, (closed, jnp.int32(-1), with_row), (state, swept, rows)
    )

    goes_on = (until.sweeps > 0) & (state.step < until.last_step)
    opens = goes_on & (state.best_energy > until.target) & (swept < 0)
    opened = Position(open_step(state, model, config), jnp.int32(0))
    return either(opens, opened, Position(state, swept)), rows


class Queue(NamedTuple):
    """How the calls reach the devices."""

    program: Callable[..., Any]  # Compiles a function for some arguments.
    place: Callable[[Any], Any]

    def advance(
        self, position: Position, model: Model, config: Config, bounds: np.ndarray
    ) -> tuple[Position, Any]:
        """Does what `slices.advance` does."""
        quota, last_step, target = bounds
        step = to_host(position.state.step)
        counts = _sweeps_by_step(quota, last_step - step, to_host(position.swept), config.sweeps)
        most = sweeps_a_call(model, config)
        rows = np.zeros((MOST_STEPS, len(Info._fields)), np.float32)
        config, until, rows = self.place((config, Until(quota, step, last_step, target), rows))
        between = self.program(between_sweeps, position, model, config, until, rows)
        sweeping = self.program(some_sweeps, position, model, config, until.sweeps)

        for count in counts:
            position, rows = between(position, model, config, until, rows)
            for _ in range(0, count, most):
                spins, swept, allowed = sweeping(position, model, config, until.sweeps)
                position = Position(position.state._replace(spins=spins), swept)
                until = until._replace(sweeps=allowed)
        return between(position, model, config, until, rows)


def _sweeps_by_step(quota: Any, steps: Any, swept: Any, sweeps: Any) -> list[int]:
    """The sweeps that a slice makes in each of its steps, unless it meets its target."""
    counts: list[int] = []
    left = int(quota)
    wanted = max(int(sweeps) - max(int(swept), 0), 0)
    while left > 0 and len(counts) < steps:
        counts.append(min(wanted, left))
        left -= max(wanted, 1)
        wanted = int(sweeps)
    return counts
