"""Between the user's labels and values, and the states that the search holds."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc.errors import InputError, check_count

MOST_VARIABLES = 100_000_000
SPINS, BITS = np.array([1, -1], np.int8), np.array([0, 1], np.int16)


class Variables:
    """Labelled variables. One that is in state i has the value `values[i]`.

    `what` is always the name that an error gives to the assignment.
    """

    def __init__(self, labels: Sequence[Hashable], values: np.ndarray) -> None:
        check_count("the number of variables", len(labels), 0, MOST_VARIABLES)
        self.labels, self.values = labels, values

    @functools.cached_property
    def index(self) -> Mapping[Hashable, int]:
        """Each label's place."""
        return {label: i for i, label in enumerate(self.labels)}

    def decode(self, states: np.ndarray) -> np.ndarray:
        """The values of one row of states, or of several."""
        return self.values[states]

    def assignment(self, states: np.ndarray) -> dict[Any, int]:
        """States as a mapping from labels to values."""
        return dict(zip(self.labels, self.decode(states).tolist(), strict=True))

    def encode(self, assignment: Any, what: str) -> np.ndarray:
        """The states of a mapping from labels, or of values in the order of `labels`."""
        if isinstance(assignment, Mapping):
            places, states = self.encode_some(assignment, what)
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

    def encode_some(self, assignment: Any, what: str) -> tuple[np.ndarray, np.ndarray]:
        """The places and states of the variables that a mapping names."""
        if not isinstance(assignment, Mapping):
            raise InputError(f"{what} must map labels to values, got {type(assignment).__name__}")
        for label in assignment:
            if label not in self.index:
                raise InputError(f"{what} names {label!r}, which is not a variable")
        places = np.array([self.index[label] for label in assignment], np.int64)
        values = np.fromiter(assignment.values(), object, len(assignment))
        return places, self._checked(values, list(assignment), what)

    def _checked(self, values: np.ndarray, labels: Sequence[Hashable], what: str) -> np.ndarray:
        states = np.full(len(values), -1)
        for state, value in enumerate(self.values.tolist()):
            states[values == value] = state
        if len(bad := np.flatnonzero(states < 0)):
            word = "or" if len(self.values) == 2 else "to"
            raise InputError(
                f"{what} gives {labels[bad[0]]!r} the value {values[bad[:1]].tolist()[0]!r}; "
                f"expected {self.values.min()} {word} {self.values.max()}"
            )
        return states.astype(np.uint8)
