"""The packed population, uint32[words, planes, sites].

Bit r % 32 of `spins[r // 32, p, site]` is bit p of that site's label in replica r.
"""

import jax
import jax.numpy as jnp
import numpy as np


def unpack(spins: jax.Array) -> jax.Array:
    """Labels, uint8[sites, 32 * words]."""
    lanes = jnp.arange(32, dtype=jnp.uint32)[None, None, :]
    labels = sum(
        (spins[:, plane].T[:, :, None] >> lanes & 1) << plane for plane in range(spins.shape[1])
    )
    return jnp.asarray(labels).astype(jnp.uint8).reshape(spins.shape[2], -1)


def pack(labels: jax.Array, planes: int) -> jax.Array:
    """The inverse of `unpack`."""
    grouped = labels.reshape(len(labels), -1, 32).astype(jnp.uint32)
    lanes = jnp.arange(32, dtype=jnp.uint32)[None, None, :]
    words = [((grouped >> plane & 1) << lanes).sum(2, jnp.uint32).T for plane in range(planes)]
    return jnp.stack(words, axis=1)


def extract(spins: jax.Array, replicas: jax.Array) -> jax.Array:
    """Labels, uint8[len(replicas), sites]. A replica that is out of range reads as zeros."""
    held = (replicas >= 0) & (replicas < 32 * len(spins))
    bits = spins[jnp.where(held, replicas // 32, 0)] >> _lane(replicas) & 1
    labels = sum(bits[:, plane] << plane for plane in range(spins.shape[1]))
    return jnp.where(held[:, None], labels, 0).astype(jnp.uint8)


def toggle(spins: jax.Array, replicas: jax.Array, change: jax.Array) -> jax.Array:
    """XORs `change`, uint8[len(replicas), sites], into the labels of distinct replicas."""
    planes = jnp.arange(spins.shape[1], dtype=jnp.uint32)[None, :, None]
    bits = (change.astype(jnp.uint32)[:, None, :] >> planes & 1) << _lane(replicas)
    word = jnp.where(replicas >= 0, replicas // 32, len(spins))
    return spins ^ jnp.zeros_like(spins).at[word].add(bits, mode="drop")


def extract_on_host(spins: np.ndarray, replicas: np.ndarray) -> np.ndarray:
    """`extract` in NumPy."""
    labels = np.zeros((len(replicas), spins.shape[2]), np.uint8)
    # Bytes are a quarter of the work of words.
    octets = np.ascontiguousarray(spins).view(np.uint8).reshape(*spins.shape, 4)
    for plane in range(spins.shape[1]):
        rows = octets[replicas // 32, plane, :, replicas % 32 // 8]
        labels |= (rows >> (replicas % 8).astype(np.uint8)[:, None] & 1) << plane
    return labels


def pack_on_host(labels: np.ndarray, planes: int) -> np.ndarray:
    """One word, uint32[planes, sites], from the labels of 32 replicas, uint8[32, sites]."""
    bits = np.stack([labels.T >> plane & 1 for plane in range(planes)])
    return np.ascontiguousarray(np.packbits(bits, 2, bitorder="little")).view(np.uint32)[:, :, 0]


def _lane(replicas: jax.Array) -> jax.Array:
    return (replicas % 32).astype(jnp.uint32)[:, None, None]
