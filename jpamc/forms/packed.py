"""A complete graph with weights of +1 and -1, too large to list, held as one bit an edge."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.forms.base import Form, digest_of
from jpamc.hashing import hash32

BLOCK = 512  # Dense matrices are padded to a multiple of this many rows and columns.


@dataclasses.dataclass(frozen=True, eq=False)
class PackedGraph(Form):
    """Bit j % 32 of `bits[i, j // 32]` is set where w[i, j] is -1. The energy is as in `Graph`."""

    n: int
    bits: jax.Array  # uint32[sites, sites / 32], symmetric, clear on the diagonal and the padding
    k = 2
    offset = error = 0.0

    def fields(self, labels: np.ndarray) -> np.ndarray:
        """Each vertex's sum of weight * spin, in int64, counted on the host without the kernels."""
        rows = np.asarray(self.bits).view(np.uint64)
        padded = np.pad(labels.astype(np.uint8), (0, len(rows) - self.n))
        packed = np.packbits(padded, bitorder="little").view(np.uint64)
        minus = np.concatenate(
            [
                np.bitwise_count(rows[first : first + 64] ^ packed).sum(axis=1, dtype=np.int32)
                for first in range(0, self.n, 64)
            ]
        )[: self.n].astype(np.int64)
        return self.n - 2 * minus - (1 - 2 * labels.astype(np.int64))

    @property
    def bound(self) -> float:
        return -self.n * (self.n - 1) / 2

    def energy(self, labels: np.ndarray) -> float:
        return float(self.fields(labels) @ (1 - 2 * labels.astype(np.int64)) // 2)

    def label_costs(self, labels: np.ndarray) -> np.ndarray:
        return self.fields(labels)[:, None] * np.array([0.5, -0.5])

    def digest(self) -> str:
        return digest_of(self.first_rows)

    @property
    def first_rows(self) -> np.ndarray:
        """Enough of the matrix to tell one generated graph from another."""
        return np.asarray(self.bits[:64])

    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every edge as (u, v, w)."""
        u, v = np.triu_indices(self.n, 1)
        return u, v, 1 - 2 * (np.asarray(self.bits)[u, v // 32] >> v % 32 & 1).astype(np.int64)


def padded_size(n: int) -> int:
    """The side of the matrix that holds `n` vertices."""
    return max(1, -(-n // BLOCK)) * BLOCK


def random_packed(n: int, seed: int) -> PackedGraph:
    """Independent signs from a counter hash.

    For i < j, w[i, j] is -1 where bit j % 32 of hash32(hash32(seed, i), j // 32) is set.
    """
    return PackedGraph(n, _generate(n, np.uint32(seed % 2**32)))


@functools.partial(jax.jit, static_argnums=0)
def _generate(n: int, seed: jax.Array) -> jax.Array:
    sites = padded_size(n)
    word = jnp.arange(sites // 32, dtype=jnp.uint32)[None, :]
    lane = jnp.arange(32, dtype=jnp.uint32)[:, None]

    def bits_below(limit: jax.Array) -> jax.Array:
        count = jnp.clip(limit.astype(jnp.int32) - 32 * word.astype(jnp.int32), 0, 32)
        return (jnp.uint32(1) << count.astype(jnp.uint32)) - 1  # A shift by 32 gives 0 in XLA.

    def fill_rows(block: jax.Array, bits: jax.Array) -> jax.Array:
        row = 32 * block.astype(jnp.uint32) + lane
        upper = hash32(hash32(seed, row), word) & ~bits_below(row + 1)
        lower = _transpose_tiles(hash32(hash32(seed, 32 * word + lane), block)) & bits_below(row)
        rows = jnp.where(row < n, (upper | lower) & bits_below(jnp.full((1, 1), n)), 0)
        return jax.lax.dynamic_update_slice_in_dim(bits, rows, 32 * block, 0)

    return jax.lax.fori_loop(0, sites // 32, fill_rows, jnp.zeros((sites, sites // 32), jnp.uint32))


def _transpose_tiles(tiles: jax.Array) -> jax.Array:
    """Transposes each column of 32 words as a 32 x 32 matrix of bits."""
    masks = {16: 0x0000FFFF, 8: 0x00FF00FF, 4: 0x0F0F0F0F, 2: 0x33333333, 1: 0x55555555}
    for span, mask in masks.items():
        halves = tiles.reshape(-1, 2, span, tiles.shape[1])
        swap = (halves[:, 0] >> span ^ halves[:, 1]) & np.uint32(mask)
        tiles = jnp.stack([halves[:, 0] ^ swap << span, halves[:, 1] ^ swap], 1).reshape(32, -1)
    return tiles
