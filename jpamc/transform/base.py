"""What every transform offers, and transforms in a row."""

import dataclasses
from typing import Protocol

import numpy as np

from jpamc.forms.base import Form


class Transform(Protocol):
    """A new form that stands for an old one. Labels are uint8[n], or uint8[some, n]."""

    @property
    def form(self) -> Form:
        """The new form."""

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """Labels of the old form for labels of the new one."""

    def project(self, labels: np.ndarray) -> np.ndarray:
        """Labels of the new form for any labels of the old one. It undoes `lift`."""


@dataclasses.dataclass(frozen=True)
class Restatement:
    """Another form of the same variables."""

    form: Form

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return labels

    project = lift


@dataclasses.dataclass(frozen=True)
class Chain:
    """Transforms of `source`, one after another."""

    source: Form
    links: tuple[Transform, ...] = ()

    @property
    def form(self) -> Form:
        """What the last one gives."""
        return self.links[-1].form if self.links else self.source

    def then(self, link: Transform | None) -> "Chain":
        """The chain with one more transform of its `form`, if there is one."""
        return self if link is None else Chain(self.source, (*self.links, link))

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
