"""Copies replicas: the data movement of resampling."""

import jax
import jax.numpy as jnp

from jpamc.kernels.backend import Backend
from jpamc.kernels.native.calls import Target, like


def gather(backend: Backend, spins: jax.Array, parents: jax.Array) -> jax.Array:
    """A population in which replica i is replica `parents[i]` of `spins`."""
    return backend.call(_native, _xla, spins, parents)


def _native(target: Target, spins: jax.Array, parents: jax.Array) -> jax.Array:
    children = like(spins, (len(parents) // 32, *spins.shape[1:]))
    return target.call("gather", children, spins, parents)


def _xla(spins: jax.Array, parents: jax.Array) -> jax.Array:
    parents = parents.reshape(-1, 32)
    children = jnp.zeros_like(spins, shape=(len(parents), *spins.shape[1:]))

    def add_lane(lane: jax.Array, children: jax.Array) -> jax.Array:
        parent = parents[:, lane]
        bit = spins[parent // 32] >> (parent % 32).astype(jnp.uint32)[:, None, None] & 1
        return children | bit << jnp.uint32(lane)

    return jax.lax.fori_loop(0, 32, add_lane, children, unroll=4)
