"""Exact products of integer couplings and spins."""

import jax
import jax.numpy as jnp


def with_spins(rows: jax.Array, spins: jax.Array, in_bytes: bool) -> jax.Array:
    """`rows @ spins` as int32, for int8 spins.

    With `in_bytes`, larger weights are multiplied a byte at a time, since tensor cores take only
    bytes. The result is the same.
    """
    if rows.dtype == jnp.int8:
        return jnp.dot(rows, spins, preferred_element_type=jnp.int32)
    if in_bytes:
        return _by_bytes(rows, spins)
    return rows.astype(jnp.int32) @ spins.astype(jnp.int32)


def _by_bytes(rows: jax.Array, spins: jax.Array) -> jax.Array:
    """One int8 product for all bytes of the weights. Each but the highest is taken less 128."""
    *lower, top = shifts = range(0, 8 * rows.dtype.itemsize, 8)
    digits = [*((rows >> shift & 255) - 128 for shift in lower), rows >> top]
    stacked = jnp.concatenate(digits).astype(jnp.int8)
    parts = jnp.split(jnp.dot(stacked, spins, preferred_element_type=jnp.int32), len(shifts))
    taken = sum(128 << shift for shift in lower) * spins.sum(0, jnp.int32)[None]
    return sum((part << shift for part, shift in zip(parts, shifts, strict=True)), taken)
