"""One population over a mesh axis: each device holds some words of it, and all hold the rest."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.anneal.config import Config


class Shard(NamedTuple):
    """This device's part of the population. With no axis it is the whole."""

    axis_name: str | None
    replicas: int  # in the whole population
    devices: int
    words: int  # on this device, padding included
    first_word: jax.Array  # int32[]

    @classmethod
    def of(cls, config: Config) -> "Shard":
        """The shard of the device that is running."""
        return cls.along(config.axis_name, config.replicas)

    @classmethod
    def along(cls, axis: str | None, replicas: int) -> "Shard":
        """The same for so many replicas over a mesh axis."""
        devices = 1 if axis is None else lax.axis_size(axis)
        words = -(-replicas // (32 * devices))
        index = jnp.int32(0) if axis is None else lax.axis_index(axis)
        return cls(axis, replicas, devices, words, index * words)

    def local(self, replicas: jax.Array) -> jax.Array:
        """These replicas' places on this device: out of range for those held elsewhere."""
        return replicas - 32 * self.first_word

    def mine(self, values: jax.Array) -> jax.Array:
        """This device's part of an array over replicas. The padding repeats the last replica."""
        padded = jnp.pad(values, (0, 32 * self.words * self.devices - self.replicas), mode="edge")
        return lax.dynamic_slice_in_dim(padded, 32 * self.first_word, 32 * self.words)

    def total(self, values: jax.Array) -> jax.Array:
        """The sum over devices."""
        return values if self.axis_name is None else lax.psum(values, self.axis_name)

    def collect(self, values: jax.Array) -> jax.Array:
        """The inverse of `mine`."""
        if self.axis_name is not None:
            zeros = jnp.zeros_like(values, shape=(32 * self.words * self.devices,))
            values = lax.dynamic_update_slice_in_dim(zeros, values, 32 * self.first_word, 0)
        return self.total(values)[: self.replicas]

    def all_spins(self, spins: jax.Array) -> jax.Array:
        """Every device's packed spins."""
        return (
            spins if self.axis_name is None else lax.all_gather(spins, self.axis_name, tiled=True)
        )
