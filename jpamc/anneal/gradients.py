"""The derivatives of ln Z, from a population that is in equilibrium.

Z sums exp(exponents · terms) over the assignments. A term is +1 or -1 for an edge, and its exponent
is minus beta times the edge's weight. So the first derivatives of ln Z are the terms' means, and
the higher ones are their covariances and further cumulants. The population gives all of them.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jpamc.anneal.config import Config
from jpamc.anneal.sharding import Shard
from jpamc.anneal.state import State
from jpamc.derivatives import is_traced
from jpamc.meshes import on_any_mesh, vary_like
from jpamc.model.arrays import Model


class _Population(NamedTuple):
    """This device's replicas, and the edges on which they are measured."""

    spins: jax.Array  # uint32[words, planes, sites]
    site_of: jax.Array  # int32[variables]
    u: jax.Array  # int32[edges]: as in `Edges`
    v: jax.Array


def attach(
    log_z: jax.Array, beta: jax.Array, state: State, model: Model, config: Config
) -> jax.Array:
    """The same estimate, with derivatives by beta and by the model's coefficients."""
    if not is_traced((log_z, beta, model.coefficients)):
        return log_z

    def differentiable(log_z: Any, beta: Any, coefficients: Any, spins: Any, site_of: Any) -> Any:
        edges = coefficients.edges()
        population = _Population(spins, site_of, edges.u, edges.v)
        exponents = vary_like(-beta * edges.w, log_z)
        # Only what is static may be closed over, and a config holds traced numbers too.
        shape = (config.axis_name, config.replicas)
        return _log_z(shape, jax.lax.stop_gradient(log_z), exponents, population)

    return on_any_mesh(differentiable, log_z, beta, model.coefficients, state.spins, model.site_of)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_z(
    shape: Any, log_z: jax.Array, exponents: jax.Array, population: _Population
) -> jax.Array:
    return log_z


@_log_z.defjvp
def _log_z_jvp(shape: Any, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    log_z, exponents, population = primals
    # Where ln Z is NaN the population is not in equilibrium, and the derivative is NaN too.
    slopes = _mean_terms(shape, exponents, population) + 0 * log_z
    return _log_z(shape, *primals), (slopes * tangents[1]).sum()


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _mean_terms(shape: Any, exponents: jax.Array, population: _Population) -> jax.Array:
    """float32[edges]. It counts bits, 32 replicas at a time."""
    shard = Shard.along(*shape)
    lanes = jnp.arange(32, dtype=jnp.uint32)[None, :]
    real = (_is_real(shard).reshape(-1, 32).astype(jnp.uint32) << lanes).sum(1, jnp.uint32)
    counts = jax.lax.population_count(_differing(population) & real[None, :]).sum(1, jnp.uint32)
    return 1 - 2 * shard.total(counts).astype(jnp.float32) / shard.replicas


@_mean_terms.defjvp
def _mean_terms_jvp(shape: Any, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    exponents, population = primals
    shard = Shard.along(*shape)
    lanes = jnp.arange(32, dtype=jnp.uint32)[None, None, :]
    differ = (_differing(population)[:, :, None] >> lanes & 1).reshape(len(exponents), -1)
    terms = 1 - 2 * differ.astype(jnp.float32)  # [edges, replicas]
    means = jax.lax.stop_gradient(_mean_terms(shape, *primals))
    deviations = terms - means[:, None]  # Without the means, little would be left of a float32.

    def reweighted(moved: jax.Array) -> jax.Array:
        """The means under nearby exponents. Every derivative of this is a cumulant."""
        change = moved - jax.lax.stop_gradient(moved)
        weights = jnp.where(_is_real(shard), jnp.exp((change[:, None] * deviations).sum(0)), 0)
        total = shard.total((deviations * weights[None, :]).sum(1))
        return means + total / shard.total(weights.sum())

    return jax.jvp(reweighted, (exponents,), (tangents[0],))


def _differing(population: _Population) -> jax.Array:
    """uint32[edges, words]: the replicas in which an edge's ends hold different labels."""
    spins = jnp.transpose(population.spins[:, :, population.site_of], (1, 2, 0))
    planes = jnp.pad(spins, ((0, 0), (0, 1), (0, 0)))  # The anchor holds the label 0.
    differences = (plane[population.u] ^ plane[population.v] for plane in planes)
    return functools.reduce(jnp.bitwise_or, differences)


def _is_real(shard: Shard) -> jax.Array:
    """Which of this device's lanes hold a replica, and not padding."""
    return 32 * shard.first_word + jnp.arange(32 * shard.words, dtype=jnp.int32) < shard.replicas
