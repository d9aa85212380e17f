"""Sweeps of a dense model: a block's fields by one matrix product, then its flips."""

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.noise import (
    DENSE_GROUP,
    POOL_SIZE,
    Sweeps,
    pool_offset,
    random_order,
    thresholds,
)
from jpamc.model.arrays import DenseModel

_BLOCK = 128


def couplings(model: DenseModel, sites: jax.Array) -> jax.Array:
    """The matrix's rows for `sites`, unpacked. Columns past the free sites are not zeroed."""
    rows = jnp.asarray(model.matrix)[sites]
    if not model.packed:
        return rows.astype(jnp.int32)
    minus = rows[:, :, None] >> jnp.arange(32, dtype=jnp.uint32)[None, None, :] & 1
    signs = 1 - 2 * minus.astype(jnp.int8).reshape(len(sites), model.sites)
    return jnp.where(sites[:, None] == jnp.arange(model.sites, dtype=jnp.int32)[None, :], 0, signs)


def multiply(model: DenseModel, vectors: jax.Array) -> jax.Array:
    """The fields, [sites, columns], of spins or magnetisations that are zero on the padding."""
    sites = jnp.arange(model.sites, dtype=jnp.int32).reshape(-1, _BLOCK)
    blocks = lax.map(lambda block: _product(model, couplings(model, block), block, vectors), sites)
    return blocks.reshape(model.sites, -1)


def fields(labels: jax.Array, model: DenseModel) -> jax.Array:
    """The field at each site of each row of `labels`, int32[rows, sites]."""
    return multiply(model, _to_spins(labels.T, model)).T


def sweep(
    packed: jax.Array, model: DenseModel, sweeps: Sweeps, noise: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """See `Kernel.sweep`."""
    pool = thresholds(noise[0])
    replica = 32 * sweeps.first_word + jnp.arange(32 * len(packed), dtype=jnp.int32)

    def update_block(seed: jax.Array, sites: jax.Array, spins: jax.Array) -> jax.Array:
        rows = couplings(model, sites)
        earlier = jnp.tril(rows[:, sites], -1)
        offset = pool_offset(
            hash32(hash32(seed, replica)[None, :], (sites // DENSE_GROUP)[:, None])
        )
        limit = pool[(offset + (sites % DENSE_GROUP)[:, None]) % POOL_SIZE]

        old, field = spins[sites], _product(model, rows, sites, spins)

        # In order, each site sees the flips of the earlier ones only. That is a triangular system:
        # iterating on all sites at once settles at least one more each time, and usually all within
        # a few rounds. The result is exactly that of the sites taken one by one.
        def settle(guess: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            flipped, _ = guess
            seen = field - 2 * jnp.dot(earlier, flipped, preferred_element_type=jnp.int32)
            again = jnp.where(-old.astype(jnp.int32) * seen <= limit, old, 0)
            return again, (again != flipped).any()

        start = (jnp.zeros_like(old), jnp.ones_like(old, bool, shape=()))
        flipped, _ = lax.while_loop(lambda guess: guess[1], settle, start)
        return spins.at[sites].set(old - 2 * flipped, unique_indices=True)

    def one_sweep(number: jax.Array, spins: jax.Array) -> jax.Array:
        seed = hash32(sweeps.seed, sweeps.first + number)
        order = jnp.arange(model.sites, dtype=jnp.int32)
        if sweeps.random_order:
            order = random_order(seed, model.free, model.sites)
        blocks = order.reshape(-1, _BLOCK)
        return lax.scan(lambda x, sites: (update_block(seed, sites, x), None), spins, blocks)[0]

    spins = lax.fori_loop(0, sweeps.number, one_sweep, _to_spins(bits.unpack(packed), model))
    twice = (spins.astype(jnp.int32) * (multiply(model, spins) + model.linear[:, None])).sum(
        0, jnp.int32
    )
    return bits.pack(spins < 0, 1), twice // 2


def _to_spins(labels: jax.Array, model: DenseModel) -> jax.Array:
    """Spins of +1 and -1, and 0 on the padding so that it adds to no field and never changes."""
    free = jnp.arange(model.sites, dtype=jnp.int32)[:, None] < model.free
    return jnp.where(free, 1 - 2 * labels.astype(jnp.int8 if model.packed else jnp.int32), 0)


def _product(model: DenseModel, rows: jax.Array, sites: jax.Array, vectors: jax.Array) -> jax.Array:
    wide = jnp.float32 if vectors.dtype == jnp.float32 else jnp.int32
    product = jnp.dot(rows.astype(vectors.dtype), vectors, preferred_element_type=wide)
    return product + jnp.asarray(model.linear)[sites].astype(wide)[:, None]
