"""An integer program whose values are written in binary digits, as a population holds them."""

import dataclasses
import functools

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.integer import IntegerProgram


@dataclasses.dataclass(frozen=True, eq=False)
class Digits(Form):
    """Each variable's digits, lowest first, say how far it is above its lower bound.

    A number that is too large stands for the upper bound. All variables are bounded integers.
    """

    program: IntegerProgram
    k = 2
    error = 0.0

    @property
    def n(self) -> int:  # type: ignore[override]
        return int(self.start[-1])

    @property
    def offset(self) -> float:  # type: ignore[override]
        return self.program.offset

    @functools.cached_property
    def start(self) -> np.ndarray:
        """[variables + 1]: where each one's digits begin."""
        _, counts = np.frexp(self.program.high - self.program.low)
        return np.append(0, np.cumsum(counts))

    def values(self, labels: np.ndarray) -> np.ndarray:
        """The program's values for one row of digits."""
        program = self.program
        above = np.bincount(
            self._owner, np.ldexp(labels.astype(np.float64), self._place), program.n
        )
        return np.minimum(program.low + above, program.high)

    def labels(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`."""
        above = (self.program.nearest(values) - self.program.low).astype(np.int64)
        return (above[self._owner] >> self._place & 1).astype(np.uint8)

    def energy(self, labels: np.ndarray) -> float:
        return self.program.energy(self.values(labels))

    def label_costs(self, labels: np.ndarray) -> np.ndarray:
        raise TypeError("a digit is never changed alone")

    def digest(self) -> str:
        return self.program.digest()

    @property
    def ceiling(self) -> float:
        return self.program.ceiling

    @functools.cached_property
    def _owner(self) -> np.ndarray:
        return np.repeat(np.arange(self.program.n), np.diff(self.start))

    @functools.cached_property
    def _place(self) -> np.ndarray:
        return np.arange(self.n) - self.start[self._owner]
