"""Between the user's labels and values, and the states that the search holds."""

import functools
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import numpy as np
from scipy.sparse import csr_array, eye_array

from jpamc.errors import InputError, check_count
from jpamc.forms.sums import Sums
from jpamc.problem.frames import has_default_index, is_frame, is_series, series_as_dict

MOST_VARIABLES = 100_000_000
SPINS, BITS = np.array([1, -1], np.int8), np.array([0, 1], np.int16)


class Variables:
    """Labelled variables. One that is in state i has the value `values[i]`.

    Sums and products are stated over atoms, which here are just the variables' values.
    `what` is always the name that an error gives to the assignment.
    """

    dtype: ClassVar[type] = np.uint8  # of its states
    redundant = False  # Whether two rows of states can mean one assignment.

    def __init__(self, labels: Sequence[Hashable], values: np.ndarray) -> None:
        check_count("the number of variables", len(labels), 0, MOST_VARIABLES)
        self.labels, self.values = labels, values
        self.k = len(values)  # The most values that a variable can take.
        self.size, self.states = (
            len(labels),
            len(values),
        )  # The length of a row of states; their range.

    @functools.cached_property
    def index(self) -> Mapping[Hashable, int]:
        """Each label's place."""
        return {label: i for i, label in enumerate(self.labels)}

    @property
    def are_spins(self) -> bool:
        """Whether the values are +1 and -1."""
        return np.array_equal(self.values, SPINS)

    def decode(self, states: np.ndarray) -> np.ndarray:
        """The values of one row of states, or of several."""
        return self.values[states]

    def atoms(self, states: np.ndarray) -> np.ndarray:
        """The atoms' values."""
        return self.decode(states)

    def atom(self, key: Any) -> tuple[int, int, int] | None:
        """(i, a, b) if a constraint's key means a * atom i + b; None if it names nothing."""
        if key in self.index:
            return self.index[key], 1, 0
        if isinstance(key, tuple) and len(key) == 2 and key[0] in self.index and not self.are_spins:
            return {0: (self.index[key[0]], -1, 1), 1: (self.index[key[0]], 1, 0)}.get(key[1])
        return None

    def in_bits(self) -> tuple[csr_array, np.ndarray]:
        """For two states: (matrix, constant) such that the atoms are matrix @ states + constant."""
        first, second = self.values.tolist()
        return csr_array(eye_array(self.size) * (second - first)), np.full(self.size, float(first))

    def largest_atoms(self) -> np.ndarray:
        """No atom's size is larger."""
        matrix, constant = self.in_bits()
        return np.maximum(np.abs(constant), np.abs(constant + matrix.sum(axis=1)))

    def numbers(self) -> tuple[np.ndarray, ...]:
        """What defines the states, beyond `in_bits` and the sizes of the `required` sums."""
        return ()

    def required(self) -> Sums:
        """What every row of states has to satisfy."""
        return Sums.none(self.size)

    def assignment(self, states: np.ndarray) -> dict[Any, int]:
        """States as a mapping from labels to values."""
        return dict(zip(self.labels, self.decode(states).tolist(), strict=True))

    def encode(self, assignment: Any, what: str) -> np.ndarray:
        """The states of a mapping from labels, or of values in the order of `labels`."""
        if is_series(assignment) and not self._only_counts(assignment, what):
            assignment = series_as_dict(assignment, what)
        if isinstance(assignment, Mapping):
            places, states = self.encode_some(assignment, what)
            if len(assignment) < len(self.labels):
                missing = next(label for label in self.labels if label not in assignment)
                raise InputError(f"{what} gives no value for variable {missing!r}")
            return states[np.argsort(places)]
        values = np.asarray(assignment, None if isinstance(assignment, np.ndarray) else object)
        if values.shape != (len(self.labels),):
            raise InputError(
                f"{what} must have {len(self.labels)} values, got shape {values.shape}"
            )
        return self.states_of(np.arange(len(values)), values, what)[1]

    def encode_several(self, given: Any, what: str) -> np.ndarray:
        """Rows of states, from one assignment or a sequence of them."""
        if is_frame(given):
            given = [row for _, row in given.iterrows()]
        listed = not (isinstance(given, Mapping) or is_series(given)) and np.iterable(given)
        first = next(iter(given), 0) if listed and hasattr(given, "__len__") else 0
        several = isinstance(first, Mapping) or np.ndim(first) > 0
        return np.array([self.encode(one, what) for one in (given if several else [given])])

    def as_mapping(self, assignment: Any, what: str) -> Mapping[Any, Any]:
        """The values of some variables, from a mapping or a Series."""
        if is_series(assignment):
            assignment = series_as_dict(assignment, what)
        if not isinstance(assignment, Mapping):
            raise InputError(f"{what} must map labels to values, got {type(assignment).__name__}")
        return assignment

    def encode_some(self, assignment: Any, what: str) -> tuple[np.ndarray, np.ndarray]:
        """The places and states of the variables that a mapping names."""
        assignment = self.as_mapping(assignment, what)
        for label in assignment:
            if label not in self.index:
                raise InputError(f"{what} names {label!r}, which is not a variable")
        places = np.array([self.index[label] for label in assignment], np.int64)
        values = np.fromiter(assignment.values(), object, len(assignment))
        return self.states_of(places, values, what)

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

    def states_of(
        self, places: np.ndarray, values: np.ndarray, what: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where in a row of states some variables lie, and the states for their values."""
        states = np.full(len(values), -1)
        for state, value in enumerate(self.values.tolist()):
            states[values == value] = state
        if len(bad := np.flatnonzero(states < 0)):
            word = "or" if len(self.values) == 2 else "to"
            self.refuse(
                places[bad[0]],
                values[bad[:1]],
                f"{self.values.min()} {word} {self.values.max()}",
                what,
            )
        return places, states.astype(np.uint8)

    def refuse(self, place: int, value: np.ndarray, expected: str, what: str) -> NoReturn:
        """Raises the error for a value that a variable cannot take."""
        found = value.tolist()[0]
        raise InputError(
            f"{what} gives {self.labels[place]!r} the value {found!r}; expected {expected}"
        )
