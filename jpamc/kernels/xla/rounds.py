"""A GPU's sweep of a two-state unit model on words. It equals the CPU's in packed.py.

Launching kernels takes most of a GPU's time here. So what does not depend on the spins is worked
out for all rounds at once, and a round writes the tiles of all bands back together.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jpamc.hashing import hash32
from jpamc.kernels.noise import BLOCK_WORDS, POOL_WORDS, Sweeps, pool_offset, site_slack, thresholds
from jpamc.kernels.xla import sliced
from jpamc.kernels.xla.packed import (
    IN_BOUNDS,
    UNROLLED,
    broken_in_short_lists,
    flipped,
    neighbours_seen,
)
from jpamc.kernels.xla.rules import blocks_of
from jpamc.kernels.xla.sliced import Sliced
from jpamc.model.arrays import Band, SparseModel


class _Rows(NamedTuple):
    """A band, with what each row of its tiles needs beside its list."""

    band: Band
    sites: jax.Array  # int32[rounds, rows]: out of range where a row is padding
    leeway: jax.Array  # int32[rounds, rows]: the site's slack less its degree


def sweep(spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array) -> jax.Array:
    """The spins after the sweeps."""
    assert model.bands is not None
    if sweeps.most == 0:
        return spins
    bands = [_rows(band, model, sweeps) for band in jax.tree.map(jnp.asarray, model.bands)]
    sites = jnp.concatenate([rows.sites for rows in bands], axis=1)
    pool = _sliced_pool(noise[0], model.bands[-1].others.shape[1] + 1)

    def one_sweep(number: jax.Array, labels: jax.Array) -> jax.Array:
        seed = hash32(sweeps.seed, sweeps.first + number)
        places = [_places(seed, rows.sites, sweeps, len(spins)) for rows in bands]
        places = lax.optimization_barrier(places)
        written = jnp.where(number < sweeps.number, sites, model.sites)

        def one_round(tile: jax.Array, labels: jax.Array) -> jax.Array:
            new = [
                _updated(rows, tile, labels, _read(pool, own[tile], len(spins)))
                for rows, own in zip(bands, places, strict=True)
            ]
            # Without the barrier XLA moves the adders into the scatter, and stores their inputs.
            joined = lax.optimization_barrier(jnp.concatenate(new))
            return labels.at[written[tile]].set(
                joined, mode="drop", wrap_negative_indices=False, unique_indices=True
            )

        return lax.fori_loop(0, len(sites), one_round, labels)

    count = sweeps.number if sweeps.most is None else np.int32(sweeps.most)
    return lax.fori_loop(np.int32(0), count, one_sweep, spins[:, 0].T).T[:, None]


def _rows(band: Band, model: SparseModel, sweeps: Sweeps) -> _Rows:
    row = jnp.arange(band.others.shape[2], dtype=jnp.int32)[None]
    sites = jnp.where(row < band.sites[:, None], band.first[:, None] + row, model.sites)
    leeway = site_slack(model, sweeps) - jnp.diff(model.start)
    return _Rows(band, sites, leeway.at[sites].get(mode="clip"))


def _updated(rows: _Rows, tile: jax.Array, labels: jax.Array, threshold: Sliced) -> jax.Array:
    band = rows.band
    width = band.others.shape[1]
    old = labels.at[rows.sites[tile]].get(mode="clip")
    if width <= UNROLLED:
        broken = broken_in_short_lists(band, tile, labels, old)
    else:
        seen = neighbours_seen(labels, band.others[tile], band.signs[tile])
        broken = sliced.count_in_stages(seen ^ ~old[None])
    # A cost and a slack are each at most a width. The thresholds are sized for the widest band.
    bits = (2 * width + 2 ** (len(threshold) - 1)).bit_length() + 1
    return flipped(old, broken, rows.leeway[tile], threshold, bits)


def _sliced_pool(noise: jax.Array, largest: int) -> jax.Array:
    """uint32[planes, POOL_WORDS]: the thresholds, up to `largest`, as in src/sliced_pool.h."""
    pool = jnp.clip(thresholds(noise), -largest, largest).reshape(1, 32, POOL_WORDS)
    plane = jnp.arange(largest.bit_length() + 1, dtype=jnp.int32)[:, None, None]
    lane = jnp.arange(32, dtype=jnp.uint32)[None, :, None]
    return ((pool >> plane & 1).astype(jnp.uint32) << lane).sum(1, jnp.uint32)


def _places(seed: jax.Array, sites: jax.Array, sweeps: Sweeps, words: int) -> jax.Array:
    """uint32[rounds, rows, runs]: 32 times the word at which a run reads, plus its rotation."""
    _, word = blocks_of(sweeps, words)
    hashed = hash32(hash32(seed, word // BLOCK_WORDS)[None, None], sites[..., None])
    first = pool_offset(hashed) // 32 + (word % BLOCK_WORDS)[None, None]
    return first.astype(jnp.uint32) << 5 | hashed & 31


def _read(pool: jax.Array, places: jax.Array, words: int) -> Sliced:
    run = words // places.shape[1]
    places = jnp.repeat(places, run, axis=1)
    at = ((places >> 5) + (jnp.arange(words, dtype=jnp.uint32) % run)[None]) % POOL_WORDS
    return [sliced.rotated(plane.at[at].get(**IN_BOUNDS), places & 31) for plane in pool]
