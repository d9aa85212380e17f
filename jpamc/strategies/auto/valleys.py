"""Keeps the best answer of each of many valleys, where a valley is a set of answers that are alike.

On a sparse graph without locality, good answers lie in valleys that are far apart. Long anneals
keep ending in the widest of them, which is often not the deepest.
"""

import numpy as np

from jpamc.kernels.merge import best_renaming
from jpamc.strategies.auto.planner import Planner

# Answers of one valley differ in up to a twentieth of the labels, since many vertices are free to
# move. Those of two valleys differ in a tenth or more.
_RADIUS = 0.07


def admit(planner: Planner, labels: np.ndarray) -> np.ndarray:
    """Merges an answer with those of its valley. The result takes their place."""
    valleys, form = planner.state.valleys, planner.whole.form
    far, merged = [], labels
    for member in valleys.members:
        if distance(form.k, labels, member.labels) < _RADIUS:
            merged = planner.combine(planner.whole, merged, member.labels)
        else:
            far.append(member)
    valleys.members = far
    valleys.admit(merged, form.energy(merged))
    return merged


def admit_elite(planner: Planner) -> None:
    """Takes in what the other moves have found since the last call."""
    elite = planner.state.elite
    for member in elite.members if elite.changed else ():
        admit(planner, member.labels)
    elite.changed = False


def draw(planner: Planner) -> np.ndarray:
    """One valley's answer. The better quarter of them get half of the draws."""
    members = planner.state.valleys.members
    return members[int(len(members) * planner.random.rand() ** 2)].labels


def distance(k: int, labels: np.ndarray, other: np.ndarray) -> float:
    """The share of the labels that differ, once the parts are renamed to match."""
    if k == 2:
        differing = np.count_nonzero(labels != other) / len(labels)
        return min(differing, 1 - differing)
    return np.count_nonzero(best_renaming(k, labels, other)[other] != labels) / len(labels)
