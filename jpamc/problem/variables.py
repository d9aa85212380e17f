"""Between the user's labels and values, and the states that the search holds."""

import functools
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc.errors import InputError, check_count
from jpamc.problem.frames import has_default_index, is_frame, is_series, series_as_dict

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
        if is_series(assignment) and not self._only_counts(assignment, what):
            assignment = series_as_dict(assignment, what)
        if isinstance(assignment, Mapping):
            places, states = self.encode_some(assignment, what)
            if len(places) < len(self.labels):
                missing = next(label for label in self.labels if label not in assignment)
                raise InputError(f"{what} gives no value for variable {missing!r}")
            return states[np.argsort(places)]
        values = np.asarray(assignment, None if isinstance(assignment, np.ndarray) else object)
        if values.shape != (len(self.labels),):
            raise InputError(
                f"{what} must have {len(self.labels)} values, got shape {values.shape}"
            )
        return self._checked(values, self.labels, what)

    def encode_several(self, given: Any, what: str) -> np.ndarray:
        """States, uint8[some, n], from one assignment or a sequence of them."""
        if is_frame(given):
            given = [row for _, row in given.iterrows()]
        listed = not (isinstance(given, Mapping) or is_series(given)) and np.iterable(given)
        first = next(iter(given), 0) if listed and hasattr(given, "__len__") else 0
        several = isinstance(first, Mapping) or np.ndim(first) > 0
        return np.array([self.encode(one, what) for one in (given if several else [given])])

    def encode_some(self, assignment: Any, what: str) -> tuple[np.ndarray, np.ndarray]:
        """The places and states of the variables that a mapping names."""
        if is_series(assignment):
            assignment = series_as_dict(assignment, what)
        if not isinstance(assignment, Mapping):
            raise InputError(f"{what} must map labels to values, got {type(assignment).__name__}")
        for label in assignment:
            if label not in self.index:
                raise InputError(f"{what} names {label!r}, which is not a variable")
        places = np.array([self.index[label] for label in assignment], np.int64)
        values = np.fromiter(assignment.values(), object, len(assignment))
        return places, self._checked(values, list(assignment), what)

    def _only_counts(self, series: Any, what: str) -> bool:
        """Whether a Series has pandas' default index, and that is not the variables' labels."""
        n = len(self.labels)
        if not (has_default_index(series) and len(series) == n) or all(
            i in self.index for i in range(n)
        ):
            return False
        warnings.warn(
            f"{what} is not indexed by the labels, so it is read by position", stacklevel=4
        )
        return True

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
