"""The values that a caller gives to variables: to start from, or to keep.

No kernel knows of clamped variables. Their neighbours are tied to an anchor in their place, so it
does not matter what a sweep does to them, and they are put back afterwards.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jpamc.derivatives import is_traced
from jpamc.errors import InputError
from jpamc.kernels.xla.dense import couplings
from jpamc.model.arrays import DenseModel, Model, SparseModel

Fixed = tuple[ArrayLike, ArrayLike]  # A mask over the variables, and their values.


class Given(NamedTuple):
    """The checked arguments of `init`. `State` explains the last two."""

    start: jax.Array | None  # [some, variables]
    clamp: jax.Array | None
    misused: jax.Array | None


def checked(model: Model, start: ArrayLike | None, fixed: Fixed | None) -> Given:
    """Refuses impossible values, or else notes them if they are traced."""
    if model.stamp is None:  # The search has made the model, and the start.
        return Given(None if start is None else jnp.asarray(start), None, None)
    n = len(model.site_of)
    misused = jnp.bool(False)
    rows = clamp = None
    if start is not None:
        given = _array("start", start)
        if given.ndim not in (1, 2) or given.shape[-1] != n or given.shape[:-1] == (0,):
            raise InputError(f"start must have {n} labels a row, got shape {given.shape}")
        expected = f"labels from 0 to {model.label_count - 1}, with 0 for the spin +1 and 1 for -1"
        misused |= _refuse("start", given, _outside(given, model.label_count), expected)
        rows = jnp.atleast_2d(given).astype(jnp.int32)
    if fixed is not None:
        clamp, impossible = _clamp(model, fixed)
        misused |= impossible
    return Given(rows, clamp, misused)


def impose(spins: jax.Array, model: Model, clamp: jax.Array) -> jax.Array:
    """Packed spins in which every replica holds the clamped labels."""
    label = _by_site(model, clamp)
    planes = label[None, :] >> jnp.arange(model.planes, dtype=jnp.int32)[:, None] & 1
    return jnp.where((label < 0)[None, None, :], spins, -planes.astype(jnp.uint32)[None])


def cut_off(model: Model, clamp: jax.Array) -> Model:
    """A model in which the other sites feel the clamped labels, whatever those sites hold.

    Its energies mean nothing.
    """
    label = _by_site(model, clamp)
    if isinstance(model, DenseModel):
        return _with_fields_for(model, label)
    assert isinstance(model, SparseModel)
    target = jnp.where(label < 0, jnp.arange(model.sites, dtype=jnp.int32), model.free + label)
    bands = model.bands and tuple(
        band._replace(others=target[band.others].astype(jnp.uint32)) for band in model.bands
    )
    return dataclasses.replace(model, neighbours=target[model.neighbours], bands=bands)


def _with_fields_for(model: DenseModel, label: jax.Array) -> DenseModel:
    """A matrix has no anchors, so the couplings to clamped sites become fields."""
    site = jnp.arange(model.sites, dtype=jnp.int32)
    matrix = couplings(model, site)
    spins = jnp.where(label < 0, 0, 1 - 2 * label)
    moves = (label < 0) & (site < model.free)
    fields = (matrix.astype(jnp.int32) * spins[None, :]).sum(1, jnp.int32)
    return dataclasses.replace(
        model,
        matrix=jnp.where(moves[:, None] & moves[None, :], matrix, 0),
        linear=jnp.where(moves, model.linear + fields, 0),
    )


def _by_site(model: Model, clamp: jax.Array) -> jax.Array:
    return jnp.full(model.sites, -1, jnp.int32).at[model.site_of].set(clamp)


def _clamp(model: Model, fixed: Fixed) -> tuple[jax.Array, jax.Array]:
    """Each variable's label or -1, and whether a traced value is impossible."""
    are_spins = model.stated("fixed").kind == "ising"
    if not isinstance(fixed, tuple | list) or len(fixed) != 2:
        raise InputError(f"fixed must be (mask, values), got {fixed!r:.60}")
    mask, values = (_array("fixed", part) for part in fixed)
    if not mask.shape == values.shape == model.site_of.shape:
        raise InputError(
            f"the mask and the values of fixed must each have {len(model.site_of)} entries, got "
            f"shapes {mask.shape} and {values.shape}"
        )
    impossible = _refuse("the mask of fixed", mask, _outside(mask, 2), "true or false")
    is_fixed = mask != 0
    if are_spins:
        is_wrong, expected = abs(values) != 1, "spins of -1 or 1"
    else:
        is_wrong, expected = _outside(values, model.states), f"values from 0 to {model.states - 1}"
    impossible |= _refuse("fixed", values, is_fixed & is_wrong, expected)
    labels = jnp.asarray(values < 0 if are_spins else values).astype(jnp.int32)
    return jnp.where(is_fixed, jnp.clip(labels, 0, model.states - 1), -1), impossible


def _array(name: str, given: Any) -> Any:
    """Numbers as floats. Known ones stay in NumPy, so that they can be checked under `jit` too."""
    try:
        if is_traced(given):
            return jax.lax.stop_gradient(jnp.asarray(given).astype(jnp.float32))
        return np.asarray(given, np.float32)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold arrays of numbers, got {given!r:.60}") from None


def _outside(values: Any, count: int) -> Any:
    """Which values are not whole numbers below `count`."""
    return (values < 0) | (values >= count) | (values != values.round())


def _refuse(name: str, values: Any, is_wrong: Any, expected: str) -> jax.Array:
    """Whether any value is wrong, if that is not known yet. If it is known, it is an error."""
    if not is_traced(is_wrong) and is_wrong.any():
        place = tuple(np.argwhere(is_wrong)[0])
        raise InputError(
            f"{name} gives variable {place[-1]} the value {values[place]:g}; expected {expected}"
        )
    return jnp.any(is_wrong)
