"""Rows of a matrix of bits as int8 signs, with zero on the diagonal. Both ways give the same."""

import jax
import jax.numpy as jnp
from jax import lax

_EACH_BYTE = 0x01010101
_SPREAD = 0x00204081  # A product with it has bit j of a nibble as the lowest bit of byte j.


def by_bytes(rows: jax.Array, sites: jax.Array) -> jax.Array:
    """The signs of `rows`, which are those of `sites`."""
    minus = rows[:, :, None] >> jnp.arange(32, dtype=jnp.uint32)[None, None, :] & 1
    signs = 1 - 2 * minus.astype(jnp.int8).reshape(len(sites), -1)
    columns = jnp.arange(signs.shape[1], dtype=jnp.int32)
    return jnp.where(sites[:, None] == columns[None, :], 0, signs)


def by_words(rows: jax.Array, sites: jax.Array) -> jax.Array:
    """Makes four signs at a time. A GPU writes single bytes slowly, but a CPU loses by this."""
    nibbles = rows[:, :, None] >> jnp.arange(0, 32, 4, dtype=jnp.uint32)[None, None, :] & 15
    minus = nibbles.reshape(len(sites), -1) * _SPREAD & _EACH_BYTE
    signs = minus * 0xFF | _EACH_BYTE
    holds_diagonal = jnp.arange(signs.shape[1], dtype=jnp.int32)[None] == (sites >> 2)[:, None]
    diagonal = jnp.uint32(0xFF) << 8 * (sites & 3).astype(jnp.uint32)
    signs = lax.optimization_barrier(jnp.where(holds_diagonal, signs & ~diagonal[:, None], signs))
    return lax.bitcast_convert_type(signs, jnp.int8).reshape(len(sites), -1)
