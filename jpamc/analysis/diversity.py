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
        labels: [replicas, variables], with values from 0 to k - 1, as `population` gives; or with
            spins of -1 and 1. It can also be what `sample` returns.
        k: The number of parts. For two, a distance d counts as min(d, 1 - d).

    Returns:
        One entry for each pair, in the order of `numpy.triu_indices(replicas, 1)`.

    Raises:
        InputError: If `labels` has another shape or other values.
    """
    check_count("k", k, 2, 256)
    rows = np.asarray(getattr(labels, "assignments", labels))
    if k == 2 and np.isin(rows, (-1, 1)).all():
        rows = rows < 0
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


def overlaps(assignments: ArrayLike, family: ArrayLike | None = None, k: int = 2) -> np.ndarray:
    """The spin overlap q of pairs of replicas that have no common ancestor.

    For spins it is the mean of their products. In general it is 1 if two replicas agree everywhere,
    and 0 if they agree as often as random ones. Each replica is paired with the one that lies half
    of the population further on, so no replica counts twice.

    Args:
        assignments: What `sample` returns. Or [replicas, variables], as `population` gives.
        family: With an array, each replica's ancestor, as in `State.family`. None means that the
            replicas are independent.
        k: The number of values that a variable can take.

    Returns:
        One overlap for each of those pairs, without the pairs that are related.

    Raises:
        InputError: If the shapes do not fit, or all pairs are related.
    """
    check_count("k", k, 2, 256)
    rows = np.asarray(getattr(assignments, "assignments", assignments))
    if rows.ndim != 2 or len(rows) < 2 or not rows.shape[1]:
        raise InputError(f"assignments must be [replicas, variables], got shape {rows.shape}")
    if (values := len(np.unique(rows))) > k:
        raise InputError(f"the assignments have {values} values, so k cannot be {k}")
    if family is None:
        family = getattr(assignments, "family", np.arange(len(rows)))
    ancestors = np.asarray(family)
    if ancestors.shape != (len(rows),):
        raise InputError(f"family must have {len(rows)} entries, got shape {ancestors.shape}")
    order, half = np.argsort(ancestors, kind="stable"), len(rows) // 2
    first, second = order[:half], order[-half:]
    unrelated = ancestors[first] != ancestors[second]
    if not unrelated.any():
        raise InputError("all replicas are of one family, so there is no unrelated pair")
    agreeing = (rows[first[unrelated]] == rows[second[unrelated]]).mean(axis=1)
    return (k * agreeing - 1) / (k - 1)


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
