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
    """Unpacks a state's replicas. It works under `jit`.

    Args:
        state: A `State`.
        model: The model that the state was made for.

    Returns:
        uint8[replicas, variables], with entries as in `State.best`.
    """
    return model.by_variable(bits.unpack(state.spins).T[: len(state.energy)])


def hamming_distances(labels: ArrayLike, k: int = 2) -> np.ndarray:
    """The share of variables on which two replicas differ, once their parts are renamed to match.

    Args:
        labels: [replicas, variables], with values from 0 to k - 1, as `population` gives.
        k: The number of parts. For two, a distance d counts as min(d, 1 - d).

    Returns:
        One entry for each pair, in the order of `numpy.triu_indices(replicas, 1)`.

    Raises:
        InputError: If `labels` has another shape or other values.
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
    """How the population is shared among the descendants of the first replicas.

    Args:
        family: `State.family` at each step, [steps, replicas].

    Returns:
        [steps, replicas]: the share of the population that descends from each first replica.
    """
    rows = np.atleast_2d(np.asarray(family))
    replicas = rows.shape[1]
    return np.array([np.bincount(row, minlength=replicas) for row in rows]) / replicas
