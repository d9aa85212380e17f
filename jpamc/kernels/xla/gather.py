"""Copies replicas: the data movement of resampling."""

import jax
import jax.numpy as jnp


def gather(spins: jax.Array, parents: jax.Array) -> jax.Array:
    """See `Kernels.gather`."""
    parents = parents.reshape(-1, 32)
    children = jnp.zeros_like(spins, shape=(len(parents), *spins.shape[1:]))

    def add_lane(lane: jax.Array, children: jax.Array) -> jax.Array:
        parent = parents[:, lane]
        bit = spins[parent // 32] >> (parent % 32).astype(jnp.uint32)[:, None, None] & 1
        return children | bit << lane.astype(jnp.uint32)

    return jax.lax.fori_loop(0, 32, add_lane, children, unroll=4)
