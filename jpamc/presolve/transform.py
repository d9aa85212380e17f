"""What every presolve step offers, and steps in a row."""

import dataclasses
import enum
from typing import Protocol

import numpy as np

from jpamc.forms.base import Form


class Exactness(enum.IntEnum):
    """What a step keeps of the old form, apart from rounding. The later ones keep less."""

    # Every feasible assignment is still there, with its energy.
    EXACT = enum.auto()
    # Some assignments are gone, but an optimum is left. Those that are left keep their energies.
    DROPS_ASSIGNMENTS = enum.auto()
    # The optima keep their energies. Other assignments can look better than they are.
    CHANGES_ENERGIES = enum.auto()
    # Every optimum may be gone, so what is proven of the new form says nothing of the old one.
    HEURISTIC = enum.auto()


class Transform(Protocol):
    """A new form that stands for an old one. Labels are uint8[n], or uint8[some, n].

    A step states how exact it is in `exactness`. It states how far its rounding can move an energy
    by adding that amount to the old form's `error`, which gives the new form's.
    """

    @property
    def form(self) -> Form:
        """The new form."""

    @property
    def exactness(self) -> Exactness:
        """What the new form keeps of the old one."""

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """Labels of the old form for labels of the new one."""

    def project(self, labels: np.ndarray) -> np.ndarray:
        """Labels of the new form for any labels of the old one. It undoes `lift`."""


@dataclasses.dataclass(frozen=True)
class Restatement:
    """Another form of the same variables."""

    form: Form
    exactness: Exactness

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return labels

    project = lift


@dataclasses.dataclass(frozen=True)
class Reversal:
    """Another form of the same bits, in which each is turned over."""

    form: Form
    exactness: Exactness

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return labels ^ np.uint8(1)

    project = lift


@dataclasses.dataclass(frozen=True)
class Chain:
    """Transforms of `source`, one after another. A chain is a transform itself."""

    source: Form
    links: tuple[Transform, ...] = ()

    @property
    def form(self) -> Form:
        """What the last link gives."""
        return self.links[-1].form if self.links else self.source

    @property
    def exactness(self) -> Exactness:
        """That of its least exact link."""
        return max((link.exactness for link in self.links), default=Exactness.EXACT)

    def then(self, link: Transform | None) -> "Chain":
        """The chain with one more transform of its `form`; or the same chain, for None."""
        if link is None:
            return self
        return Chain(self.source, (*self.links, link))

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """Labels of `source`."""
        for link in reversed(self.links):
            labels = link.lift(labels)
        return labels

    def project(self, labels: np.ndarray) -> np.ndarray:
        """Labels of `form`."""
        for link in self.links:
            labels = link.project(labels)
        return labels


class Keep(enum.Enum):
    """Which assignments the caller needs to stay within reach, with their energies."""

    OPTIMUM = enum.auto()  # One best answer is wanted.
    FEASIBLE = enum.auto()  # Runners-up or samples are wanted.
    EVERYTHING = enum.auto()  # An infeasible assignment may be the answer.
