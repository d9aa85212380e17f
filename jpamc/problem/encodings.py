"""Variables that take several bits each: cases, one-hot, and bounded integers."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from jpamc.errors import InputError, check_count
from jpamc.forms.rows import entries_of
from jpamc.forms.sums import Sums
from jpamc.problem.variables import BITS, MOST_VARIABLES, Variables

LARGEST_BOUND = 2**40  # of an integer's bounds. Beyond it a variable is unbounded in all but name.


class NotDiscreteError(InputError):
    """Bits cannot stand for a variable. A linear model then becomes one of mixed.py."""

    @classmethod
    def because(cls, cause: str) -> "NotDiscreteError":
        """The error, with what a model needs to be taken all the same."""
        needed = "no products, indicators, ordered sets or soft constraints"
        return cls(f"{cause}, which jpamc takes only in a model with {needed}")


class Encoded(Variables):
    """Variable i has the bits from `start[i]` to `start[i + 1]`, and those are the states."""

    def __init__(
        self,
        labels: Sequence[Hashable],
        low: np.ndarray,
        high: np.ndarray,
        step: np.ndarray,
        bits: np.ndarray,
    ) -> None:
        super().__init__(labels, BITS)
        self.low, self.high, self.step = low, high, step
        self.start = np.append(0, np.cumsum(bits, dtype=np.int64))
        self.size = check_count("the number of bits", self.start[-1], 0, MOST_VARIABLES)
        self.k = int(((high - low) // step).max(initial=1)) + 1

    def levels(self, places: np.ndarray, values: np.ndarray, what: str) -> np.ndarray:
        """How many steps above its least each value is."""
        real = [x if isinstance(x, numbers.Real | np.bool) else np.nan for x in values.tolist()]
        low, high, step = self.low[places], self.high[places], self.step[places]
        levels = (np.array(real, np.float64) - low) / step
        if len(
            bad := np.flatnonzero(
                ~((levels == np.rint(levels)) & (levels >= 0) & (levels * step <= high - low))
            )
        ):
            word = "or" if (high - low == step)[i := bad[0]] else "to"
            self.refuse(places[i], values[bad[:1]], f"{low[i]} {word} {high[i]}", what)
        return levels.astype(np.int64)


class OneHot(Encoded):
    """Each case of a variable has a bit, which is an atom. A constraint calls it (label, case)."""

    def __init__(self, labels: Sequence[Hashable], cases: np.ndarray) -> None:
        super().__init__(labels, 0 * cases, cases - 1, np.ones_like(cases), cases)
        self._owner = np.repeat(np.arange(len(labels)), cases)
        self._case = np.arange(self.size) - self.start[self._owner]

    def decode(self, states: np.ndarray) -> np.ndarray:
        if not self.size:
            return np.zeros(states.shape, np.int64)
        return np.maximum.reduceat(states * self._case, self.start[:-1], axis=-1)

    def states_of(
        self, places: np.ndarray, values: np.ndarray, what: str
    ) -> tuple[np.ndarray, np.ndarray]:
        owner, bits = entries_of(self.start, places)
        return bits, (self._case[bits] == self.levels(places, values, what)[owner]).astype(np.uint8)

    def atoms(self, states: np.ndarray) -> np.ndarray:
        return (self.decode(states)[..., self._owner] == self._case).astype(np.uint8)

    def atom(self, key: Any) -> tuple[int, int, int] | None:
        if not (isinstance(key, tuple) and len(key) == 2 and key[0] in self.index):
            return None
        place, case = self.index[key[0]], key[1]
        known = isinstance(case, numbers.Integral) and 0 <= int(case) <= self.high[place]
        return (int(self.start[place]) + int(case), 1, 0) if known else None

    def in_bits(self) -> tuple[csr_array, np.ndarray]:
        return csr_array(eye_array(self.size)), np.zeros(self.size)

    def required(self) -> Sums:
        shape = (len(self.labels), self.size)
        return Sums.of(
            csr_array((np.ones(self.size), np.arange(self.size), self.start), shape),
            1,
            1,
            required=True,
        )


class Integers(Encoded):
    """A value is its least plus steps of 1, 2, 4, ... and a last that just reaches its most.

    So every row of bits is valid. A spin is an integer from -1 to 1 with a step of 2.
    """

    def __init__(self, labels: Sequence[Hashable], low: Any, high: Any, step: Any = 1) -> None:
        low, high = (
            np.ceil(np.asarray(low, np.float64) - 1e-9),
            np.floor(np.asarray(high, np.float64) + 1e-9),
        )
        if len(
            bad := np.flatnonzero(
                ~((np.abs(low) <= LARGEST_BOUND) & (np.abs(high) <= LARGEST_BOUND))
            )
        ):
            raise NotDiscreteError.because(f"the integer variable {labels[bad[0]]!r} is unbounded")
        if len(bad := np.flatnonzero(low > high)):
            raise InputError(
                f"the variable {labels[bad[0]]!r} has no whole value between its bounds"
            )
        low, high, step = (
            low.astype(np.int64),
            high.astype(np.int64),
            np.full(len(low), step, np.int64),
        )
        span = (high - low) // step
        super().__init__(labels, low, high, step, bits := np.frexp(span)[1])
        self._owner = np.repeat(np.arange(len(labels)), bits)
        self._digit = np.arange(self.size) - self.start[self._owner]
        self._last = self._digit == bits[self._owner] - 1
        self._worth = np.where(self._last, span[self._owner] + 1 - 2**self._digit, 2**self._digit)
        self._matrix = csr_array(
            (self._worth * step[self._owner], np.arange(self.size), self.start),
            (len(labels), self.size),
        )
        self.redundant = bool((self._worth != 2**self._digit).any())

    def decode(self, states: np.ndarray) -> np.ndarray:
        return (self._matrix @ states.T.astype(np.int64)).T + self.low

    def states_of(
        self, places: np.ndarray, values: np.ndarray, what: str
    ) -> tuple[np.ndarray, np.ndarray]:
        owner, bits = entries_of(self.start, places)
        level, last = self.levels(places, values, what)[owner], self.start[places + 1][owner] - 1
        large = level >= 2 ** self._digit[last]
        rest = (level - large * self._worth[last]) >> self._digit[bits] & 1
        return bits, np.where(self._last[bits], large, rest).astype(np.uint8)

    def atom(self, key: Any) -> tuple[int, int, int] | None:
        return (self.index[key], 1, 0) if key in self.index else None

    def in_bits(self) -> tuple[csr_array, np.ndarray]:
        return self._matrix.astype(np.float64), self.low.astype(np.float64)


def integers(labels: Sequence[Hashable], low: Any, high: Any, step: Any = 1) -> Variables:
    """`Integers`; or plain bits, if that is what they all are."""
    if np.all(np.equal(low, 0)) and np.all(np.equal(high, 1)):
        return Variables(labels, BITS)
    return Integers(labels, low, high, step)
