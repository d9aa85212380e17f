"""Lets pure functions run inside a caller's own mesh, with one independent run on each device."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.sharding import PartitionSpec

T = TypeVar("T")


def vary_like(tree: T, *others: Any, apart: str | None = None) -> T:
    """Marks `tree` as differing over each `shard_map` axis over which any of `others` does.

    Loops and branches need that of every array that they carry. The axis `apart` is left alone.
    """
    axes = frozenset().union(*map(_varying, jax.tree.leaves(others))) - {apart}
    if not axes:
        return tree

    def cast(leaf: Any) -> Any:
        missing = tuple(sorted(axes - _varying(leaf)))
        return jax.lax.pcast(leaf, missing, to="varying") if missing else leaf

    return jax.tree.map(cast, tree)


def choose(condition: jax.Array, if_true: Callable[[], T], otherwise: Callable[[], T]) -> T:
    """`lax.cond`, in a form that also works in a `vmap` within `shard_map`.

    There JAX fails on a condition that differs between devices, if a branch reads an array that
    does not. A loop of at most one turn has no such fault. `otherwise` should cost little.
    """
    if not _varying(condition):
        return jax.lax.cond(condition, if_true, otherwise)

    def turn(_: Any) -> tuple[jax.Array, T]:
        return vary_like((jnp.bool(False), if_true()), condition)

    first = vary_like((condition, otherwise()), condition)
    return jax.lax.while_loop(lambda carry: carry[0], turn, first)[1]


def either(condition: jax.Array, if_true: T, otherwise: T) -> T:
    """One of two trees that are both computed. Unlike a branch, it never makes a GPU wait."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, otherwise)


def on_any_mesh(function: Callable[..., T], *arrays: Any) -> T:
    """`function(*arrays)`, with the compiler choosing how to split it over any explicit axes.

    `vmap` over such an axis would otherwise ask for a rule that splits the C++ calls.
    """
    meshes = [
        jax.typeof(x).sharding.mesh for x in jax.tree.leaves(arrays) if isinstance(x, jax.Array)
    ]
    mesh = jax.sharding.get_abstract_mesh()
    mesh = next((x for x in meshes if not x.empty), mesh) if mesh.empty else mesh
    if not mesh.explicit_axes or mesh.manual_axes:
        return function(*arrays)
    with jax.sharding.use_abstract_mesh(mesh):
        return jax.sharding.auto_axes(function, out_sharding=PartitionSpec())(*arrays)


def _varying(leaf: Any) -> frozenset[str]:
    return jax.typeof(leaf).manual_axis_type.varying
