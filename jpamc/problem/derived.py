"""Bits with more bits that follow from them, such as a product or whether a sum is large enough."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from jpamc.forms.sums import Sums
from jpamc.problem.variables import BITS, Variables

_DEPTH = 2  # A derived bit may depend on derived bits that depend on the user's alone.


class Derived(Variables):
    """The user's bits come first. Derived bit j is 1 exactly if `tests[j] @ atoms >= least[j]`.

    All those numbers are whole. Derived bits are atoms and states, but no variables: no assignment
    shows them, and a count takes them from the user's bits and not from the search's.
    """

    def __init__(self, labels: Sequence[Hashable], tests: csr_array, least: np.ndarray) -> None:
        super().__init__(labels, BITS)
        self.size = len(labels) + len(least)
        self._tests = tests
        self._least = least

    def decode(self, states: np.ndarray) -> np.ndarray:
        return super().decode(states[..., : len(self.labels)])

    def atoms(self, states: np.ndarray) -> np.ndarray:
        n = len(self.labels)
        atoms = np.zeros((*states.shape[:-1], self.size), np.uint8)
        atoms[..., :n] = states[..., :n]
        for _ in range(_DEPTH):
            atoms[..., n:] = self._least <= (self._tests @ atoms.T).T
        return atoms

    def encode(self, assignment: Any, what: str) -> np.ndarray:
        return self.atoms(super().encode(assignment, what))

    def required(self) -> Sums:
        """Two sums for each derived bit: one binds if it is 1, and the other if it is 0."""
        tests = self._tests
        count = len(self._least)
        lowest, highest = Sums.of(tests, 0, 0).extent

        def with_own_bit(coefficient: np.ndarray) -> csr_array:
            own = hstack([csr_array((count, len(self.labels))), diags_array(coefficient)])
            return tests - own

        matrix = vstack(
            [with_own_bit(self._least - lowest), with_own_bit(highest + 1 - self._least)]
        )
        low = np.append(lowest, np.full(count, -np.inf))
        high = np.append(np.full(count, np.inf), self._least - 1)
        return Sums.of(matrix, low, high, required=True)

    def numbers(self) -> tuple[np.ndarray, ...]:
        return Sums.of(self._tests, self._least, np.inf).numbers()
