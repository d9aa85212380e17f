"""Boltzmann resampling at a fixed population size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp


class Selection(NamedTuple):
    """Who survives, and what the weights say about the population."""

    parents: jax.Array  # int32[replicas], sorted
    log_mean_weight: jax.Array  # float32[]: estimates ln Z(beta + delta) - ln Z(beta)
    effective_size: jax.Array  # float32[]: (sum of weights)^2 / sum of squared weights


def systematic(energy: jax.Array, delta: jax.Array, offset: jax.Array) -> Selection:
    """Gives each replica its share of exp(-delta * energy) in copies, rounded up or down.

    `offset` is uniform in [0, 1), and makes the rounding unbiased.
    """
    replicas = len(energy)
    reference = jnp.where(delta >= 0, energy.min(), energy.max())
    weight = jnp.exp(-delta * (energy - reference).astype(jnp.float32))
    # An integer running sum has no rounding: it never picks a replica of zero weight, and it is the
    # same however XLA orders the additions.
    levels = 2**30 // replicas
    running = jnp.cumsum(jnp.rint(weight * levels).astype(jnp.int32))
    total = running[-1].astype(jnp.float32)
    share = running.astype(jnp.float32) * (replicas / total)
    whole = jnp.floor(share)
    ends = whole.astype(jnp.int32) + (share - whole > offset).astype(jnp.int32)
    ends = jnp.where(running == running[-1], replicas, ends)
    parents = jnp.cumsum(jnp.zeros(replicas, jnp.int32).at[ends].add(1, mode="drop"))
    log_mean = jnp.log(total / (levels * replicas)) - delta * reference.astype(jnp.float32)
    return Selection(parents, log_mean, weight.sum() ** 2 / (weight**2).sum())
