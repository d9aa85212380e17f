"""The random numbers of a sweep.

A move is made where its cost, half of its energy change, is at most a random threshold that does
not depend on the spins. So each step draws one pool of thresholds, and each site reads a run of
it, one entry a replica, at an offset hashed from (step, sweep, site, block of 512 replicas).

The pool is a stratified sample: the quantiles (rank + U) / POOL_SIZE in a fixed shuffled order,
with a new U for each step. Every probability is thus exact on average, and within 1 / POOL_SIZE
in any one step.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.hashing import hash32, host_hash32, uniform
from jpamc.model.arrays import SparseModel

POOL_BITS = 14
POOL_SIZE = 1 << POOL_BITS
POOL_WORDS = POOL_SIZE // 32
BLOCK_WORDS = 16
DENSE_GROUP = 32  # In a dense model this many consecutive sites of a replica share an offset.
RULES = ("gibbs", "metropolis", "softmax", "cascade")
TABU = "tabu"  # A rule that is not public: see tabu.py.
# Generators of a rank-1 lattice, which spreads triples of quantiles evenly over the unit cube.
_LATTICE = (1, 6229, 2691)
# A sweep of drawn sites is so many passes, each of which skips all but its share of them. A site's
# visits are then close to Poisson's distribution, and differ from replica to replica.
DRAWING_PASSES = 32


class Sweeps(NamedTuple):
    """Which sweeps to make, and on which part of the population."""

    seed: jax.Array  # uint32[]: the step's
    first: jax.Array  # int32[]: sweeps that the step has made already
    number: jax.Array  # int32[]: how many to make
    first_word: jax.Array  # int32[]: this shard's place in the population
    beta: jax.Array  # float32[], in integer units
    gamma: jax.Array  # float32[]
    replicas: int
    rule: str
    random_order: bool
    slack: jax.Array | float = 0.0  # float32[]: the share of its excess that a site gets as slack
    prices: jax.Array | None = None  # float32[margins], for a program
    record: jax.Array | None = None  # For a program: see `PriceState.best`.
    drawn: str | None = None  # In passes over drawn sites: the rule that gives the thresholds.
    stratum: jax.Array | None = None  # float32[]: what is added to the pool's U; see pools.py
    # If given, the JAX kernels' loop has this length, and leaves out what is beyond `number`.
    most: int | None = None


def site_slack(model: SparseModel, sweeps: Sweeps) -> jax.Array:
    """int32[sites]: what the Metropolis rule adds to each site's threshold."""
    if sweeps.rule != "metropolis":  # Then traced weights need not have their excess worked out.
        return jnp.zeros(model.sites, jnp.int32)
    share = jnp.clip(jnp.float32(sweeps.slack), 0, 1)
    return jnp.minimum((share * model.excess.astype(jnp.float32)).astype(jnp.int32), model.excess)


def draw_pool(sweeps: Sweeps, rows: int = 1, gumbel: bool = False) -> jax.Array:
    """The step's noise, float32[rows, POOL_SIZE], in units of cost.

    With `gumbel` the Gibbs rule gets a variate for each label, and otherwise one for a flip.
    """
    shift = uniform(~sweeps.seed, 4 + jnp.arange(rows))[:, None] * POOL_SIZE
    whole = shift.astype(jnp.int32)
    ranks = (_ranks()[:rows] + whole) % POOL_SIZE
    if sweeps.stratum is not None:
        shift = shift % 1 + sweeps.stratum
    u = (ranks.astype(jnp.float32) + jnp.clip(shift % 1, 2.0**-10, 1 - 2.0**-10)) / POOL_SIZE
    if sweeps.drawn:
        u *= DRAWING_PASSES
        visited, u = u < 1, jnp.minimum(u, 1 - 2.0**-20)
        variate = -jnp.log(u if sweeps.drawn == "metropolis" else u / (1 - u))
        return jnp.where(visited, variate * (0.5 / jnp.clip(sweeps.beta, 1e-30, 1e30)), -1e35)
    if sweeps.rule == "metropolis":
        variate = -jnp.log(u)
    elif sweeps.rule != "gibbs":
        return u
    elif gumbel:
        variate = -jnp.log(-jnp.log(u))
    else:
        variate = jnp.log(u / (1 - u))  # The p-bit's 2 atanh(2u - 1).
    return variate * (0.5 / jnp.clip(sweeps.beta, 1e-30, 1e30))


@functools.cache
def _ranks() -> np.ndarray:
    shuffled = np.argsort(host_hash32(0, np.arange(POOL_SIZE)))
    return (np.outer(_LATTICE, shuffled) % POOL_SIZE).astype(np.int32)


def thresholds(noise: jax.Array) -> jax.Array:
    """Rounds noise down to the integers that integer costs are compared with."""
    return jnp.floor(jnp.clip(noise, -(2.0**30), 2.0**30)).astype(jnp.int32)


def pool_offset(hashed: jax.Array) -> jax.Array:
    """Where a hash reads the pool."""
    return (hashed >> (32 - POOL_BITS)).astype(jnp.int32)


def random_order(seed: jax.Array, free: jax.Array, sites: int) -> jax.Array:
    """int32[sites]: a random order of the first `free` sites, then the others."""
    bits = jnp.maximum(2, 32 - jax.lax.clz(jnp.maximum(free, 1) - 1)).astype(jnp.uint32)
    mask = (jnp.uint32(1) << bits) - 1
    position = site = jnp.arange(1 << (sites - 1).bit_length(), dtype=jnp.uint32)
    for turn in range(4):  # Each round is a bijection of the numbers up to the mask.
        key = hash32(~seed, turn)
        site = (site * (key >> 15 | 1) + key) & mask
        site ^= site >> bits // 2
    valid = (position <= mask) & (site < free.astype(jnp.uint32))
    place = jnp.where(valid, jnp.cumsum(valid, dtype=jnp.int32) - 1, sites)
    return jnp.arange(sites, dtype=jnp.int32).at[place].set(site.astype(jnp.int32), mode="drop")
