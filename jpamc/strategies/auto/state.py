"""All that the default method remembers between jobs."""

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple, Self

from jpamc.checkpoint.snapshot import Arrays
from jpamc.forms.base import Form
from jpamc.strategies.auto.elite import EliteSet, Member
from jpamc.strategies.auto.recipes import Recipe


class Account(NamedTuple):
    """One move's standing with the scheduler."""

    share: float  # of the work
    sweeps: float  # The length of its next job.
    service: float  # Its work so far, over its share. The move with the least goes next.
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
    """The stretch of a search since it last started afresh. See afresh.py."""

    number: int = 0
    began: float = 0.0  # The search's work by then.
    gained: float = 0.0  # Its work when the incumbent last improved.


@dataclasses.dataclass
class AutoState:
    """Labels and energies are those of the search's form."""

    accounts: dict[str, Account]  # by the move's name
    jobs: int = 0  # finished
    work: float = 0.0  # of those jobs
    incumbent: Member | None = None  # The best answer, or the latest of those that tie.
    elite: EliteSet = dataclasses.field(default_factory=EliteSet)
    offspring: EliteSet = dataclasses.field(default_factory=EliteSet)  # of recombinations
    valleys: EliteSet = dataclasses.field(default_factory=EliteSet)  # See valleys.py.
    restarts: Restarts = Restarts()
    hub_margin: float | None = None  # See cooling.py.
    recipe: Recipe = Recipe()  # of the job that last improved the incumbent
    attempt: Attempt = Attempt()
    veteran: Member | None = None  # The best of all attempts, once there has been more than one.

    @property
    def best(self) -> Member:
        """The incumbent, for a move that runs only once there is one."""
        assert self.incumbent
        return self.incumbent

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        """The answers by pool, and the rest as notes."""
        notes: dict[str, Any] = {
            "jobs": self.jobs,
            "work": self.work,
            "hub_margin": self.hub_margin,
            "recipe": list(self.recipe),
            "restarts": self.restarts._asdict(),
            "attempt": list(self.attempt),
            "accounts": {name: account._asdict() for name, account in self.accounts.items()},
        }
        pools = {}
        if self.incumbent:
            pools["incumbent"], notes["lowest"] = self.best.labels[None], self.best.energy
        if self.veteran:
            pools["veteran"] = self.veteran.labels[None]
        for name, pool in self._sets().items():
            notes[name] = {"failures": [m.failures for m in pool.members], "changed": pool.changed}
            pools |= {name: pool.labels} if pool.members else {}
        return pools, notes

    def resume(self, form: Form, pools: Arrays, notes: dict[str, Any]) -> Self:
        """Takes over what was saved. Where another release's notes do not fit, it starts anew."""
        for labels in pools.get("incumbent", ()):
            energy = form.energy(labels)
            tied = abs(notes.get("lowest", math.inf) - energy) <= form.tolerance
            self.incumbent = Member(labels, notes["lowest"] if tied else energy)
        for labels in pools.get("veteran", ()):
            self.veteran = Member(labels, form.energy(labels))
        for name, pool in self._sets().items():
            for labels in reversed(pools.get(name, ())):  # A newcomer goes ahead of its equals.
                pool.admit(labels, form.energy(labels))
        with contextlib.suppress(KeyError, TypeError, ValueError):
            self.jobs, self.hub_margin = notes["jobs"], notes["hub_margin"]
            self.restarts, self.work = Restarts(**notes["restarts"]), notes.get("work", 0.0)
            self.attempt = Attempt(*notes.get("attempt", (0, 0.0, self.work)))
            self.recipe = Recipe(*notes.get("recipe", ()))
            for name, pool in self._sets().items():
                if name not in notes:  # The release that saved it had no such pool.
                    continue
                saved = zip(pool.members, notes[name]["failures"], strict=True)
                pool.members = [member._replace(failures=int(count)) for member, count in saved]
                pool.changed = notes[name]["changed"]
            known = self.accounts.keys() & notes["accounts"].keys()  # A new move starts anew.
            accounts = {name: Account(**notes["accounts"][name]) for name in known}
            # A move that this form does not get stays out, whatever the other release thought.
            self.accounts |= {
                name: new for name, new in accounts.items() if self.accounts[name].share
            }
        return self

    def _sets(self) -> dict[str, EliteSet]:
        return {"elite": self.elite, "offspring": self.offspring, "valleys": self.valleys}
