"""What the search needs to know of any energy function."""

import abc
import hashlib
import math
from typing import Any, ClassVar

import numpy as np


class Form(abc.ABC):
    """An energy to minimise over `n` variables, each of which holds a label from 0 to k - 1."""

    n: int
    k: int
    dtype: ClassVar[type] = np.uint8  # of its labels
    offset: float  # The problem's energy is this plus the form's, which it could drown.
    error: float  # Rounding has moved no assignment's energy by more, apart from a constant.

    @abc.abstractmethod
    def energy(self, labels: np.ndarray) -> float:
        """The energy of one assignment, which is a row of n labels."""

    @abc.abstractmethod
    def label_costs(self, labels: np.ndarray) -> np.ndarray:
        """[n, k]: half of the energy if one variable took each label, less a constant a row."""

    @abc.abstractmethod
    def digest(self) -> str:
        """A hash that tells this form from any other."""

    @property
    def tolerance(self) -> float:
        """Energies closer than this differ by rounding alone."""
        return 0.0

    @property
    def bound(self) -> float:
        """No energy is lower than this."""
        return -math.inf

    @property
    def ceiling(self) -> float:
        """An energy above this is that of an infeasible assignment."""
        return math.inf

    def at_bound(self, labels: np.ndarray) -> bool:
        """Whether the assignment reaches `bound`, which proves it optimal."""
        return False


def digest_of(*parts: Any) -> str:
    """A SHA-256 hash of some arrays and pieces of text."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode() if isinstance(part, str) else np.ascontiguousarray(part).data)
    return digest.hexdigest()
