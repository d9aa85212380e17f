"""The update rules: from each label's cost and the pooled noise to new labels."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jpamc.hashing import hash32
from jpamc.kernels.noise import (
    BLOCK_WORDS,
    POOL_WORDS,
    Sweeps,
    pool_offset,
    site_slack,
    thresholds,
)
from jpamc.model.arrays import SparseModel

_Reader = Callable[[jax.Array, jax.Array], jax.Array]
_Update = Callable[..., jax.Array]


class Rule(NamedTuple):
    """`update(the sweep's seed, sites[n], labels[n, lanes], costs)` gives new labels.

    In wide arithmetic the second word of the costs follows.
    """

    update: _Update
    binary: bool  # Whether `costs` is [n, lanes], of going from 0 to 1; else [states, n, lanes].


def with_real_noise(model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int) -> Rule:
    """Any rule, for any number of states."""
    read = _reader(noise[0], sweeps, words, sliced=False)
    return Rule(_potts(read, model, sweeps, _slack_reader(model, sweeps)), binary=False)


def with_thresholds(
    model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int, sliced: bool | jax.Array
) -> Rule:
    """The rules that compare costs with integers. `sliced` reads as the bit-sliced kernels do."""
    slack_at = _slack_reader(model, sweeps)

    def integer_reader(values: jax.Array) -> _Reader:
        limit = jnp.iinfo(cost_type(model)).max - 1
        pool = jnp.clip(thresholds(values), -limit, limit).astype(cost_type(model))
        read = _reader(pool, sweeps, words, sliced)

        def with_slack(seed: jax.Array, sites: jax.Array) -> jax.Array:
            more = slack_at(sites).astype(pool.dtype)
            return jnp.minimum(read(seed, sites), limit - more) + more

        return with_slack if sweeps.rule == "metropolis" else read

    if len(noise) == 3:
        pairs = ((1, 0), (2, 0), (1, 2))
        return Rule(_three_way([integer_reader(noise[a] - noise[b]) for a, b in pairs]), False)
    read = integer_reader(noise[0])

    def flip(seed: jax.Array, sites: jax.Array, labels: jax.Array, cost: jax.Array) -> jax.Array:
        return labels ^ (jnp.where(labels == 0, cost, -cost) <= read(seed, sites)).astype(jnp.uint8)

    def rotate(seed: jax.Array, sites: jax.Array, labels: jax.Array, costs: jax.Array) -> jax.Array:
        return _next_within(labels, _relative(labels, costs) <= read(seed, sites)[None])

    return Rule(flip, True) if model.states == 2 else Rule(rotate, False)


def _slack_reader(model: SparseModel, sweeps: Sweeps) -> Callable[[jax.Array], jax.Array]:
    slack = site_slack(model, sweeps)
    return lambda sites: slack.at[sites].get(mode="clip")[:, None]


def cost_type(model: SparseModel) -> jnp.dtype:
    """The narrowest integers that hold a site's cost."""
    if model.arithmetic == "unit" and model.tiles is not None:
        most = model.tiles.entry.shape[2] * (
            1 if model.tiles.owner is None else model.tiles.entry.shape[1]
        )
        return jnp.dtype(jnp.int8 if most < 64 else jnp.int16 if most < 2**14 else jnp.int32)
    return jnp.dtype(jnp.int16 if model.arithmetic == "int16" else jnp.int32)


def blocks_of(sweeps: Sweeps, words: int) -> tuple[int, jax.Array]:
    """How many words at a time lie within one block, and the first word of each such run."""
    run = math.gcd(words, BLOCK_WORDS)
    return run, sweeps.first_word + run * jnp.arange(words // run, dtype=jnp.int32)


def _reader(pool: jax.Array, sweeps: Sweeps, words: int, sliced: bool | jax.Array) -> _Reader:
    """Returns read(seed, counters[n]) -> [n, 32 * words]."""
    run, word = blocks_of(sweeps, words)
    in_order = jnp.concatenate([pool, pool[: 32 * BLOCK_WORDS]])
    table = in_order
    if sliced is not False:
        # The bit-sliced kernels read 32 rows of the pool, one a lane, under a hashed rotation.
        rows = pool.reshape(32, POOL_WORDS).T
        rows = jnp.concatenate([rows, rows[:BLOCK_WORDS]])
        table = rows[:, (jnp.arange(32)[:, None] + jnp.arange(32)[None, :]) % 32]
        table = table.transpose(1, 0, 2).ravel()
    if not isinstance(sliced, bool):
        table = table.at[: len(in_order)].set(jnp.where(sliced, table[: len(in_order)], in_order))

    def read(seed: jax.Array, counters: jax.Array) -> jax.Array:
        hashed = hash32(hash32(seed, word // BLOCK_WORDS)[None, :], counters[:, None])
        offset = pool_offset(hashed)
        if sliced is not False:
            rotation = (hashed & 31).astype(jnp.int32)
            rotated = 32 * (rotation * (POOL_WORDS + BLOCK_WORDS) + offset // 32)
            offset = rotated if sliced is True else jnp.where(sliced, rotated, offset)
        offset += 32 * (word % BLOCK_WORDS)[None, :]
        runs = jax.vmap(lambda at: jax.lax.dynamic_slice_in_dim(table, at, 32 * run))(
            offset.ravel()
        )
        return runs.reshape(len(counters), 32 * words)

    return read


def _label_axis(costs: jax.Array) -> jax.Array:
    return jnp.arange(len(costs), dtype=jnp.uint8)[:, None, None]


def _relative(labels: jax.Array, costs: jax.Array) -> jax.Array:
    return costs - jnp.where(_label_axis(costs) == labels[None], costs, 0).sum(0, costs.dtype)[None]


def _next_within(labels: jax.Array, within: jax.Array) -> jax.Array:
    """Metropolis for any number of states: the next label, cyclically, within the threshold.

    The labels within the threshold are a slice of the distribution, on which it is uniform, so any
    permutation of them keeps it stationary.
    """
    states, current = len(within), labels.astype(jnp.int16)
    ahead = _label_axis(within).astype(jnp.int16) - current[None]
    nearest = (
        jnp.where(within, jnp.where(ahead > 0, ahead, ahead + states), states).min(0) + current
    )
    return jnp.where(nearest >= states, nearest - states, nearest).astype(jnp.uint8)


def _three_way(readers: list[_Reader]) -> _Update:
    """Gibbs for three states: the Gumbel arg max as three comparisons of integers."""

    def rule(seed: jax.Array, sites: jax.Array, labels: jax.Array, costs: jax.Array) -> jax.Array:
        first, second, third = (read(seed, sites) for read in readers)
        one = (costs[1] - costs[0] <= first) & (costs[1] - costs[2] <= third)
        return jnp.where(one, 1, 2 * (costs[2] - costs[0] <= second).astype(jnp.uint8))

    return rule


def _potts(
    read: _Reader, model: SparseModel, sweeps: Sweeps, slack_at: Callable[[jax.Array], jax.Array]
) -> _Update:
    states = model.states

    def rule(
        seed: jax.Array, sites: jax.Array, labels: jax.Array, costs: jax.Array, fine: Any = None
    ) -> jax.Array:
        draws = {"metropolis": 1, "cascade": 2}.get(sweeps.rule, states)
        counters = sites[None, :] * states + jnp.arange(draws, dtype=jnp.int32)[:, None]
        noise = read(seed, counters.ravel()).reshape(draws, *labels.shape)
        whole = _relative(labels, costs).astype(jnp.int32)
        whole -= slack_at(sites)[None] if sweeps.rule == "metropolis" else 0
        cost = model.real(whole, None if fine is None else _relative(labels, fine))
        if sweeps.rule == "metropolis":
            return _next_within(labels, cost <= noise)
        if sweeps.rule == "gibbs":
            return jnp.argmax(noise - cost, axis=0).astype(jnp.uint8)
        p = jax.nn.softmax(-jnp.minimum(2 * sweeps.beta * (cost - cost.min(0)[None]), 80), axis=0)
        if sweeps.rule == "softmax":
            return jnp.argmax(p - sweeps.gamma * noise, axis=0).astype(jnp.uint8)
        second = jnp.where(noise[1] * (p[1] + p[2]) < p[1], 1, 2)
        return jnp.where(noise[0] < p[0], 0, second).astype(jnp.uint8)

    return rule
