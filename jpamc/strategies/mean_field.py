"""A warm start from annealed magnetisations, which needs only matrix products."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.errors import InputError
from jpamc.hashing import hash32, uniform
from jpamc.kernels.xla import dense
from jpamc.model.arrays import DenseModel, Model, SparseModel
from jpamc.runtime.budget import Budget
from jpamc.runtime.job import Loaded

STARTS, STEPS = 32, 200
_LARGEST_SUM = 2.0**30  # A site's field is counted in such units that it is at most this.


def mean_field_start(loaded: Loaded, budget: Budget, optimizer: Any, seed: int) -> np.ndarray:
    """Labels, uint8[STARTS, n]: the signs of magnetisations that `optimizer` has annealed.

    It descends E(m) + t * |m|^2 over the box [-1, 1]^n, with the fields scaled to unit spread. The
    second term stands for the entropy, and `t` falls from where m = 0 turns unstable to zero.
    """
    if loaded.form.k != 2:
        raise InputError(f"a mean-field start needs k = 2, got k = {loaded.form.k}")
    if not isinstance(loaded.model, DenseModel | SparseModel):
        raise InputError("a mean-field start needs a quadratic problem with no constraints")
    if optimizer is True:
        optimizer = _default_optimizer()
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(f"mean_field must be True or an optax optimiser, got {optimizer!r}")
    model, n = jax.device_put(loaded.host.model), loaded.form.n
    noise = uniform(
        hash32(seed % 2**32, np.arange(STARTS))[None, :], np.arange(model.sites)[:, None]
    )
    m = (noise - 0.5) / 5
    carry = (m, optimizer.init(m))
    scale = np.float32(1 / np.sqrt(max(loaded.host.variance.mean(), 1)))
    step = budget.engine.compiler.program(_stepper(optimizer), (carry, model, scale, scale))
    for t in np.linspace(0.8, 0, STEPS, dtype=np.float32):
        carry = jax.block_until_ready(step(carry, model, scale, t))
        if budget.pressed() or budget.stopping:
            break
    return (np.asarray(carry[0])[loaded.site_of[:n]].T < 0).astype(np.uint8)


@functools.cache
def _default_optimizer() -> Any:
    import optax

    return optax.sgd(0.3, momentum=0.9)


@functools.lru_cache(16)
def _stepper(optimizer: Any) -> Any:
    def step(carry: tuple[jax.Array, Any], model: Model, scale: jax.Array, t: jax.Array) -> Any:
        m, moments = carry
        updates, moments = optimizer.update(scale * _fields(model, m) + 2 * t * m, moments, m)
        return jnp.clip(m + updates, -1, 1), moments

    return step


def _fields(model: Model, m: jax.Array) -> jax.Array:
    site = jnp.arange(model.sites, dtype=jnp.int32)[:, None]
    if isinstance(model, DenseModel):
        return dense.multiply(model, jnp.where(site < model.free, m, 0))
    assert isinstance(model, SparseModel)
    m = jnp.where(site < model.free, m, 1)  # The anchor is the spin +1.
    owner = jnp.searchsorted(model.start, jnp.arange(len(model.neighbours)), side="right") - 1
    terms = model.weights.astype(jnp.float32)[:, None] * m[model.neighbours]
    # A GPU adds in no fixed order, and only among integers does the order not matter.
    add = functools.partial(jax.ops.segment_sum, segment_ids=owner, num_segments=model.sites)
    strength = add(jnp.abs(model.weights)).astype(jnp.float32)[:, None]
    scale = _LARGEST_SUM / jnp.maximum(strength, 1)
    whole = jnp.rint(terms * scale.at[owner].get(mode="clip")).astype(jnp.int32)
    return add(whole).astype(jnp.float32) / scale
