"""The iso-site cluster move.

An iso-site has another label of the same energy. Iso-sites that share no edge can all move at once
and leave the energy alone. Each trial builds a maximal independent set of them greedily, in the
order of hashed priorities, and the largest set moves.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.hashing import hash32
from jpamc.kernels.xla.dense import couplings
from jpamc.model.arrays import DenseModel, SparseModel

# (waiting[rows, sites], priority[rows, sites]) -> (the sites that join the set, those they block)
_Round = Callable[[jax.Array, jax.Array], tuple[jax.Array, jax.Array]]


def move_sparse(labels: jax.Array, model: SparseModel, seeds: jax.Array, trials: int) -> jax.Array:
    """See `Kernel.cluster`."""
    site = jnp.arange(model.sites, dtype=jnp.int32)
    entry = jnp.arange(len(model.neighbours), dtype=jnp.int32)
    owner = jnp.searchsorted(model.start, entry, side="right") - 1  # Padding falls off the end.

    def by_site(reduce: Callable[..., jax.Array], values: jax.Array) -> jax.Array:
        return reduce(values.T, owner, model.sites).T

    def cost_of(label: jax.Array) -> jax.Array:
        held = labels[:, model.neighbours] == label
        return by_site(jax.ops.segment_sum, jnp.where(held, model.weights[None, :], 0))

    def consider(k: jax.Array, best: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        label = jnp.uint8(k)
        priority = hash32(seeds[:, None], (site * model.states + k)[None, :]) | 1
        better = (labels != label) & (cost_of(label) == own) & (priority > best[0])
        return jnp.where(better, priority, best[0]), jnp.where(better, label, best[1])

    def highest_neighbour(values: jax.Array) -> jax.Array:
        coupled = jnp.where((model.weights != 0)[None, :], values[:, model.neighbours], 0)
        return by_site(jax.ops.segment_max, coupled)

    def take_local_maxima(waiting: jax.Array, priority: jax.Array) -> tuple[jax.Array, jax.Array]:
        joins = waiting & (priority >= highest_neighbour(jnp.where(waiting, priority, 0)))
        return joins, highest_neighbour(joins.astype(jnp.uint8)) > 0

    own = cost_of(labels[:, jnp.minimum(owner, model.sites - 1)])
    start = (jnp.zeros_like(labels, jnp.uint32), labels)
    _, offered = lax.fori_loop(jnp.int32(0), jnp.int32(model.states), consider, start)
    iso = (offered != labels) & (site < model.free)[None, :]
    return jnp.where(_largest_set(iso, seeds, trials, take_local_maxima), offered, labels)


def move_dense(
    labels: jax.Array, model: DenseModel, fields: jax.Array, seeds: jax.Array, trials: int
) -> jax.Array:
    """See `Kernel.cluster`. Both back ends use it: in a dense graph the sets are tiny."""
    site = jnp.arange(model.sites, dtype=jnp.int32)

    def take_highest(waiting: jax.Array, priority: jax.Array) -> tuple[jax.Array, jax.Array]:
        top = jnp.argmax(jnp.where(waiting, priority | 1, 0), axis=1).astype(jnp.int32)
        return waiting & (site[None, :] == top[:, None]), couplings(model, top) != 0

    iso = (fields == 0) & (site < model.free)[None, :]
    return labels ^ _largest_set(iso, seeds, trials, take_highest).astype(jnp.uint8)


def _largest_set(iso: jax.Array, seeds: jax.Array, trials: int, one_round: _Round) -> jax.Array:
    def trial(number: jax.Array, largest: jax.Array) -> jax.Array:
        priority = hash32(hash32(~seeds, number)[:, None], jnp.arange(iso.shape[1])[None, :])

        def grow(sets: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            waiting, chosen = sets
            joins, blocked = one_round(waiting, priority)
            return waiting & ~joins & ~blocked, chosen | joins

        _, chosen = lax.while_loop(lambda sets: sets[0].any(), grow, (iso, jnp.zeros_like(iso)))
        return jnp.where((chosen.sum(1) > largest.sum(1))[:, None], chosen, largest)

    return lax.fori_loop(0, trials, trial, jnp.zeros_like(iso))
