"""All that the default method remembers of a form between jobs, and how a checkpoint holds it."""

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from jpamc.checkpoint.snapshot import Arrays
from jpamc.forms.base import Form
from jpamc.search.recipes import Recipe

_RENAMED_TASKS = {"scout": "short_restart", "walk": "tabu"}  # as commit 75dcc3d stored them


class Member(NamedTuple):
    """One answer."""

    labels: np.ndarray
    energy: float
    failures: int = 0  # Anneals from it that found nothing better.
    is_new: bool = True  # Until a task has made use of it. See `EliteSet.take_new`.


@dataclasses.dataclass
class EliteSet:
    """The best `size` answers that it has been offered, lowest energy first."""

    size: int
    members: list[Member] = dataclasses.field(default_factory=list)

    @property
    def changed(self) -> bool:
        """Whether a member has come in since the last call of `take_new`."""
        return any(member.is_new for member in self.members)

    @property
    def labels(self) -> np.ndarray:
        """uint8[members, n]."""
        return np.array([member.labels for member in self.members], np.uint8)

    def most_promising(self) -> int:
        """The best one's place, but each counts as a place lower for each failure."""
        return int(np.argmin([i + member.failures for i, member in enumerate(self.members)]))

    def admit(self, labels: np.ndarray, energy: float, replacing: int | None = None) -> None:
        """Adds an answer if it is among the best; perhaps in place of the member it came from."""
        failures = 0
        if replacing is not None:
            origin = self.members.pop(replacing)
            if energy >= origin.energy:
                failures = origin.failures + 1
        new = Member(labels, energy, failures)
        ranked = sorted([new, *self.members], key=lambda member: member.energy)
        self.members = ranked[: self.size]

    def take_new(self) -> list[Member]:
        """The members that have come in since the last call."""
        new = [member for member in self.members if member.is_new]
        self.members = [member._replace(is_new=False) for member in self.members]
        return new


class Account(NamedTuple):
    """One task's standing with the scheduler."""

    sweeps: float  # The length of its next job.
    service: float  # Its work so far, over its share. The task with the least goes next.
    success: float = 0.0  # How often it has improved the incumbent lately.


class Restarts(NamedTuple):
    """How the anneals from random spins have ended."""

    last: float = math.inf  # The latest one's energy.
    lowest: float = math.inf
    improving: bool = True  # Whether the latest beat all before it.
    repeats: int = 0  # How many in a row have ended at the energy of the one before.
    confirmations: int = 0  # How many in a row have tied with the incumbent.
    failures: int = 0  # How many in a row have not beaten all before them.


class Attempt(NamedTuple):
    """The stretch of a search since it last started afresh. See policies/attempts.py."""

    number: int = 0
    began: float = 0.0  # The search's work by then.
    gained: float = 0.0  # Its work when the incumbent last improved.


class Trials(NamedTuple):
    """A round of anneals through several ranges of temperature. See tasks/review.py."""

    rounds: int = 0  # that have left the range as it was
    made: int = 0  # in this round
    mean: float = 0.0  # The energy at which the present range has left its replicas...
    error: float = 0.0  # ...and the standard error of that.
    has_moved: bool = False  # Whether the round before this one has moved the range.
    last: float = 0.0  # The search's work at the latest trial.


class Memory:
    """Labels and energies are those of `form`."""

    def __init__(self, form: Form, elite_size: int) -> None:
        self.form = form
        self.jobs = 0  # The finished turns of the tasks that share the work...
        self.work = 0.0  # ...and their work.
        self.attempt = Attempt()
        self.earlier_best: Member | None = None  # Of all attempts, once there has been a second.
        self.incumbent: Member | None = None  # This attempt's best, or the latest that ties.
        self.elite = EliteSet(elite_size)  # Good answers that were found independently.
        self.offspring = EliteSet(elite_size)  # See tasks/recombine.py.
        self.valleys = EliteSet(elite_size)  # See tasks/explore.py.
        self.accounts: dict[str, Account] = {}  # By the task's name.
        self.restarts = Restarts()
        self.trials = Trials()
        self.hub_hold: float | None = None  # See cooling.py.
        self.recipe = Recipe()  # Of the job that last improved the incumbent.
        self.slack_has_paid = False  # Whether that job had slack, where fields cancel.

    @property
    def best(self) -> Member:
        """The incumbent, for a task that runs only once there is one."""
        assert self.incumbent
        return self.incumbent

    @property
    def lowest(self) -> float:
        """The best energy of all attempts."""
        best = self.earlier_best or self.incumbent
        return best.energy if best else math.inf

    def admit(self, labels: np.ndarray, replacing: int | None = None) -> np.ndarray:
        """Offers an answer to the elite set, and returns it."""
        self.elite.admit(labels, self.form.energy(labels), replacing)
        return labels

    def start_from(self, starts: np.ndarray) -> None:
        """Makes given answers the first elite set, unless the search has answers already."""
        if self.incumbent or self.earlier_best:
            return
        for labels in starts[: self.elite.size]:
            self.admit(labels)
        self.incumbent = self.elite.members[0]

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        """The answers by pool, and the rest as notes. The names are part of the file format."""
        pools = {}
        notes: dict[str, Any] = {
            "jobs": self.jobs,
            "work": self.work,
            "hub_margin": self.hub_hold,
            "recipe": list(self.recipe),
            "slack_has_paid": self.slack_has_paid,
            "restarts": self.restarts._asdict(),
            "trials": list(self.trials),
            "attempt": list(self.attempt),
            "accounts": {name: account._asdict() for name, account in self.accounts.items()},
        }
        if self.incumbent:
            pools["incumbent"] = self.incumbent.labels[None]
            notes["lowest"] = self.incumbent.energy
        if self.earlier_best:
            pools["veteran"] = self.earlier_best.labels[None]
        for name, answers in self._sets().items():
            failures = [member.failures for member in answers.members]
            new = [member.is_new for member in answers.members]
            notes[name] = {"failures": failures, "new": new}
            if answers.members:
                pools[name] = answers.labels
        return pools, notes

    def resume(self, pools: Arrays, notes: dict[str, Any]) -> None:
        """Takes over what was saved. Where another release's notes do not fit, it starts anew."""
        form = self.form
        for labels in pools.get("incumbent", ()):
            energy = form.energy(labels)
            if abs(notes.get("lowest", math.inf) - energy) <= form.tolerance:
                energy = notes["lowest"]  # An incumbent that tied has kept the lower of the two.
            self.incumbent = Member(labels, energy)
        for labels in pools.get("veteran", ()):
            self.earlier_best = Member(labels, form.energy(labels))
        for name, answers in self._sets().items():
            for labels in reversed(pools.get(name, ())):  # A newcomer goes ahead of its equals.
                answers.admit(labels, form.energy(labels))
        with contextlib.suppress(KeyError, TypeError, ValueError):
            self._resume_notes(notes)

    def _resume_notes(self, notes: dict[str, Any]) -> None:
        self.jobs = notes["jobs"]
        self.hub_hold = notes["hub_margin"]
        self.restarts = Restarts(**notes["restarts"])
        self.slack_has_paid = bool(notes.get("slack_has_paid"))
        self.work = notes.get("work", 0.0)
        self.attempt = Attempt(*notes.get("attempt", (0, 0.0, self.work)))
        self.trials = Trials(*notes.get("trials", ()))
        factors = notes.get("recipe", ())
        self.recipe = Recipe(*factors[: len(Recipe._fields)])  # Commit 75dcc3d stored a fourth.
        for name, answers in self._sets().items():
            if name in notes:
                answers.members = _with_notes(answers.members, notes[name])
        for name, saved_account in notes["accounts"].items():
            account = Account(*(saved_account[field] for field in Account._fields))
            self.accounts[_RENAMED_TASKS.get(name, name)] = account

    def _sets(self) -> dict[str, EliteSet]:
        return {"elite": self.elite, "offspring": self.offspring, "valleys": self.valleys}


def _with_notes(members: list[Member], notes: dict[str, Any]) -> list[Member]:
    """Commit 75dcc3d noted only whether any member of a set was new."""
    new = notes["new"] if "new" in notes else [notes["changed"]] * len(members)
    return [
        member._replace(failures=int(failures), is_new=bool(is_new))
        for member, failures, is_new in zip(members, notes["failures"], new, strict=True)
    ]
