"""The counter hash behind every random number. native/src/noise.h has the same one."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike


def hash32(seed: ArrayLike, counter: ArrayLike) -> jax.Array:
    """Hashes elementwise to uint32. For a fixed seed it is a bijection of the counter."""
    return _hash32(jnp.asarray(seed).astype(jnp.uint32), jnp.asarray(counter).astype(jnp.uint32))


def host_hash32(seed: ArrayLike, counter: ArrayLike) -> np.ndarray:
    """`hash32` in NumPy. The result has at least one axis."""
    return _hash32(*(np.atleast_1d(x).astype(np.uint32) for x in (seed, counter)))


def uniform(seed: ArrayLike, counter: ArrayLike) -> jax.Array:
    """A float32 in [0, 1)."""
    return (hash32(seed, counter) >> 8).astype(jnp.float32) * 2.0**-24


def _hash32(seed, counter):  # type: ignore[no-untyped-def]  # NumPy or JAX arrays alike
    # A Weyl sequence through Chris Wellons's "lowbias32" mixer.
    x = seed + counter * np.uint32(0x9E3779B9)
    x = (x ^ x >> 16) * np.uint32(0x7FEB352D)
    x = (x ^ x >> 15) * np.uint32(0x846CA68B)
    return x ^ x >> 16
