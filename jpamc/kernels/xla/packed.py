"""Sweeps of a two-state unit model on words, uint32[sites, words]. They equal the byte sweep's.

XLA's CPU code is fast only where a tile's arithmetic has one shape and one result. A label of two
planes has two results, and there the byte sweep measured faster.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.hashing import hash32
from jpamc.kernels.noise import BLOCK_WORDS, POOL_WORDS, Sweeps, pool_offset, site_slack, thresholds
from jpamc.kernels.xla import sliced
from jpamc.kernels.xla.loops import repeat
from jpamc.kernels.xla.rules import blocks_of
from jpamc.kernels.xla.sliced import Sliced
from jpamc.model.arrays import Band, SparseModel

# Longer lists than this would take long to compile. They are counted by groups.
# A group divides every greater width.
UNROLLED, _GROUP = 32, 32
IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def sweep(spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array) -> jax.Array:
    """The spins after the sweeps."""
    assert model.bands is not None
    bands = jax.tree.map(jnp.asarray, model.bands)
    updates = [_updater(band, model, sweeps, noise[0], len(spins)) for band in bands]

    def one_round(seed: jax.Array, number: jax.Array, labels: jax.Array) -> jax.Array:
        for band, update in zip(bands, updates, strict=True):
            assert band.bounds is not None
            first, last = band.bounds[number], band.bounds[number + 1]
            labels = lax.fori_loop(first, last, functools.partial(update, seed), labels)
        return labels

    def one_sweep(number: jax.Array, labels: jax.Array) -> jax.Array:
        seed = hash32(sweeps.seed, sweeps.first + number)
        return lax.fori_loop(0, bands[0].rounds, functools.partial(one_round, seed), labels)

    overhang = max(band.others.shape[2] for band in bands)  # of the last tile
    labels = jnp.pad(spins[:, 0].T, ((0, overhang), (0, 0)))
    return repeat(sweeps, one_sweep, labels)[: model.sites].T[:, None]


def neighbours_seen(labels: jax.Array, others: jax.Array, signs: jax.Array) -> jax.Array:
    """The neighbours' labels, inverted across negative edges. The words are a new last axis."""
    return labels.at[others].get(**IN_BOUNDS) ^ signs[..., None]


def broken_in_short_lists(band: Band, tile: jax.Array, labels: jax.Array, own: jax.Array) -> Sliced:
    """Each site's broken edges, in a band no wider than `UNROLLED`. `own` is the tile's labels."""
    width = band.others.shape[1]
    lists = ((band.others[tile, j], band.signs[tile, j]) for j in range(width))
    edges = [neighbours_seen(labels, *entries) ^ ~own for entries in lists]
    return sliced.total([edges], width.bit_length())


def flipped(
    old: jax.Array, broken: Sliced, leeway: jax.Array, threshold: Sliced, bits: int
) -> jax.Array:
    """A tile's labels after its flips. `leeway` is each site's slack less its degree.

    A flip costs the degree less twice the broken edges. So it is made where twice the broken edges,
    plus the leeway, plus the threshold, is not negative. That sum has to fit in `bits`.
    """
    twice = [jnp.uint32(0), *broken]
    signed = threshold + threshold[-1:] * (bits - len(threshold))
    stays = sliced.add(twice, sliced.spread(leeway[:, None], bits), signed, bits=bits)[-1]
    return old ^ ~stays


def _updater(
    band: Band, model: SparseModel, sweeps: Sweeps, noise: jax.Array, words: int
) -> Callable[[jax.Array, jax.Array, jax.Array], jax.Array]:
    """Returns update(the sweep's seed, tile, labels)."""
    _, width, rows = band.others.shape
    bits = (3 * width + 1).bit_length() + 1  # A cost, a slack and a threshold are each a width.
    read = _reader(noise, sweeps, words, width + 1)
    place = jnp.arange(rows, dtype=jnp.int32)
    leeway = jnp.pad(site_slack(model, sweeps) - jnp.diff(model.start), (0, rows))

    def update(seed: jax.Array, tile: jax.Array, labels: jax.Array) -> jax.Array:
        first = band.first[tile]
        old = lax.dynamic_slice_in_dim(labels, first, rows)
        broken = _broken_edges(band, tile, labels, old)
        given = lax.dynamic_slice_in_dim(leeway, first, rows)
        new = flipped(old, broken, given, read(seed, first + place), bits)
        new = jnp.where((place < band.sites[tile])[:, None], new, old)
        # A scatter, because XLA would fuse all this into a slice's update, and not vectorise it.
        return labels.at[first + place].set(new, **IN_BOUNDS, unique_indices=True)

    return update


def _broken_edges(band: Band, tile: jax.Array, labels: jax.Array, own: jax.Array) -> Sliced:
    """How many of each site's edges join equal labels with weight +1, or unequal ones with -1."""
    _, width, rows = band.others.shape

    def add_group(group: jax.Array, halves: jax.Array) -> jax.Array:
        at, shape = (tile, _GROUP * group, 0), (1, _GROUP, rows)
        lists = (lax.dynamic_slice(x, at, shape).ravel() for x in (band.others, band.signs))
        edges = neighbours_seen(labels, *lists).reshape(_GROUP, *own.shape) ^ ~own[None]
        return halves + sliced.sum_in_halves(edges)

    if width <= UNROLLED:
        return broken_in_short_lists(band, tile, labels, own)
    none = jnp.zeros_like(sliced.to_halves(own))
    halves = lax.fori_loop(0, -(-band.longest[tile] // _GROUP), add_group, none)
    return sliced.from_halves(halves, width.bit_length())


def _reader(
    noise: jax.Array, sweeps: Sweeps, words: int, largest: int
) -> Callable[[jax.Array, jax.Array], Sliced]:
    """Returns read(seed, sites), which gives thresholds as src/sliced_pool.h does."""
    pool = jnp.clip(thresholds(noise), -largest, largest).reshape(32, POOL_WORDS)
    lane, kept = jnp.arange(32, dtype=jnp.uint32)[:, None], largest.bit_length() + 1
    tables = [(plane & 1 << lane).sum(0, jnp.uint32) for plane in sliced.spread(pool, kept)]
    tables = [jnp.concatenate([table, table[:BLOCK_WORDS]]) for table in tables]
    run, word = blocks_of(sweeps, words)

    def read(seed: jax.Array, sites: jax.Array) -> Sliced:
        hashed = hash32(hash32(seed, word // BLOCK_WORDS)[None, :], sites[:, None])
        offset = (pool_offset(hashed) // 32 + (word % BLOCK_WORDS)[None, :]).ravel()
        turn = (hashed & 31).reshape(-1, 1)

        def plane(table: jax.Array) -> jax.Array:
            runs = jax.vmap(lambda at: lax.dynamic_slice_in_dim(table, at, run))(offset)
            return sliced.rotated(runs, turn).reshape(len(sites), words)

        return [plane(table) for table in tables]

    return read
