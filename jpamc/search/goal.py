"""The answers at which a search may stop: one that meets the target, or one that is at a bound."""

import dataclasses
import math

import numpy as np

from jpamc.runtime.budget import Stop
from jpamc.runtime.job import Job
from jpamc.runtime.slices import NO_TARGET
from jpamc.transform.route import Route

_TARGET_TOLERANCE = 1e-12  # Relative. A real value this close to a target meets it.


@dataclasses.dataclass(frozen=True)
class Goal:
    """The devices only watch rounded energies. The host then decides, by a recount."""

    route: Route
    target: float | None
    stops_at_bound: bool

    def reached(self, value: float | None) -> bool:
        """Whether a recounted value meets the target. That of an infeasible answer is None."""
        if self.target is None or value is None:
            return False
        short = self.target - value if self.route.problem.maximize else value - self.target
        return short <= (0 if isinstance(value, int) else _TARGET_TOLERANCE * abs(self.target))

    def watched_energy(self, job: Job) -> int:
        """The model's energy at which the host should look at a job's best replica."""
        form, host = job.loaded.form, job.loaded.host
        if job.part:
            return NO_TARGET
        goal = max(self._target_energy, form.bound if self.stops_at_bound else -math.inf)
        margin = (
            0.5 if host.rounding.exact else 2 * math.sqrt(host.entries)
        )  # For the rounded weights.
        integer = np.floor(goal / host.quantum + margin)
        return int(np.clip(integer, NO_TARGET, 2**31 - 2))

    def check(self, labels: np.ndarray, energy: float = -math.inf) -> None:
        """Raises `Stop` if these labels end the search. Their energy can save a recount."""
        form, goal = self.route.form, self._target_energy
        doubt = 1e-9 * (abs(goal) + abs(form.offset)) + 10 * form.tolerance + form.error
        close = self.target is not None and energy <= goal + doubt
        if close and self.reached(self.route.recount(labels)):
            raise Stop("target")
        if self.stops_at_bound and form.at_bound(labels):
            raise Stop("converged")

    @property
    def _target_energy(self) -> float:
        return -math.inf if self.target is None else self.route.energy_of(self.target)
