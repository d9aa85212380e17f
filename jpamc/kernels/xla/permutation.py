"""Sweeps over a permutation. native/src/kernels/permutation.cc explains the moves."""

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.hashing import hash32
from jpamc.kernels import bits
from jpamc.kernels.base import Swept
from jpamc.kernels.noise import Sweeps, thresholds
from jpamc.kernels.xla.program import Mover, Replicas, read_pool
from jpamc.meshes import vary_like
from jpamc.model.program import PermutationModel

Placed = tuple[Replicas, jax.Array]  # With each row's column, int32[rows, lanes].


def sweep(spins: jax.Array, model: PermutationModel, sweeps: Sweeps, noise: jax.Array) -> Swept:
    """See `Kernel.sweep`."""
    swapper, limits = Swapper(model, sweeps, 32 * len(spins)), thresholds(noise[0])
    model, real = swapper.model, swapper.mover.real

    def offer(seed: jax.Array, turn: jax.Array, placed: Placed) -> Placed:
        first, second = jnp.divmod(turn, model.shape[1])
        limit = read_pool(limits, hash32(seed, first), second)
        return swapper.swap(placed, first[None], second[None], limit)

    def flip(seed: jax.Array, site: jax.Array, placed: Placed) -> Placed:
        limit = read_pool(limits, hash32(seed, site), 0)
        return swapper.attempt(placed, site + 0 * placed[1][:1], real[None], limit)[0], placed[1]

    def one_sweep(number: jax.Array, placed: Placed) -> Placed:
        seed = swapper.seed(number)
        placed = lax.fori_loop(
            jnp.int32(0), model.shape[1] * model.shape[1], lambda i, x: offer(seed, i, x), placed
        )
        return lax.fori_loop(model.loose[0], model.loose[1], lambda i, x: flip(seed, i, x), placed)

    return swapper.mover.finish(lax.fori_loop(0, sweeps.number, one_sweep, swapper.build(spins))[0])


class Swapper:
    """The operations on `Placed` replicas."""

    def __init__(self, model: PermutationModel, sweeps: Sweeps, lanes: int) -> None:
        self.mover, self.model = Mover(model, sweeps, lanes), jax.tree.map(jnp.asarray, model)
        self._sweeps, (self._height, self._stride) = sweeps, model.allowed.shape
        self._rows = jnp.arange(self._height, dtype=jnp.int32)[:, None]
        self._used = self._rows < self.model.shape[0]

    def seed(self, number: jax.Array) -> jax.Array:
        """uint32[lanes]: for one of the sweeps."""
        return hash32(hash32(self._sweeps.seed, self._sweeps.first + number), self.mover.replica)

    def build(self, spins: jax.Array) -> Placed:
        """The replicas that some spins hold."""
        wanted, columns = _valid(bits.unpack(spins).astype(jnp.int32), self.model)

        def from_earlier(_: jax.Array, site: jax.Array) -> jax.Array:
            return self._from_products(self._rows < (site // self._stride)[None], columns, site)

        return self.mover.build(wanted, from_earlier), columns

    def swap(self, placed: Placed, first: jax.Array, second: jax.Array, limit: jax.Array) -> Placed:
        """Swaps the rows of two columns, each [lanes] or [1], where that is within the limit."""
        columns, used, allowed = placed[1], self._used, self.model.allowed.ravel() > 0
        held = ((columns == first[None]) & used).any(axis=0)
        old, column = jnp.where(held, first, second), jnp.where(held, second, first)
        leaves, holds = ((columns == place[None]) & used for place in (old, column))
        at, other_at = (
            jnp.argmax(x, axis=0).astype(jnp.int32) * self._stride for x in (leaves, holds)
        )
        sites = jnp.stack([at + old, other_at + column, at + column, other_at + old])
        taken, legal = holds.any(axis=0), self.mover.real & (first != second) & leaves.any(axis=0)
        legal &= allowed[sites[2]] & (allowed[sites[3]] | ~taken)
        replicas, kept = self.attempt(placed, sites, jnp.stack([legal, legal & taken] * 2), limit)
        swapped = jnp.where(leaves, column[None], jnp.where(holds, old[None], columns))
        return replicas, jnp.where(kept[None], swapped, columns)

    def attempt(
        self, placed: Placed, sites: jax.Array, masks: jax.Array, limit: jax.Array
    ) -> tuple[Replicas, jax.Array]:
        """Makes some flips in turn, and takes them back where they cost too much."""
        (before, columns), mover, margins_used = placed, self.mover, self.model.margins.used
        can_pay = (before.rank[0] > 0) | (margins_used[1] > margins_used[0])

        def make(
            carry: tuple[Replicas, jax.Array, jax.Array], flip: tuple[jax.Array, jax.Array]
        ) -> tuple[tuple[Replicas, jax.Array, jax.Array], jax.Array]:
            (replicas, columns, held), (site, mask) = carry, flip
            more, turn = (
                self._from_products(held, columns, site),
                1 - 2 * mover.at(replicas.x, site),
            )
            costs = (
                turn * (mover.field(replicas.x, site) + more),
                mover.from_margins(replicas, site),
            )
            own = (self._rows == (site // self._stride)[None]) & mask[None]
            columns, held = jnp.where(own, (site % self._stride)[None], columns), held ^ own
            return (mover.flip(replicas, site, mask, more), columns, held), jnp.where(
                mask[None], jnp.stack(costs), 0
            )

        start = vary_like((before, columns, jnp.broadcast_to(self._used, columns.shape)), columns)
        made, costs = lax.scan(make, start, (sites, masks))
        objective, margins = costs.sum(0, jnp.int32)
        kept = masks[0] & (objective + margins <= limit) & ((objective <= limit) | can_pay)
        (replicas, _, _), _ = lax.scan(make, made, (sites, masks & ~kept[None]), reverse=True)
        return mover.record(replicas), kept

    def _from_products(self, held: jax.Array, columns: jax.Array, site: jax.Array) -> jax.Array:
        """A cell's field from the rows that are `held`. No other site has one."""
        height, stride = self._height, self._stride
        row, column = jnp.minimum(site // stride, height - 1)[None], (site % stride)[None]
        terms = self.model.left[:, row, self._rows] * self.model.right[:, column, columns]
        return jnp.where(held[None] & (site < height * stride)[None, None], terms, 0).sum(
            (0, 1), jnp.int32
        )


def _valid(x: jax.Array, model: PermutationModel) -> tuple[jax.Array, jax.Array]:
    """The bits and each row's column. A replica that holds no valid assignment gets the model's."""
    (height, stride), site = model.allowed.shape, jnp.arange(len(x), dtype=jnp.int32)[:, None]
    used = (jnp.arange(height, dtype=jnp.int32) < model.shape[0])[:, None]
    column = jnp.arange(stride, dtype=jnp.int32)[None, :, None]
    grid = x[: height * stride].reshape(height, stride, -1) * (
        used[:, None] & (column < model.shape[1])
    ).astype(jnp.int32)
    valid = (
        ((grid.sum(1) == 1) | ~used).all(0)
        & (grid.sum(0) <= 1).all(0)
        & (grid <= model.allowed[:, :, None]).all((0, 1))
    )
    columns = jnp.where(
        valid[None], jnp.argmax(grid, axis=1).astype(jnp.int32), model.matching[:, None]
    )
    grid = (
        ((columns[:, None] == column) & used[:, None])
        .astype(jnp.int32)
        .reshape(height * stride, -1)
    )
    return jnp.where(
        site < model.loose[1], jnp.concatenate([grid, x[height * stride :]]), 0
    ), columns
