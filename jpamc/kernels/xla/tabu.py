"""Tabu walks in plain JAX. kernels/tabu.py explains them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jpamc.hashing import hash32
from jpamc.kernels.base import Swept
from jpamc.kernels.noise import Sweeps
from jpamc.kernels.xla.permutation import Placed, Swapper
from jpamc.meshes import vary_like
from jpamc.model.program import PermutationModel

_NEVER = 2**31 - 1


class _Walk(NamedTuple):
    """Its matrices are indexed by lane, and then by columns."""

    placed: Placed
    row_in: jax.Array  # int32[lanes, stride]
    fields: jax.Array  # [lane, c, d]: that of the cell in column d of the row that is in column c
    free_at: jax.Array  # [lane, c, d]: the first move that may swap the two


def sweep(spins: jax.Array, model: PermutationModel, sweeps: Sweeps, walk: jax.Array) -> Swept:
    """See `Kernel.sweep`. `walk` has the moves of one, the least tenure, and how many there are."""
    swapper = Swapper(model, sweeps, 32 * len(spins))
    model, lane, (moves, least, tenures) = swapper.model, swapper.mover.lane, walk
    size = len(model.allowed)  # The grid is square.
    column = jnp.arange(size, dtype=jnp.int32)
    pairs = (column[:, None] < column[None]) & (column[None] < model.shape[1])
    linear, right = model.couplings.linear[: size * size].reshape(size, size), model.right
    shared = right + right.transpose(0, 2, 1)

    def flows(row_in: jax.Array) -> jax.Array:
        """[term, lane, c, d]."""
        return model.left[:, row_in[:, :, None], row_in[:, None, :]]

    def move(seed: jax.Array, number: jax.Array, walk: _Walk) -> _Walk:
        flow, gain = flows(walk.row_in), walk.fields - walk.fields[:, column, column][:, :, None]
        cost = gain + gain.transpose(0, 2, 1) + (flow * shared[:, None]).sum(0, jnp.int32)
        cost = jnp.where(walk.free_at > number, _NEVER, cost).reshape(len(lane), -1)
        first, second = jnp.divmod(jnp.argmin(cost, axis=1).astype(jnp.int32), size)
        tenure = least + (hash32(seed, number) % tenures.astype(jnp.uint32)).astype(jnp.int32)
        change = flow[:, lane, first] - flow[:, lane, second]
        outer = change[:, :, :, None] * (right[:, second] - right[:, first])[:, :, None]
        order = column[None].repeat(len(lane), 0).at[lane, first].set(second)
        swapped = lane[:, None], order.at[lane, second].set(first)
        return _Walk(
            swapper.swap(walk.placed, first, second, jnp.int32(2**30)),
            walk.row_in[swapped],
            (walk.fields + outer.sum(0, jnp.int32))[swapped],
            walk.free_at.at[lane, first, second].set(number + tenure),
        )

    def one_sweep(number: jax.Array, placed: Placed) -> Placed:
        # The rows of the padding stay in its columns.
        columns = jnp.where(column[:, None] < model.shape[0], placed[1], column[:, None])
        row_in = jnp.argmax(columns[:, :, None] == column[None, None], axis=0).astype(jnp.int32)
        fields = linear[row_in] + jnp.einsum("tlck,tdk->lcd", flows(row_in), right)
        free_at = jnp.broadcast_to(jnp.where(pairs, 0, _NEVER).astype(jnp.int32), fields.shape)
        seed, start = swapper.seed(number), _Walk(placed, row_in, fields, free_at)
        end = lax.fori_loop(
            jnp.int32(0), moves, lambda *x: move(seed, *x), vary_like(start, placed)
        )
        return end.placed

    placed = lax.fori_loop(0, sweeps.number, one_sweep, swapper.build(spins))
    return swapper.mover.finish(placed[0])
