"""Merging: taking the good regions of many replicas into one answer."""

import itertools

import numpy as np

from jpamc.forms.graph import Graph
from jpamc.kernels.regions import take_regions


def merge(
    graph: Graph, labels: np.ndarray, donors: np.ndarray, seed: int, native: bool
) -> np.ndarray:
    """An assignment no worse than `labels`, made of its regions and the donors'."""
    return take_regions(
        graph, labels, donors, _renamings(graph.k, labels, donors), seed % 2**32, native
    )


def _renamings(k: int, labels: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """The ways to rename each donor's parts that are worth trying.

    Far apart in a graph, two good answers can match under different renamings. So up to three parts
    all are tried. Beyond that there are too many, and only the best match overall is.
    """
    if k <= 3:
        return np.tile(
            np.array(list(itertools.permutations(range(k))), np.uint8), (len(donors), 1, 1)
        )
    return np.array([best_renaming(k, labels, donor) for donor in donors], np.uint8).reshape(
        -1, 1, k
    )


def best_renaming(k: int, labels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The renaming r for which r[other] agrees with `labels` most often."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and rarely needed.

    overlap = np.bincount(other.astype(np.int64) * k + labels, minlength=k * k).reshape(k, k)
    return linear_sum_assignment(overlap, maximize=True)[1]
