"""Weights as integers inside JAX code. It does for traced weights what fixed_point.py does."""

import enum

import jax
import jax.numpy as jnp

from jpamc.hashing import hash32
from jpamc.model.fixed_point import INT16_LIMIT, LARGEST_UNIT_DEGREE, TOTAL_LIMIT

_EXPONENT_BITS = 0x7F800000  # of a float32
_LEAST_TOTAL = 1e-25  # Below it, the quantum could be too small for a float32.


class Arithmetic(enum.IntEnum):
    """What a two-state model's integer weights fit. src/kernels/traced.cc has the same numbers."""

    UNIT = 0  # All are -1, 0 or 1.
    INT16 = 1
    INT32 = 2


def to_integers(weights: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Integers, and the quantum that they count. It is NaN if a weight is not finite.

    The quantum is the weights' size if they all have one, and else a power of two. So whole numbers
    stay exact as long as their sizes add up to less than 2**29.
    """
    size = jnp.abs(weights)
    total = size.sum()
    bits = jax.lax.bitcast_convert_type(jnp.maximum(total, _LEAST_TOTAL), jnp.int32)
    half_to_all_of_total = jax.lax.bitcast_convert_type(bits & _EXPONENT_BITS, jnp.float32)
    finest = half_to_all_of_total / (TOTAL_LIMIT // 4)
    integers = jnp.where(jnp.isfinite(total), jnp.rint(weights / finest), 0).astype(jnp.int32)

    used_bits = jnp.bitwise_or.reduce(jnp.append(integers, jnp.int32(TOTAL_LIMIT)))
    divisor = used_bits & -used_bits  # The largest power of two that divides them all.
    divided = integers >> jax.lax.population_count(divisor - 1)
    largest = size.max(initial=0)
    have_one_size = ((size == largest) | (size == 0)).all()
    integers = jnp.where(have_one_size, jnp.sign(integers), divided)
    own_size = jnp.where(largest > 0, largest, 1)
    quantum = jnp.where(have_one_size, own_size, finest * divisor.astype(jnp.float32))
    return integers, quantum + 0 * total


def narrowest_arithmetic(start: jax.Array, weights: jax.Array) -> jax.Array:
    """int32[]: the first `Arithmetic` that would hold these rows, were all weights the largest."""
    largest = jnp.abs(weights).max()
    degree = jnp.maximum(jnp.diff(start).max(), 1)
    # A site's slack can be as large as its degree, and counts toward it.
    is_unit = (largest <= 1) & (degree <= LARGEST_UNIT_DEGREE // 2)
    is_narrow = largest <= INT16_LIMIT // degree
    wider = jnp.where(is_narrow, Arithmetic.INT16.value, Arithmetic.INT32.value)
    return jnp.where(is_unit, Arithmetic.UNIT.value, wider).astype(jnp.int32)


def resolution(integers: jax.Array) -> jax.Array:
    """A gain this small, a tenth of the mean weight, is not progress to the controller."""
    count = jnp.maximum((integers != 0).sum(dtype=jnp.int32), 1)
    return jnp.abs(integers).sum(dtype=jnp.int32) // count // 10


def stamp(integers: jax.Array, quantum: jax.Array, offset: jax.Array) -> jax.Array:
    """uint32[]: a hash that tells this energy from another on the same variables."""
    scale = jax.lax.bitcast_convert_type(jnp.stack([quantum, offset]), jnp.int32)
    numbers = jnp.append(integers, scale)
    places = jnp.arange(len(numbers), dtype=jnp.int32)
    return hash32(hash32(0, places), numbers).sum(dtype=jnp.uint32)
