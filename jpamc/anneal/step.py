"""The paper's Algorithm 1."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.anneal import clamping, controller, gradients, pricing, resampling
from jpamc.anneal.config import Config
from jpamc.anneal.sharding import Shard
from jpamc.anneal.state import State, carried_to, leader, record, sweep
from jpamc.derivatives import held_constant, without_derivative
from jpamc.errors import check_count
from jpamc.hashing import hash32, uniform
from jpamc.kernels import bits
from jpamc.kernels.gather import gather
from jpamc.kernels.registry import kernel_for
from jpamc.meshes import choose, on_any_mesh, vary_like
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
            of 0, with full resampling, no slack and one model. It alone can be differentiated, as
            `jpamc.log_z` can.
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
        model: The model that the state was made for, or that model with other coefficients. The
            energies and the best assignment are then counted afresh, and ln Z becomes unknown.
        config: A `Config` with the state's number of replicas.

    Returns:
        The next `State`, and the step's `Info`.

    Raises:
        InputError: If the config's rule or back end cannot run this model here; or if a derivative
            of an energy in the `Info` is used, since it would be wrong.
    """
    return _step_with_derivatives(_ready(state, model, config), model, config)


def _step_with_derivatives(state: State, model: Model, config: Config) -> tuple[State, Info]:
    following, info = on_any_mesh(_step, *held_constant((state, model, config)))
    refusing = without_derivative(info, info, state, model, config)
    if model.coefficients is None:
        return following, refusing
    beta = controller.beta_at(config, state.controller.phase)  # Wherever ln Z is known.
    log_z = gradients.attach(info.log_z, beta, following, model, config)
    return following, refusing._replace(log_z=log_z)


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
        model: As for `step`.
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
        state, info = _step_with_derivatives(state, model, config)
        return state, info if observe is None else observe(state, info)

    return lax.scan(body, _ready(state, model, config), length=steps)


def open_step(state: State, model: Model, config: Config) -> State:
    """The part of a step before its sweeps."""
    if config.resample:
        state = _resample(state, model, config)
    if config.cluster_move:
        moved = choose(
            state.controller.armed, lambda: _cluster(state, model, config), lambda: state.spins
        )
        state = state._replace(spins=moved)
    return state


def close_step(state: State, model: Model, config: Config) -> tuple[State, Info]:
    """The part of a step after its sweeps."""
    state = record(state, model, config)
    known = state.knows_log_z & (config.slack_at(state.step) <= 0)
    # JAX's debugging switch would take the NaN that marks an unknown ln Z for a fault.
    unknown = jnp.finfo(jnp.float32).min if jax.config.values["jax_debug_nans"] else jnp.nan
    offset = model.offset
    if state.misused is not None:
        offset = jnp.where(state.misused, jnp.float32(unknown), offset)
    origin = offset + model.quantum * model.real(*state.origin)
    following, event = controller.update(
        state.controller, state.best_energy, model.resolution, config
    )
    beta = state.controller.beta
    best = offset + model.quantum * state.best_energy.astype(jnp.float32)
    if state.price_state and isinstance(model, pricing.PricedModel):
        price_state = pricing.update(state.price_state, model, state.controller, config, state.step)
        state = state._replace(price_state=price_state)
    info = Info(
        beta=beta,
        best_energy=jnp.where(state.best_energy == pricing.NONE, jnp.inf, best)
        if state.price_state
        else best,
        mean_energy=offset + model.quantum * state.energy.astype(jnp.float32).mean(),
        effective_size=state.effective_size,
        families=1 + jnp.count_nonzero(jnp.diff(state.family)).astype(jnp.int32),
        log_z=jnp.where(known, state.log_z - beta * origin, jnp.float32(unknown)),
        event=event,
    )
    known &= event == controller.Event.COOL.value
    return state._replace(step=state.step + 1, controller=following, knows_log_z=known), info


def _ready(state: State, model: Model, config: Config) -> State:
    """The caller's state, fit to go on with this model and config."""
    if state.stamp is model.stamp:  # Then no program has to be compiled for a change.
        return _spread(state, model, config)
    spread = _spread(state, model, config)
    return on_any_mesh(carried_to, *held_constant((model, spread, config)))


def _spread(state: State, model: Model, config: Config) -> State:
    """One state can go on differently on each device, under a model or a config of its own."""
    return vary_like(state, state.seed, model, config, apart=config.axis_name)


def _resample(state: State, model: Model, config: Config) -> State:
    shard = Shard.of(config)
    offset = uniform(hash32(state.seed, state.step), -1)
    delta = jnp.float32(config.selection) * state.controller.delta * model.quantum
    lowest, fine = leader(state)[1]
    above = model.real(state.energy - lowest, None if state.fine is None else state.fine - fine)
    chosen = resampling.systematic(above, delta, offset)
    origin, beta = jnp.stack([lowest, fine]), state.controller.beta * model.quantum - delta
    gained = chosen.log_mean_weight + beta * model.real(*(origin - state.origin))
    return state._replace(
        spins=gather(
            config.kernels(model), shard.all_spins(state.spins), shard.mine(chosen.parents)
        ),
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
    moved = kernel_for(model).cluster(config.kernels(model), labels, model, seeds, config.trials)
    spins = bits.toggle(state.spins, held, labels ^ moved)
    # The sites that move share no edge, so the others' moves stay free if some are taken back.
    return spins if state.clamp is None else clamping.impose(spins, model, state.clamp)
