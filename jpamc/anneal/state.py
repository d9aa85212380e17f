"""The state of a run, and its start."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import PartitionSpec

from jpamc.anneal import controller
from jpamc.anneal.config import Config, check_rule_fits
from jpamc.anneal.sharding import Shard
from jpamc.errors import InputError
from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.gather import gather
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.registry import kernel_for
from jpamc.meshes import on_any_mesh, vary_like
from jpamc.model.arrays import Model


class State(NamedTuple):
    """Everything that a run carries. Energies are the model's integers."""

    seed: jax.Array  # uint32[]: every random number derives from it and the step
    step: jax.Array  # int32[]: steps finished
    spins: jax.Array  # uint32[words, planes, sites]: see kernels/bits.py. The only sharded leaf.
    energy: jax.Array  # int32[replicas]
    fine: jax.Array | None  # int32[replicas]: the energies' second word, in wide arithmetic
    family: jax.Array  # int32[replicas]: each replica's ancestor in the first population, sorted
    best: jax.Array  # uint8[variables]: the best labels so far
    best_energy: jax.Array  # int32[]
    best_fine: jax.Array  # int32[]
    # ln Z is kept with energies counted from `origin`, near the population's own. Counted from
    # zero, a large penalty would leave float32 no digits for it.
    origin: jax.Array  # int32[2]: an energy and its second word
    log_z: jax.Array  # float32[]: at the last step's beta
    knows_log_z: jax.Array  # bool[]
    effective_size: jax.Array  # float32[]: of the last resampling
    controller: controller.Controller


def state_specs(axis_name: str) -> State:
    """How `shard_map` is to split a `State` over the mesh axis `axis_name`."""
    specs = dict.fromkeys(State._fields, PartitionSpec())
    return State(**{**specs, "spins": PartitionSpec(axis_name)})  # type: ignore[arg-type]


def init(key: jax.Array, model: Model, config: Config, start: jax.Array | None = None) -> State:
    """A random population; or copies of `start`, labels of shape [variables] or [n, variables]."""
    check_rule_fits(config.rule, model.states)
    return on_any_mesh(_init, key, model, config, start)


def _init(key: jax.Array, model: Model, config: Config, start: jax.Array | None) -> State:
    data = jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key
    seed = hash32(hash32(data[0], 1), data[-1])
    seed = vary_like(seed, model, config, start, apart=config.axis_name)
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

    # ln Z is known at beta = 0, and only resampling a Boltzmann population can carry it on.
    control = controller.init(config)
    known = jnp.bool(config.resample and config.rule != "softmax" and start is None)
    known &= (control.beta == 0) & (config.selection == 1)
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
        log_z=jnp.float32(model.free) * math.log(model.states),
        knows_log_z=known,
        effective_size=jnp.float32(config.replicas),
        controller=control,
    )
    return record(sweep(vary_like(state, seed), model, config, 0, 0), model, config)


def sweep(
    state: State, model: Model, config: Config, first: jax.Array | int, count: jax.Array | int
) -> State:
    """Makes `count` of the step's sweeps, from number `first` on, and measures the energies."""
    shard = Shard.of(config)
    sweeps = Sweeps(
        seed=hash32(state.seed, state.step),
        first=jnp.int32(first),
        number=jnp.int32(count),
        first_word=shard.first_word,
        beta=state.controller.beta * model.unit,
        gamma=jnp.float32(config.gamma),
        replicas=config.replicas,
        rule=config.rule,
        random_order=config.order == "random",
        slack=config.slack_at(state.step),
    )
    spins, *words = kernel_for(model, config.rule).sweep(config.kernels, state.spins, model, sweeps)
    energy, fine = jax.tree.map(shard.collect, words)
    return state._replace(spins=spins, energy=energy, fine=fine)


def record(state: State, model: Model, config: Config) -> State:
    """Keeps the population's best replica if it beats the best so far."""
    shard = Shard.of(config)
    replica, (lowest, fine) = leader(state)
    better = (lowest < state.best_energy) | (lowest == state.best_energy) & (fine < state.best_fine)

    def take() -> jax.Array:
        return shard.total(bits.extract(state.spins, shard.local(replica)[None]))[0][model.site_of]

    return state._replace(
        best=jax.lax.cond(better, take, lambda: state.best),
        best_energy=jnp.minimum(lowest, state.best_energy),
        best_fine=jnp.where(better, fine, state.best_fine),
    )


def leader(state: State) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
    """The first replica of lowest energy, and the two words of that energy."""
    lowest = state.energy.min()
    if state.fine is None:
        return jnp.argmin(state.energy).astype(jnp.int32), (lowest, jnp.int32(0))
    fine = jnp.where(state.energy == lowest, state.fine, 2**31 - 1)
    return jnp.argmin(fine).astype(jnp.int32), (lowest, fine.min())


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
    start = jnp.atleast_2d(start)
    if start.ndim != 2 or not len(start) or start.shape[1] != len(model.site_of):
        raise InputError(
            f"start must have {len(model.site_of)} labels a row, got shape {start.shape}"
        )
    shard = Shard.of(config)
    site = jnp.where(
        jnp.arange(start.shape[1], dtype=jnp.int32) < model.free, model.site_of, model.sites
    )
    labels = jnp.zeros((model.sites, -(-len(start) // 32) * 32), jnp.uint8)
    labels = labels.at[site, : len(start)].set(
        jnp.clip(start.T, 0, model.states - 1).astype(jnp.uint8), mode="drop"
    )
    packed = bits.pack(labels, model.planes)
    if shard.axis_name is not None:
        packed = jax.lax.pcast(packed, shard.axis_name, to="varying")
    parents = jnp.arange(config.replicas, dtype=jnp.int32) % len(start)
    return gather(config.kernels, packed, shard.mine(parents))
