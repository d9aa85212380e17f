"""How different the replicas are, in their spins and in their ancestry."""

import itertools

import jax
import numpy as np
from numpy.typing import ArrayLike

from jpamc.anneal.state import State
from jpamc.errors import InputError, check_count
from jpamc.kernels import bits
from jpamc.model.arrays import Model

_MOST_PERMUTED = 5  # Beyond this many parts an assignment solver beats trying every relabelling.


def population(state: State, model: Model) -> jax.Array:
    """The replicas' labels, uint8[replicas, variables]. Works under `jit`."""
    return model.by_variable(bits.unpack(state.spins).T[: len(state.energy)])


def hamming_distances(labels: ArrayLike, k: int = 2) -> np.ndarray:
    """The share of variables on which two replicas differ under the best relabelling of parts.

    For two parts that is min(d, 1 - d). `labels` is [replicas, variables], with values from 0 to
    k - 1. The result has one entry a pair, in the order of `numpy.triu_indices(replicas, 1)`.
    """
    check_count("k", k, 2, 256)
    rows = np.asarray(labels)
    if rows.ndim != 2 or not rows.shape[1] or not np.isin(rows, np.arange(k)).all():
        raise InputError(f"labels must be [replicas, variables] with values from 0 to {k - 1}")
    pairs = np.triu_indices(len(rows), 1)
    held = [
        (rows == part).astype(np.float32 if rows.shape[1] < 2**24 else np.float64)
        for part in range(k)
    ]
    overlap = np.array([[(a @ b.T)[pairs] for b in held] for a in held], np.int32)  # [k, k, pairs]
    if k <= _MOST_PERMUTED:
        renamings = itertools.permutations(range(k))
        agree = np.max(
            [overlap[np.arange(k), list(renaming)].sum(0) for renaming in renamings], axis=0
        )
    else:
        from scipy.optimize import linear_sum_assignment

        tables = overlap.transpose(2, 0, 1)
        agree = np.array(
            [table[linear_sum_assignment(table, maximize=True)].sum() for table in tables]
        )
    return 1 - agree / rows.shape[1]


def lineages(family: ArrayLike) -> np.ndarray:
    """From `State.family` at each step, [steps, replicas], to each ancestor's share."""
    rows = np.atleast_2d(np.asarray(family))
    replicas = rows.shape[1]
    return np.array([np.bincount(row, minlength=replicas) for row in rows]) / replicas
