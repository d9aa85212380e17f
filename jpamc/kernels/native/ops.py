"""Thin wrappers around the handlers in src/handlers.cc."""

import os
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jpamc.kernels import bits
from jpamc.kernels.noise import POOL_SIZE, RULES, Sweeps, arithmetic, site_slack
from jpamc.model.arrays import DenseModel, Model, SparseModel

_ARITHMETIC = ("unit", "int16", "int32", "potts")


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Target(NamedTuple):
    """A build of the kernels, and the threads that it may use (None for all)."""

    build: str
    threads: int | None

    def call(self, handler: str, results: Any, *operands: jax.Array, **attributes: int) -> Any:
        """Calls a handler. All but `gather` update their first operand in place."""
        attributes["threads"] = self.threads or available_cores()
        return jax.ffi.ffi_call(
            f"jpamc_{handler}_{self.build}",
            results,
            vmap_method="sequential",
            input_output_aliases=None if handler == "gather" else {0: 0},
        )(
            *operands,
            **{k: v if isinstance(v, bool) else np.int32(v) for k, v in attributes.items()},
        )


def _like(array: jax.Array, shape: tuple[int, ...] | None = None, dtype: Any = None) -> Any:
    """A result type that varies over the same mesh axes as `array`."""
    return jax.ShapeDtypeStruct.like(jnp.zeros_like(array, dtype, shape))


def _control(model: Model, sweeps: Sweeps) -> jax.Array:
    seed = jax.lax.bitcast_convert_type(sweeps.seed, jnp.int32)
    values = (model.free, seed, sweeps.first, sweeps.number, sweeps.first_word, sweeps.replicas)
    return jnp.stack([jnp.asarray(value, jnp.int32) for value in values])


def sweep_sparse(
    target: Target, spins: jax.Array, model: SparseModel, sweeps: Sweeps, noise: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """See `Kernels.sweep`."""
    swept, energy = target.call(
        "sweep_sparse",
        (_like(spins), _like(spins, (32 * len(spins),), jnp.int32)),
        *(spins, model.start, model.neighbours, model.weights, model.positives),
        *(site_slack(model, sweeps), noise, _control(model, sweeps)),
        jnp.stack([sweeps.beta, sweeps.gamma]),
        arithmetic=_ARITHMETIC.index(arithmetic(model, sweeps.rule)),
        states=model.states,
        rule=RULES.index(sweeps.rule),
        random_order=sweeps.random_order,
    )
    return swept, energy


def _dense(
    target: Target, spins: jax.Array, model: DenseModel, sweeps: Sweeps, noise: jax.Array, rows: int
) -> Any:
    energy = _like(spins, (32 * len(spins),), jnp.int32)
    return target.call(
        "sweep_dense",
        (_like(spins), energy, _like(spins, (rows, model.sites), jnp.int32)),
        *(spins, model.matrix, model.linear, noise, _control(model, sweeps)),
        arithmetic=_ARITHMETIC.index(model.arithmetic),
        random_order=sweeps.random_order,
    )


def sweep_dense(
    target: Target, spins: jax.Array, model: DenseModel, sweeps: Sweeps, noise: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """See `Kernels.sweep`."""
    swept, energy, _ = _dense(target, spins, model, sweeps, noise, rows=0)
    return swept, energy


def dense_fields(target: Target, labels: jax.Array, model: DenseModel) -> jax.Array:
    """The field at each site of each row of `labels`: what a call with no sweeps caches."""
    spins = bits.pack(jnp.pad(labels.T, ((0, 0), (0, -len(labels) % 32))), 1)
    zero = jnp.int32(0)
    none = Sweeps(jnp.uint32(0), zero, zero, zero, zero, zero, len(labels), "gibbs", False)
    return _dense(target, spins, model, none, jnp.zeros((1, POOL_SIZE), jnp.float32), len(labels))[
        2
    ]


def gather(target: Target, spins: jax.Array, parents: jax.Array) -> jax.Array:
    """See `Kernels.gather`."""
    children = _like(spins, (len(parents) // 32, *spins.shape[1:]))
    return target.call("gather", children, spins, parents)


def cluster(
    target: Target, labels: jax.Array, model: SparseModel, seeds: jax.Array, trials: int
) -> jax.Array:
    """See `Kernels.cluster`."""
    graph = (model.start, model.neighbours, model.weights, model.free)
    return target.call(
        "cluster", _like(labels), labels, *graph, seeds, states=model.states, trials=trials
    )
