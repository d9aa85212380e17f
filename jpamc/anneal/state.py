"""The state of a run, and how sweeps and their best replicas enter it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import PartitionSpec

from jpamc.anneal import clamping, controller, pools, pricing
from jpamc.anneal.config import DRAWN, Config
from jpamc.anneal.sharding import Shard
from jpamc.derivatives import held_constant
from jpamc.errors import InputError
from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.base import Records
from jpamc.kernels.noise import DRAWING_PASSES, Sweeps
from jpamc.meshes import choose, either, vary_like
from jpamc.model.arrays import Model


class State(NamedTuple):
    """Everything that a run carries from step to step. `init` makes the first. It is a pytree.

    Energies are the model's integers. Multiply one by `model.unit` and add `model.offset` to get
    the problem's energy. `jpamc.analysis.population` gives the replicas.

    Attributes:
        best: uint8[variables]: the best assignment so far. For each variable it holds its part, or
            its bit, or 0 for the spin +1 and 1 for the spin -1.
        best_energy: int32[]: its energy; or the largest int32, until a replica has been feasible.
        energy: int32[replicas]: each replica's.
        family: int32[replicas]: each replica's ancestor in the first population, sorted.

    The other fields are internal, and may change.
    """

    seed: jax.Array  # uint32[]: every random number derives from it and the step
    step: jax.Array  # int32[]: steps finished
    spins: jax.Array  # uint32[words, planes, sites]: see kernels/bits.py. The only sharded leaf.
    energy: jax.Array  # int32[replicas]
    fine: jax.Array | None  # int32[replicas]: the energies' second word, in wide arithmetic
    family: jax.Array  # int32[replicas]: each replica's ancestor in the first population, sorted
    best: jax.Array  # uint8[variables]: the best labels so far
    best_energy: jax.Array  # int32[]: the largest there is, until a replica has been feasible
    best_fine: jax.Array  # int32[]
    # ln Z is kept with energies counted from `origin`, near the population's own. Counted from
    # zero, a large penalty would leave float32 no digits for it.
    origin: jax.Array  # int32[2]: an energy and its second word
    log_z: jax.Array  # float32[]: at the last step's beta
    knows_log_z: jax.Array  # bool[]
    effective_size: jax.Array  # float32[]: of the last resampling
    controller: controller.Controller
    price_state: pricing.PriceState | None  # for a program
    # Only a state of a model from `make_model` has the rest.
    stamp: jax.Array | None = None  # uint32[]: that of the model whose energies it holds
    clamp: jax.Array | None = None  # int32[variables]: the label that each has to keep, or -1
    misused: jax.Array | None = None  # bool[]: whether `init` got a traced value that is impossible


def state_specs(axis_name: str) -> State:
    """How `shard_map` is to split a `State` over devices.

    Args:
        axis_name: The mesh axis of the replicas, as in `Config`.

    Returns:
        A `State` of `PartitionSpec`s, for `in_specs` and `out_specs`.
    """
    specs = dict.fromkeys(State._fields, PartitionSpec())
    return State(**{**specs, "spins": PartitionSpec(axis_name)})  # type: ignore[arg-type]


def sweep(
    state: State,
    model: Model,
    config: Config,
    first: jax.Array | int,
    count: jax.Array | int,
    most: int | None = None,
) -> State:
    """Makes `count` of the step's sweeps, from number `first` on, and measures the energies.

    With `most`, which `count` must not exceed, the loop's length is known when it is compiled.
    """
    shard = Shard.of(config)
    sweeps = Sweeps(
        seed=hash32(state.seed, state.step),
        first=jnp.int32(first),
        number=jnp.int32(count),
        first_word=shard.first_word,
        beta=state.controller.beta * model.quantum,
        gamma=jnp.float32(config.gamma),
        replicas=config.replicas,
        rule=config.rule,
        random_order=config.order == "random",
        slack=config.slack_at(state.step),
        most=most,
    )
    if state.price_state and isinstance(model, pricing.PricedModel):
        prices = pricing.quoted(state.price_state, model)
        sweeps = sweeps._replace(prices=prices, record=state.price_state.best)
    if config.order == DRAWN:
        passes = {name: DRAWING_PASSES * getattr(sweeps, name) for name in ("first", "number")}
        passes["most"] = most and DRAWING_PASSES * most
        sweeps = sweeps._replace(rule="metropolis", drawn=config.rule, **passes)
    sweeps = held_constant(sweeps)  # A schedule may have closed over a differentiated number.
    spins = state.spins
    if state.clamp is not None:  # The energies then take a pass of their own.
        spins = pools.sweep(config, spins, clamping.cut_off(model, state.clamp), sweeps).spins
        spins = clamping.impose(spins, model, state.clamp)
        sweeps = sweeps._replace(number=jnp.int32(0))
    swept = pools.sweep(config, spins, model, sweeps)
    energy, fine = jax.tree.map(shard.collect, (swept.energy, swept.fine))
    state = state._replace(spins=swept.spins, energy=energy, fine=fine)
    return _take_records(state, model, shard, swept.records) if swept.records else state


def remeasure(state: State, model: Model, config: Config) -> State:
    """Finds the energies, and the best replica, of spins that the model has not swept."""
    state = state._replace(best_energy=jnp.int32(pricing.NONE))
    if isinstance(model, pricing.PricedModel):
        state = state._replace(price_state=pricing.init(model))
    return record(sweep(vary_like(state, state.seed), model, config, 0, 0, most=0), model, config)


def carried_to(model: Model, state: State, config: Config) -> State:
    """The state with figures that are true of this model, even if it was made for another."""
    if model.stamp is None or state.stamp is None:
        return state
    is_other = jnp.not_equal(state.stamp, model.stamp)
    shapes = (state.spins.shape[1:], state.best.shape)
    if shapes != ((model.planes, model.sites), model.site_of.shape):
        raise InputError("the state was made for a model with other variables, or another layout")
    if (state.fine is None) != (model.fine_bits is None):
        state = state._replace(fine=jnp.zeros_like(state.energy) if state.fine is None else None)

    def measured() -> State:
        moved = state._replace(
            stamp=model.stamp,
            knows_log_z=state.knows_log_z & (state.step == 0),  # Random replicas suit any model.
            controller=state.controller._replace(recorded=jnp.int32(0)),
        )
        return vary_like(remeasure(moved, model, config), state.seed)

    return choose(is_other, measured, lambda: state)


def record(state: State, model: Model, config: Config) -> State:
    """Keeps the population's best replica if it beats the best so far."""
    if state.price_state:  # A program's sweeps have looked after every move.
        return state
    replica, (lowest, fine) = leader(state)
    better = (lowest < state.best_energy) | (lowest == state.best_energy) & (fine < state.best_fine)
    return state._replace(
        best=_best_labels(state, model, Shard.of(config), better, state.spins, replica),
        best_energy=jnp.minimum(lowest, state.best_energy),
        best_fine=jnp.where(better, fine, state.best_fine),
    )


def _take_records(state: State, model: Model, shard: Shard, records: Records) -> State:
    """Keeps the best record if it beats the best so far: first by violation, then by objective."""
    assert state.price_state
    replicas = jnp.arange(shard.replicas, dtype=jnp.int32)
    ranks = jnp.column_stack(
        [state.price_state.best, jnp.stack([*map(shard.collect, records.rank), replicas])]
    )
    tied = jnp.ones(1 + shard.replicas, bool)
    for figures in ranks:
        tied &= figures == jnp.where(tied, figures, pricing.NONE).min()
    violation, whole, fine, replica = best = ranks[:, jnp.argmax(tied)]
    return state._replace(
        best=_best_labels(state, model, shard, ~tied[0], records.spins, replica),
        best_energy=jnp.where(violation == 0, whole, pricing.NONE),
        best_fine=fine,
        price_state=state.price_state._replace(broken=shard.total(records.broken), best=best),
    )


def _best_labels(
    state: State,
    model: Model,
    shard: Shard,
    better: jax.Array,
    spins: jax.Array,
    replica: jax.Array,
) -> jax.Array:
    by_site = shard.total(bits.extract(spins, shard.local(replica)[None]))[0]
    return either(better, model.by_variable(by_site), state.best)


def leader(state: State) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
    """The first replica of lowest energy, and the two words of that energy."""
    lowest = state.energy.min()
    if state.fine is None:
        return jnp.argmin(state.energy).astype(jnp.int32), (lowest, jnp.int32(0))
    fine = jnp.where(state.energy == lowest, state.fine, 2**31 - 1)
    return jnp.argmin(fine).astype(jnp.int32), (lowest, fine.min())
