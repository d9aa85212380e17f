"""Sweeps of a sparse model: one loop over equal tiles, on labels unpacked to bytes."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.errors import InputError
from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.noise import Sweeps, random_order
from jpamc.kernels.xla.loops import repeat
from jpamc.kernels.xla.rules import Rule, cost_type
from jpamc.model.arrays import SparseModel, Tiles


class _Tiled(NamedTuple):
    """The lists in the shape of their tiles."""

    tiles: Tiles
    neighbours: jax.Array  # int32[tiles, rows, width]
    weights: list[jax.Array]  # The same, for each word of the weights.
    used: jax.Array  # int32[]: the tiles to go through


def _tiled(model: SparseModel) -> _Tiled:
    tiles = model.tiles
    if tiles is None:
        raise InputError("this model was built for the native back end alone")
    weights = [jnp.where(tiles.entry >= 0, word[tiles.entry], 0) for word in _words(model)]
    # A GPU wants a trip count that is known when it compiles; a CPU would rather skip the padding.
    used = lax.platform_dependent(
        cpu=lambda: jnp.int32(tiles.used), default=lambda: jnp.int32(len(tiles.entry))
    )
    return _Tiled(tiles, jnp.asarray(model.neighbours)[tiles.entry], weights, used)


def _words(model: SparseModel) -> list[jax.Array]:
    return [jnp.asarray(word) for word in (model.weights, model.fine_weights) if word is not None]


def _rows_of(labels: jax.Array, sites: jax.Array) -> jax.Array:
    return labels.at[sites].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _by_owner(costs: jax.Array, owner: jax.Array) -> jax.Array:
    """Adds the rows of each site up.

    A GPU has no atomic addition of fewer than 32 bits. The owners are sorted, but with that hint
    XLA's GPU code takes a tenth of a second for a tile.
    """

    def added_as(kind: jnp.dtype) -> jax.Array:
        sums = jnp.zeros_like(costs, kind).at[..., owner, :].add(costs.astype(kind))
        return sums.astype(costs.dtype)

    return lax.platform_dependent(
        cpu=lambda: added_as(costs.dtype), default=lambda: added_as(jnp.dtype(jnp.int32))
    )


def sweep(spins: jax.Array, model: SparseModel, sweeps: Sweeps, rule: Rule) -> jax.Array:
    """The spins after the sweeps."""
    (tiles, neighbours, tiled, tile_count), words = _tiled(model), _words(model)
    rows, width = tiles.entry.shape[1:]
    place = jnp.arange(rows, dtype=jnp.int32)

    def costs_of(others: jax.Array, weight: jax.Array) -> jax.Array:
        """What neighbours with these labels, [n, lanes], add to the costs."""
        weight = weight.astype(cost_type(model))[:, None]
        if rule.binary:
            return jnp.where(others == 0, -weight, weight)
        label = jnp.arange(model.states, dtype=jnp.uint8)[:, None, None]
        return jnp.where(others[None] == label, weight[None], 0)

    def update_tile(seed: jax.Array, tile: jax.Array, labels: jax.Array) -> jax.Array:
        others, first = neighbours[tile], tiles.first[tile]

        def site_costs(weight: jax.Array) -> jax.Array:
            terms = [costs_of(_rows_of(labels, others[:, j]), weight[:, j]) for j in range(width)]
            costs = sum(terms[1:], terms[0])
            return costs if tiles.owner is None else _by_owner(costs, tiles.owner[tile])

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

    labels = jnp.pad(bits.unpack(spins), ((0, rows), (0, 0)))  # The last tile may overhang.
    labels = repeat(sweeps, one_sweep, labels)
    return bits.pack(labels[: model.sites], model.planes)


def energies(spins: jax.Array, model: SparseModel) -> list[jax.Array]:
    """Each word of the replicas' energies."""
    tiles, neighbours, tiled, tile_count = _tiled(model)
    rows, width = tiles.entry.shape[1:]
    place = jnp.arange(rows, dtype=jnp.int32)
    labels = jnp.pad(bits.unpack(spins), ((0, rows), (0, 0)))

    def add_energy(weights: jax.Array, tile: jax.Array, energy: jax.Array) -> jax.Array:
        site = tiles.first[tile] + (place if tiles.owner is None else tiles.owner[tile])
        others, own = neighbours[tile], _rows_of(labels, site)
        once = jnp.where(others > site[:, None], weights[tile], 0)[:, :, None]
        terms = [
            jnp.where(_rows_of(labels, others[:, j]) == own, once[:, j], -once[:, j])
            for j in range(width)
        ]
        return energy + sum(terms[1:], terms[0])

    zeros = jnp.zeros_like(labels[:rows], jnp.int32)
    sums = (lax.fori_loop(0, tile_count, functools.partial(add_energy, w), zeros) for w in tiled)
    return [x.sum(0, jnp.int32) for x in sums]
