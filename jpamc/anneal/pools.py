"""Sweeps in which parts of the population read different pools of random numbers.

A pool holds a probability only to within 1 / POOL_SIZE in any one step (kernels/noise.py). That
error is the same for all replicas, so no comparison among them can reveal it. In a cold population
it is several times the sampling error of the mean energy. Pools whose quantiles interleave are
together as fine as one that is so many times larger, and what is left differs between the parts.
"""

import math

import jax
import jax.numpy as jnp

from jpamc.anneal.config import Config
from jpamc.kernels.base import Records, Swept
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.registry import kernel_for
from jpamc.model.arrays import Model


@jax.tree_util.register_pytree_node_class
class InterleavedConfig(Config):
    """The config of an anneal whose error bars have to hold."""

    pools = 8


def sweep(config: Config, spins: jax.Array, model: Model, sweeps: Sweeps) -> Swept:
    """Makes the sweeps, with each of `config.pools` equal parts of the population on its own."""
    kernel = kernel_for(model, sweeps.rule)
    if config.pools == 1:
        return kernel.sweep(config.kernels(model), spins, model, sweeps)
    words_a_pool = -(-config.replicas // (32 * config.pools))
    words = math.gcd(len(spins), words_a_pool)  # So many at a time never straddle two parts.

    def sweep_part(part: jax.Array, first_word: jax.Array) -> Swept:
        stratum = (first_word // words_a_pool).astype(jnp.float32) / config.pools
        own = sweeps._replace(first_word=first_word, stratum=stratum)
        return kernel.sweep(config.kernels(model), part, model, own)

    first_words = sweeps.first_word + jnp.arange(0, len(spins), words, dtype=jnp.int32)
    parts = jax.vmap(sweep_part)(spins.reshape(-1, words, *spins.shape[1:]), first_words)
    swept = jax.tree.map(_joined, parts._replace(records=None))
    if parts.records is None:
        return swept
    kept, rank, broken = parts.records
    records = Records(_joined(kept), jnp.hstack(rank), broken.sum(0, jnp.int32))
    return swept._replace(records=records)


def _joined(parts: jax.Array) -> jax.Array:
    return parts.reshape(-1, *parts.shape[2:])
