"""The paper's Algorithm 1."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.anneal import controller, resampling
from jpamc.anneal.config import Config
from jpamc.anneal.sharding import Shard
from jpamc.anneal.state import State, record, sweep
from jpamc.errors import check_count
from jpamc.hashing import hash32, uniform
from jpamc.kernels import bits
from jpamc.kernels.gather import gather
from jpamc.kernels.registry import kernel_for
from jpamc.model.arrays import Model


class Info(NamedTuple):
    """One step's figures, all scalars. Energies are in the problem's units."""

    beta: jax.Array
    best_energy: jax.Array  # so far
    mean_energy: jax.Array  # of the population
    effective_size: jax.Array  # of the step's resampling
    families: jax.Array  # first replicas that still have descendants
    log_z: jax.Array  # at `beta`; NaN unless the run has only cooled, from beta = 0
    event: jax.Array  # 0 cool, 1 reverse, 2 reheat, 3 reset


def step(state: State, model: Model, config: Config) -> tuple[State, Info]:
    """Resamples, makes the cluster move, sweeps, records the best, and sets the next beta."""
    state = open_step(state, model, config)
    state = sweep(state, model, config, 0, config.sweeps)
    return close_step(state, model, config)


def run(
    state: State,
    model: Model,
    config: Config,
    steps: int,
    observe: Callable[[State, Info], Any] | None = None,
) -> tuple[State, Any]:
    """A scan of `step`. Stacks each step's `Info`, or else what `observe` returns."""
    check_count("steps", steps, 0)

    def body(state: State, _: None) -> tuple[State, Any]:
        state, info = step(state, model, config)
        return state, info if observe is None else observe(state, info)

    return lax.scan(body, state, length=steps)


def open_step(state: State, model: Model, config: Config) -> State:
    """The part of a step before its sweeps."""
    if config.resample:
        state = _resample(state, model, config)
    if config.cluster_move:
        moved = lax.cond(
            state.controller.armed, lambda: _cluster(state, model, config), lambda: state.spins
        )
        state = state._replace(spins=moved)
    return state


def close_step(state: State, model: Model, config: Config) -> tuple[State, Info]:
    """The part of a step after its sweeps."""
    state = record(state, model, config)
    state = state._replace(log_z=jnp.where(config.slack_at(state.step) > 0, jnp.nan, state.log_z))
    following, event = controller.update(
        state.controller, state.best_energy, model.resolution, config
    )
    beta = state.controller.beta
    info = Info(
        beta=beta,
        best_energy=model.offset + model.unit * state.best_energy.astype(jnp.float32),
        mean_energy=model.offset + model.unit * state.energy.astype(jnp.float32).mean(),
        effective_size=state.effective_size,
        families=1 + jnp.count_nonzero(jnp.diff(state.family)).astype(jnp.int32),
        log_z=state.log_z - beta * model.offset,
        event=event,
    )
    log_z = jnp.where(event == controller.Event.COOL.value, state.log_z, jnp.nan)
    return state._replace(step=state.step + 1, controller=following, log_z=log_z), info


def _resample(state: State, model: Model, config: Config) -> State:
    shard = Shard.of(config)
    offset = uniform(hash32(state.seed, state.step), -1)
    delta = jnp.float32(config.selection) * state.controller.delta * model.unit
    chosen = resampling.systematic(state.energy, delta, offset)
    return state._replace(
        spins=gather(config.kernels, shard.all_spins(state.spins), shard.mine(chosen.parents)),
        energy=state.energy[chosen.parents],
        family=state.family[chosen.parents],
        log_z=state.log_z + chosen.log_mean_weight,
        effective_size=chosen.effective_size,
    )


def _cluster(state: State, model: Model, config: Config) -> jax.Array:
    top = jnp.argsort(state.energy, stable=True)[: config.top].astype(jnp.int32)
    seeds = hash32(hash32(hash32(state.seed, state.step), -2), top)
    held = Shard.of(config).local(top)
    labels = bits.extract(state.spins, held)
    moved = kernel_for(model).cluster(config.kernels, labels, model, seeds, config.trials)
    return bits.toggle(state.spins, held, labels ^ moved)
