"""The first population of a run."""

import math

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jpamc.anneal import clamping, controller, pricing
from jpamc.anneal.config import Config, check_rule_fits
from jpamc.anneal.sharding import Shard
from jpamc.anneal.state import State, record, sweep
from jpamc.derivatives import held_constant
from jpamc.errors import InputError
from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.gather import gather
from jpamc.meshes import on_any_mesh, vary_like
from jpamc.model.arrays import Model
from jpamc.model.program import ProgramModel


def init(
    key: jax.Array,
    model: Model,
    config: Config,
    start: ArrayLike | None = None,
    *,
    fixed: clamping.Fixed | None = None,
) -> State:
    """Makes the first population. It is a pure function, which works under `jit` and `vmap`.

    Args:
        key: A JAX random key. It fixes every random number of the run.
        model: From `make_model`.
        config: A `Config`.
        start: None for random replicas. Or assignments that the replicas copy in turn, of the shape
            [variables] or [some, variables], with entries as in `State.best`.
        fixed: `(mask, values)`, both of the shape [variables], which may be traced. Where the mask
            is true, a variable keeps that value for the whole run. The values are the problem's
            own: spins of -1 and 1, bits, or parts. ln Z then sums over the other variables.

    Returns:
        A `State`, for `step` or `run`.

    Raises:
        InputError: If `start` or `fixed` has the wrong shape or an impossible value, or the
            config's rule does not suit the model. A traced value cannot be refused, so an
            impossible one makes the energies in every `Info` NaN.
    """
    return init_from(key, model, config, clamping.checked(model, start, fixed))


def init_from(key: jax.Array, model: Model, config: Config, given: clamping.Given) -> State:
    """`init`, with arguments that were checked before they were traced."""
    check_rule_fits(config.rule, model.states)
    if not hasattr(key, "dtype") or jnp.ndim(key) != 1 - _is_typed(key):
        raise InputError(f"key must be one JAX key, such as jax.random.key(0); got {key!r:.60}")
    return on_any_mesh(_init, key, *held_constant((model, config, given)))


def _is_typed(key: jax.Array) -> bool:
    return jnp.issubdtype(key.dtype, jax.dtypes.prng_key)


def _init(key: jax.Array, model: Model, config: Config, given: clamping.Given) -> State:
    start, clamp, misused = given
    data = jax.random.key_data(key) if _is_typed(key) else key
    seed = hash32(hash32(data[0], 1), data[-1])
    seed = vary_like(seed, model, config, given, apart=config.axis_name)
    shard = Shard.of(config)
    spins = _random_spins(seed, model, shard) if start is None else _copies(start, model, config)

    # The anchors follow the free sites, and hold their own number.
    anchor = jnp.arange(model.sites, dtype=jnp.int32) - model.free
    pinned = (
        jnp.where(anchor < model.states, anchor, 0)[None, :]
        >> jnp.arange(model.planes, dtype=jnp.int32)[:, None]
        & 1
    )
    spins = jnp.where((anchor < 0)[None, None, :], spins, -pinned.astype(jnp.uint32)[None])
    log_states = model.log_states
    if clamp is not None:
        spins = clamping.impose(spins, model, clamp)
        log_states = (clamp < 0).sum(dtype=jnp.float32) * math.log(model.states)

    # ln Z is known at beta = 0, and only resampling a Boltzmann population can carry it on.
    control = controller.init(config)
    known = jnp.bool(config.resample and config.rule != "softmax" and start is None)
    known &= (control.beta == 0) & (config.selection == 1)
    if isinstance(model, ProgramModel):  # Prices that change leave no one distribution.
        known &= (model.margins.used[0] == 0) & (config.rule == "gibbs")
    state = State(
        seed=seed,
        step=jnp.int32(0),
        spins=spins,
        energy=jnp.zeros(config.replicas, jnp.int32),
        fine=None,
        family=jnp.arange(config.replicas, dtype=jnp.int32),
        best=jnp.zeros(len(model.site_of), jnp.uint8),
        best_energy=jnp.int32(2**31 - 1),
        best_fine=jnp.int32(0),
        origin=jnp.zeros(2, jnp.int32),
        log_z=log_states,
        knows_log_z=known,
        effective_size=jnp.float32(config.replicas),
        controller=control,
        price_state=pricing.init(model) if isinstance(model, pricing.PricedModel) else None,
        stamp=model.stamp,
        clamp=clamp,
        misused=misused,
    )
    state = record(sweep(vary_like(state, seed), model, config, 0, 0, most=0), model, config)
    return state._replace(price_state=state.price_state and pricing.close(state.price_state))


def _random_spins(seed: jax.Array, model: Model, shard: Shard) -> jax.Array:
    site = jnp.arange(model.sites)
    word = shard.first_word + jnp.arange(shard.words, dtype=jnp.int32)
    if model.states == 1 << model.planes:
        row = word[:, None] * model.planes + jnp.arange(model.planes, dtype=jnp.int32)[None, :]
        return hash32(hash32(~seed, row)[:, :, None], site[None, None, :])

    def add_lane(lane: jax.Array, spins: jax.Array) -> jax.Array:
        hashed = hash32(hash32(~seed, 32 * word + lane)[:, None, None], site[None, None, :])
        label = (hashed >> 8) * model.states >> 24
        plane = jnp.arange(model.planes, dtype=jnp.uint32)[None, :, None]
        return spins | (label >> plane & 1) << jnp.uint32(lane)

    empty = jnp.zeros_like(word, jnp.uint32, shape=(shard.words, model.planes, model.sites))
    return jax.lax.fori_loop(jnp.int32(0), jnp.int32(32), add_lane, vary_like(empty, seed))


def _copies(start: jax.Array, model: Model, config: Config) -> jax.Array:
    shard = Shard.of(config)
    packed = bits.pack(jnp.pad(model.by_site(start), ((0, 0), (0, -len(start) % 32))), model.planes)
    if shard.axis_name is not None:
        packed = jax.lax.pcast(packed, shard.axis_name, to="varying")
    parents = jnp.arange(config.replicas, dtype=jnp.int32) % len(start)
    return gather(config.kernels(model), packed, shard.mine(parents))
