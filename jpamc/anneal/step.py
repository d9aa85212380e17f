"""The paper's Algorithm 1."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.anneal import controller, pricing, resampling
from jpamc.anneal.config import Config
from jpamc.anneal.sharding import Shard
from jpamc.anneal.state import State, leader, record, sweep
from jpamc.derivatives import held_constant, without_derivative
from jpamc.errors import check_count
from jpamc.hashing import hash32, uniform
from jpamc.kernels import bits
from jpamc.kernels.gather import gather
from jpamc.kernels.registry import kernel_for
from jpamc.meshes import on_any_mesh, vary_like
from jpamc.model.arrays import Model


class Info(NamedTuple):
    """One step's figures, all scalars. `run` stacks them. Energies are in the problem's units.

    Attributes:
        beta: The inverse temperature of the step's sweeps.
        best_energy: The lowest so far; infinite until a replica has been feasible.
        mean_energy: That of the population.
        effective_size: About how many replicas carried the weight in the step's resampling.
        families: How many of the first replicas still have descendants.
        log_z: The estimate of ln Z at `beta`. It is NaN unless the run has only cooled, from a beta
            of 0, with full resampling and no slack.
        event: What the controller did next: 0 cool, 1 step back, 2 reheat, 3 start a new cycle.
    """

    beta: jax.Array
    best_energy: jax.Array
    mean_energy: jax.Array
    effective_size: jax.Array
    families: jax.Array
    log_z: jax.Array
    event: jax.Array


def step(state: State, model: Model, config: Config) -> tuple[State, Info]:
    """Resamples, makes the cluster move, sweeps, records the best, and sets the next beta.

    It is a pure function, which works under `jit`, `vmap`, `scan` and `shard_map`.

    Args:
        state: From `init`, or from an earlier step.
        model: The model that the state was made for.
        config: A `Config` with the state's number of replicas.

    Returns:
        The next `State`, and the step's `Info`.

    Raises:
        InputError: If the config's rule or back end cannot run this model here; or if a derivative
            of the `Info` is used, since it would be wrong.
    """
    following, info = on_any_mesh(_step, *held_constant((state, model, config)))
    return following, without_derivative(info, info, state, model, config)


def _step(state: State, model: Model, config: Config) -> tuple[State, Info]:
    state = _spread(state, model, config)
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
    """Makes many steps, as one `lax.scan` of `step`.

    Args:
        state: From `init`, or from an earlier run.
        model: The model that the state was made for.
        config: A `Config` with the state's number of replicas.
        steps: How many steps to make. It cannot be traced.
        observe: A function of the state and the `Info` after each step, which returns what to keep.

    Returns:
        The last `State`, and each step's `Info` or observation, stacked along a first axis.

    Raises:
        InputError: If `steps` is no count, or the config's rule or back end cannot run this model.
    """
    steps = check_count("steps", steps, 0)

    def body(state: State, _: None) -> tuple[State, Any]:
        state, info = step(state, model, config)
        return state, info if observe is None else observe(state, info)

    return lax.scan(body, _spread(state, model, config), length=steps)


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
    known = state.knows_log_z & (config.slack_at(state.step) <= 0)
    origin = model.offset + model.unit * model.real(*state.origin)
    # JAX's debugging switch would take the NaN that marks an unknown ln Z for a fault.
    unknown = jnp.finfo(jnp.float32).min if jax.config.values["jax_debug_nans"] else jnp.nan
    following, event = controller.update(
        state.controller, state.best_energy, model.resolution, config
    )
    beta = state.controller.beta
    best = model.offset + model.unit * state.best_energy.astype(jnp.float32)
    if state.price_state and isinstance(model, pricing.PricedModel):
        price_state = pricing.update(state.price_state, model, state.controller, config, state.step)
        state = state._replace(price_state=price_state)
    info = Info(
        beta=beta,
        best_energy=jnp.where(state.best_energy == pricing.NONE, jnp.inf, best)
        if state.price_state
        else best,
        mean_energy=model.offset + model.unit * state.energy.astype(jnp.float32).mean(),
        effective_size=state.effective_size,
        families=1 + jnp.count_nonzero(jnp.diff(state.family)).astype(jnp.int32),
        log_z=jnp.where(known, state.log_z - beta * origin, jnp.float32(unknown)),
        event=event,
    )
    known &= event == controller.Event.COOL.value
    return state._replace(step=state.step + 1, controller=following, knows_log_z=known), info


def _spread(state: State, model: Model, config: Config) -> State:
    """One state can go on differently on each device, under a model or a config of its own."""
    return vary_like(state, state.seed, model, config, apart=config.axis_name)


def _resample(state: State, model: Model, config: Config) -> State:
    shard = Shard.of(config)
    offset = uniform(hash32(state.seed, state.step), -1)
    delta = jnp.float32(config.selection) * state.controller.delta * model.unit
    lowest, fine = leader(state)[1]
    above = model.real(state.energy - lowest, None if state.fine is None else state.fine - fine)
    chosen = resampling.systematic(above, delta, offset)
    origin, beta = jnp.stack([lowest, fine]), state.controller.beta * model.unit - delta
    gained = chosen.log_mean_weight + beta * model.real(*(origin - state.origin))
    return state._replace(
        spins=gather(config.kernels, shard.all_spins(state.spins), shard.mine(chosen.parents)),
        energy=state.energy[chosen.parents],
        fine=None if state.fine is None else state.fine[chosen.parents],
        family=state.family[chosen.parents],
        origin=origin,
        log_z=state.log_z + jnp.where(state.knows_log_z, gained, 0),
        effective_size=chosen.effective_size,
    )


def _cluster(state: State, model: Model, config: Config) -> jax.Array:
    top = jnp.argsort(state.energy, stable=True)[: config.top].astype(jnp.int32)
    seeds = hash32(hash32(hash32(state.seed, state.step), -2), top)
    held = Shard.of(config).local(top)
    labels = bits.extract(state.spins, held)
    moved = kernel_for(model).cluster(config.kernels, labels, model, seeds, config.trials)
    return bits.toggle(state.spins, held, labels ^ moved)
