"""The problems that `solve` takes."""

import abc
import functools
import hashlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.model.graph import Graph
from jpamc.model.packed import PackedGraph

MOST_PARTS = 256
MOST_VARIABLES = 100_000_000


class Problem(abc.ABC):
    """An objective over labelled variables. Build one with `maxcut`, `ising`, `qubo` or `read`.

    Inside, variable i holds a state from 0 to k - 1: its part, its bit, or 0 for the spin +1 and 1
    for the spin -1. The search minimises an energy, of which the value is an affine function.
    """

    def __init__(self, kind: str, labels: Sequence[Hashable], k: int, maximize: bool) -> None:
        self.kind = kind
        self.labels = labels
        self.k = k
        self.maximize = maximize

    def __repr__(self) -> str:
        return f"<jpamc.Problem: {self.kind}, {len(self.labels)} variables, k={self.k}>"

    def value(self, assignment: Mapping[Any, int] | Sequence[int] | np.ndarray) -> int | float:
        """The exact objective of a mapping from labels, or of values in the order of `labels`."""
        return self._count(self._states(assignment, "the assignment"))

    @abc.abstractmethod
    def _count(self, states: np.ndarray) -> int | float:
        """The exact objective, in int64 or float64."""

    @abc.abstractmethod
    def _graph(self) -> Graph | PackedGraph:
        """The energy as a graph."""

    @abc.abstractmethod
    def _total_weight(self) -> float:
        """The sum of a Max-Cut problem's weights."""

    @abc.abstractmethod
    def _arrays(self) -> tuple[Any, ...]:
        """All the numbers that define the objective."""

    @property
    def _whole(self) -> bool:
        """Whether all weights are whole numbers."""
        return True

    def _polish(self, states: np.ndarray, movable: np.ndarray) -> np.ndarray:
        """Descends by single changes with the true weights, which the search may have rounded."""
        return states

    @functools.cached_property
    def _affine(self) -> tuple[float, float]:
        """(a, b) such that the value is a * energy + b."""
        if self.kind == "maxcut":
            return -0.5, self._total_weight() / 2
        return (-1.0 if self.maximize else 1.0), 0.0

    @functools.cached_property
    def _index(self) -> Mapping[Hashable, int]:
        return {label: i for i, label in enumerate(self.labels)}

    def _fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.kind, len(self.labels), self.k, self.maximize)).encode())
        for array in self._arrays():
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def _values(self, states: np.ndarray) -> np.ndarray:
        """States as the user knows them."""
        return 1 - 2 * states.astype(np.int8) if self.kind == "ising" else states.astype(np.int16)

    def _assignment(self, states: np.ndarray) -> dict[Any, int]:
        return dict(zip(self.labels, self._values(states).tolist(), strict=True))

    def _states(self, assignment: Any, what: str) -> np.ndarray:
        """The states of a whole assignment."""
        if isinstance(assignment, Mapping):
            places, states = self._some_states(assignment, what)
            if len(places) < len(self.labels):
                missing = next(label for label in self.labels if label not in assignment)
                raise InputError(f"{what} gives no value for variable {missing!r}")
            return states[np.argsort(places)]
        values = np.asarray(assignment, None if hasattr(assignment, "dtype") else object)
        if values.shape != (len(self.labels),):
            raise InputError(
                f"{what} must have {len(self.labels)} values, got shape {values.shape}"
            )
        return self._checked(values, self.labels, what)

    def _some_states(
        self, assignment: Mapping[Any, int], what: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places and states of some variables."""
        if not isinstance(assignment, Mapping):
            raise InputError(f"{what} must map labels to values, got {type(assignment).__name__}")
        for label in assignment:
            if label not in self._index:
                raise InputError(f"{what} names {label!r}, which is not a variable")
        places = np.array([self._index[label] for label in assignment], np.int64)
        values = np.fromiter(assignment.values(), object, len(assignment))
        return places, self._checked(values, list(assignment), what)

    def _checked(self, values: np.ndarray, labels: Sequence[Hashable], what: str) -> np.ndarray:
        allowed = self._values(np.arange(self.k))
        states = np.full(len(values), -1)
        for state, value in enumerate(allowed.tolist()):
            states[values == value] = state
        if len(bad := np.flatnonzero(states < 0)):
            rule = {"ising": "-1 or 1", "qubo": "0 or 1"}.get(self.kind, f"0 to {self.k - 1}")
            found = values[bad[:1]].tolist()[0]
            raise InputError(
                f"{what} gives {labels[bad[0]]!r} the value {found!r}; expected {rule}"
            )
        return states.astype(np.uint8)
