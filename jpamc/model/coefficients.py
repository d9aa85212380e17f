"""A quadratic problem's own coefficients, as JAX arrays that may be traced and differentiated."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp


class Edges(NamedTuple):
    """The energy as a sum over edges: +w if the two ends hold the same label, and else -w.

    The vertex after the last variable is an anchor, which holds the label 0.
    """

    u: jax.Array  # int32[edges]
    v: jax.Array  # int32[edges]
    w: jax.Array  # float32[edges]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Coefficients:
    """The objective: offset + sum of linear * x + sum of quadratic * x[u] * x[v].

    In a cut, a pair counts if its parts differ, and a linear term if its vertex is not in part 0.
    There the offset belongs to the energy alone: it is the weight of the loops, which no cut has.
    """

    pairs: jax.Array  # int32[pairs, 2]. The second of a pair may be the anchor of `Edges`.
    linear: jax.Array  # float32[variables]
    quadratic: jax.Array  # float32[pairs]
    offset: jax.Array  # float32[]
    kind: str = dataclasses.field(metadata={"static": True})  # "ising", "qubo" or "maxcut"
    maximize: bool = dataclasses.field(metadata={"static": True})

    def value(self, labels: jax.Array) -> jax.Array:
        """The objective of one row of labels, in the problem's own units and sense."""
        x = self.values_of(jnp.append(labels, jnp.uint8(0))).astype(jnp.float32)
        first, second = x[self.pairs[:, 0]], x[self.pairs[:, 1]]
        if self.kind == "maxcut":
            cut = jnp.where(first != second, self.quadratic, 0).sum()
            return cut + jnp.where(x[:-1] != 0, self.linear, 0).sum()
        return self.offset + (self.linear * x[:-1]).sum() + (self.quadratic * first * second).sum()

    def values_of(self, labels: jax.Array) -> jax.Array:
        """int32: the spins, bits or parts that labels stand for."""
        labels = labels.astype(jnp.int32)
        return 1 - 2 * labels if self.kind == "ising" else labels

    def edges(self) -> Edges:
        """The energy: an edge for each pair, one for each variable, and last a constant loop."""
        n = len(self.linear)
        u, v = self.pairs.T
        couplings, fields, constant = self.quadratic, self.linear, self.offset
        if self.kind == "qubo":  # A bit is (1 - spin) / 2.
            couplings = self.quadratic / 4
            fields = (-self.linear / 2).at[u].add(-couplings).at[v].add(-couplings)
            constant = self.offset + self.linear.sum() / 2 + couplings.sum()
        return Edges(
            u=jnp.append(u, jnp.arange(n + 1, dtype=jnp.int32)),
            v=jnp.append(v, jnp.full(n + 1, n, jnp.int32)),
            w=self._sign * jnp.concatenate([couplings, fields, constant[None]]),
        )

    def of_edges(self, ends: jax.Array, weights: jax.Array, constant: jax.Array) -> "Coefficients":
        """The objective, in the same sense, whose energy is a constant and these edges."""
        return Coefficients(
            pairs=ends,
            linear=jnp.zeros_like(self.linear),
            quadratic=self._sign * weights,
            offset=self._sign * constant,
            kind="maxcut" if self.kind == "maxcut" else "ising",
            maximize=self.maximize,
        )

    @property
    def _sign(self) -> int:
        """Of a coefficient in the energy. A cut's energy is its total weight less twice the cut."""
        return -1 if self.maximize and self.kind != "maxcut" else 1
