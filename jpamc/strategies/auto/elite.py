"""Good answers that were found independently, kept for annealing again and for recombining."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jpamc.strategies.auto import tuning


class Member(NamedTuple):
    """One answer."""

    labels: np.ndarray
    energy: float
    failures: int = 0  # Anneals from it that found nothing better.


@dataclasses.dataclass
class EliteSet:
    """The best few answers, lowest energy first."""

    members: list[Member] = dataclasses.field(default_factory=list)
    changed: bool = False  # Whether a member has come in since the last recombination.

    @property
    def labels(self) -> np.ndarray:
        """uint8[members, n]."""
        return np.array([member.labels for member in self.members], np.uint8)

    @property
    def worth_recombining(self) -> bool:
        """Whether there are enough answers, and a new one among them."""
        return self.changed and len(self.members) > 2

    def most_promising(self) -> int:
        """The best one's place, but each counts as a place lower for each failure."""
        return int(np.argmin([i + member.failures for i, member in enumerate(self.members)]))

    def admit(self, labels: np.ndarray, energy: float, replacing: int | None = None) -> None:
        """Adds an answer, if it is among the best; perhaps in place of its origin."""
        new = Member(labels, energy)
        if replacing is not None and energy >= (origin := self.members.pop(replacing)).energy:
            new = new._replace(failures=origin.failures + 1)
        ranked = sorted([new, *self.members], key=lambda member: member.energy)
        self.members = ranked[: tuning.ELITE_SIZE]
        self.changed |= any(member is new for member in self.members)
