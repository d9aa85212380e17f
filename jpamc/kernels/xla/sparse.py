"""Sweeps of a sparse model: one loop over equal tiles, on labels unpacked to bytes."""

import functools

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.errors import InputError
from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.noise import Sweeps, random_order
from jpamc.kernels.xla.rules import Rule, cost_type
from jpamc.model.arrays import SparseModel


def sweep(
    spins: jax.Array, model: SparseModel, sweeps: Sweeps, rule: Rule
) -> tuple[jax.Array, ...]:
    """The spins, and each word of their energies."""
    tiles = model.tiles
    if tiles is None:
        raise InputError("this model was built for the native back end alone")
    rows, width = tiles.entry.shape[1:]
    neighbours = jnp.asarray(model.neighbours)[tiles.entry]
    words = [jnp.asarray(word) for word in (model.weights, model.fine_weights) if word is not None]
    tiled = [jnp.where(tiles.entry >= 0, word[tiles.entry], 0) for word in words]
    # A GPU wants a trip count that is known when it compiles; a CPU would rather skip the padding.
    tile_count = lax.platform_dependent(
        cpu=lambda: jnp.int32(tiles.used), default=lambda: jnp.int32(len(neighbours))
    )
    place = jnp.arange(rows, dtype=jnp.int32)

    def costs_of(others: jax.Array, weight: jax.Array) -> jax.Array:
        """What neighbours with these labels, [n, lanes], add to the costs."""
        weight = weight.astype(cost_type(model))[:, None]
        if rule.binary:
            return jnp.where(others == 0, -weight, weight)
        label = jnp.arange(model.states, dtype=jnp.uint8)[:, None, None]
        return jnp.where(others[None] == label, weight[None], 0)

    def rows_of(labels: jax.Array, sites: jax.Array) -> jax.Array:
        return labels.at[sites].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def update_tile(seed: jax.Array, tile: jax.Array, labels: jax.Array) -> jax.Array:
        others, first = neighbours[tile], tiles.first[tile]

        def site_costs(weight: jax.Array) -> jax.Array:
            terms = [costs_of(rows_of(labels, others[:, j]), weight[:, j]) for j in range(width)]
            costs = sum(terms[1:], terms[0])
            if tiles.owner is None:
                return costs
            owner = tiles.owner[tile]
            return jnp.zeros_like(costs).at[..., owner, :].add(costs, indices_are_sorted=True)

        costs = [site_costs(weights[tile]) for weights in tiled]
        old = lax.dynamic_slice_in_dim(labels, first, rows)
        new = jnp.where(
            (place < tiles.sites[tile])[:, None], rule.update(seed, first + place, old, *costs), old
        )
        # Without the barrier XLA fuses the reads into the write, and then copies all the labels.
        return lax.dynamic_update_slice_in_dim(labels, lax.optimization_barrier(new), first, 0)

    def update_site(seed: jax.Array, site: jax.Array, labels: jax.Array) -> jax.Array:
        def add(entry: jax.Array, costs: list[jax.Array]) -> list[jax.Array]:
            other = labels[model.neighbours[entry]][None]
            return [x + costs_of(other, w[entry][None]) for x, w in zip(costs, words, strict=True)]

        old = labels[site][None]
        none = [costs_of(old, jnp.zeros(1, jnp.int32))] * len(words)
        costs = lax.fori_loop(model.start[site], model.start[site + 1], add, none)
        return lax.dynamic_update_slice_in_dim(
            labels, rule.update(seed, site[None], old, *costs), site, 0
        )

    def one_sweep(number: jax.Array, labels: jax.Array) -> jax.Array:
        seed = hash32(sweeps.seed, sweeps.first + number)
        if not sweeps.random_order:
            return lax.fori_loop(0, tile_count, lambda i, x: update_tile(seed, i, x), labels)
        order = random_order(seed, model.free, model.sites)
        return lax.fori_loop(0, model.free, lambda i, x: update_site(seed, order[i], x), labels)

    def add_energy(weights: jax.Array, tile: jax.Array, energy: jax.Array) -> jax.Array:
        site = tiles.first[tile] + (place if tiles.owner is None else tiles.owner[tile])
        others, own = neighbours[tile], rows_of(labels, site)
        once = jnp.where(others > site[:, None], weights[tile], 0)[:, :, None]
        terms = [
            jnp.where(rows_of(labels, others[:, j]) == own, once[:, j], -once[:, j])
            for j in range(width)
        ]
        return energy + sum(terms[1:], terms[0])

    labels = jnp.pad(bits.unpack(spins), ((0, rows), (0, 0)))  # The last tile may overhang.
    labels = lax.fori_loop(0, sweeps.number, one_sweep, labels)
    zeros = jnp.zeros_like(labels[:rows], jnp.int32)
    energies = (
        lax.fori_loop(0, tile_count, functools.partial(add_energy, w), zeros) for w in tiled
    )
    return bits.pack(labels[: model.sites], model.planes), *(x.sum(0, jnp.int32) for x in energies)
