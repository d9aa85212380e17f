"""Sweeps of a dense model: a block's fields by one matrix product, then its flips."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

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
from jpamc.kernels.xla import chain, products, signs
from jpamc.kernels.xla.loops import repeat
from jpamc.model.arrays import DenseModel

T = TypeVar("T")


class Blocking(NamedTuple):
    """How to make a sweep. It never changes the result."""

    block: int  # sites
    flips: Callable[..., jax.Array]  # One of the ways in chain.py.
    in_bytes: bool  # See `products.with_spins`.
    unpack: Callable[[jax.Array, jax.Array], jax.Array]  # One of the ways in signs.py.


# On a GPU any block costs a few launches. Elsewhere a guess costs the square of the block.
CUDA = Blocking(512, chain.in_turn_unless_exported, True, signs.by_words)
OTHER = Blocking(128, chain.by_guesses, False, signs.by_bytes)


def couplings(model: DenseModel, sites: jax.Array, blocking: Blocking = OTHER) -> jax.Array:
    """The matrix's rows for `sites`, unpacked. Columns past the free sites are not zeroed."""
    return _unpacked(model, jnp.asarray(model.matrix)[sites], sites, blocking)


def _unpacked(
    model: DenseModel, rows: jax.Array, sites: jax.Array, blocking: Blocking
) -> jax.Array:
    return blocking.unpack(rows, sites) if model.packed else rows


def multiply(model: DenseModel, vectors: jax.Array, blocking: Blocking = OTHER) -> jax.Array:
    """The fields, [sites, columns], of spins or magnetisations that are zero on the padding."""

    def of(block: jax.Array) -> jax.Array:
        return _fields(model, couplings(model, block, blocking), block, vectors, blocking)

    blocks = jnp.arange(model.sites, dtype=jnp.int32).reshape(-1, blocking.block)
    return lax.map(of, blocks).reshape(model.sites, -1)


def fields(labels: jax.Array, model: DenseModel) -> jax.Array:
    """The field at each site of each row of `labels`, int32[rows, sites]."""
    return _for_platform(functools.partial(multiply, model, _to_spins(labels.T, model))).T


def sweep(
    packed: jax.Array, model: DenseModel, sweeps: Sweeps, noise: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """See `Kernel.sweep`."""
    return _for_platform(functools.partial(sweep_by, packed, model, sweeps, noise))


def sweep_by(
    packed: jax.Array, model: DenseModel, sweeps: Sweeps, noise: jax.Array, blocking: Blocking
) -> tuple[jax.Array, jax.Array]:
    """`sweep`, by a given blocking."""
    pool = thresholds(noise[0])
    replica = 32 * sweeps.first_word + jnp.arange(32 * len(packed), dtype=jnp.int32)

    def update_block(seed: jax.Array, order: Any, block: jax.Array, spins: jax.Array) -> jax.Array:
        first = block * blocking.block
        sites = first + jnp.arange(blocking.block, dtype=jnp.int32)
        sites = sites if order is None else order[sites]

        def part(array: jax.Array, axis: int = 0) -> jax.Array:
            if order is None:  # Slices take fewer launches than gathers.
                return lax.dynamic_slice_in_dim(array, first, blocking.block, axis)
            return array.take(sites, axis, mode="clip")

        rows = _unpacked(model, part(jnp.asarray(model.matrix)), sites, blocking)
        offset = pool_offset(
            hash32(hash32(seed, replica)[None, :], (sites // DENSE_GROUP)[:, None])
        )
        limit = pool[(offset + (sites % DENSE_GROUP)[:, None]) % POOL_SIZE]
        old, field = part(spins), _fields(model, rows, sites, spins, blocking)
        new = old - 2 * blocking.flips(jnp.tril(part(rows, 1), -1), old, field, limit)
        if order is None:
            return lax.dynamic_update_slice_in_dim(spins, new, first, 0)
        return spins.at[sites].set(new, unique_indices=True)

    def one_sweep(number: jax.Array, spins: jax.Array) -> jax.Array:
        seed = hash32(sweeps.seed, sweeps.first + number)
        order = random_order(seed, model.free, model.sites) if sweeps.random_order else None
        update = functools.partial(update_block, seed, order)
        return lax.fori_loop(0, model.sites // blocking.block, update, spins)

    spins = repeat(sweeps, one_sweep, _to_spins(bits.unpack(packed), model))
    twice = spins.astype(jnp.int32) * (multiply(model, spins, blocking) + model.linear[:, None])
    return bits.pack(spins < 0, 1), twice.sum(0, jnp.int32) // 2


def _for_platform(function: Callable[[Blocking], T]) -> T:
    return lax.platform_dependent(cuda=lambda: function(CUDA), default=lambda: function(OTHER))


def _to_spins(labels: jax.Array, model: DenseModel) -> jax.Array:
    """Spins of +1 and -1, and 0 on the padding so that it adds to no field and never changes."""
    free = jnp.arange(model.sites, dtype=jnp.int32)[:, None] < model.free
    return jnp.where(free, 1 - 2 * labels.astype(jnp.int8), 0)


def _fields(
    model: DenseModel, rows: jax.Array, sites: jax.Array, vectors: jax.Array, blocking: Blocking
) -> jax.Array:
    if vectors.dtype == jnp.float32:
        product = rows.astype(jnp.float32) @ vectors
    else:
        product = products.with_spins(rows, vectors, blocking.in_bytes)
    return product + jnp.asarray(model.linear)[sites].astype(product.dtype)[:, None]
