"""The answers at which a search may stop: those that meet the target, or are near a bound."""

import dataclasses
import math

import numpy as np

from jpamc.presolve.presolved import Presolved
from jpamc.runtime.budget import StopReason
from jpamc.runtime.job import Job
from jpamc.runtime.slices import NO_TARGET
from jpamc.search.claims import Claims, relative_gap

_TARGET_TOLERANCE = 1e-12  # Relative. A real value this close to a target meets it.


@dataclasses.dataclass(frozen=True)
class Goal:
    """The devices only watch rounded energies. The host then decides, by a recount."""

    presolved: Presolved
    target: float | None
    gap: float | None
    stops_at_bound: bool

    def is_met_by_value(self, value: float | None) -> bool:
        """Whether a recounted value meets the target. That of an infeasible answer is None."""
        if self.target is None or value is None:
            return False
        short = self.target - value if self.presolved.problem.maximize else value - self.target
        allowed = 0 if isinstance(value, int) else _TARGET_TOLERANCE * abs(self.target)
        return short <= allowed

    def is_met_by(self, labels: np.ndarray, energy: float = -math.inf) -> bool:
        """Whether these labels meet the target. Their energy can save a recount."""
        if self.target is None:
            return False
        form = self.presolved.form
        goal = self._target_energy
        rounding = 1e-9 * (abs(goal) + abs(form.offset)) + 10 * form.tolerance + form.error
        return energy <= goal + rounding and self.is_met_by_value(self.presolved.recount(labels))

    def watched_energy(self, job: Job, claims: Claims) -> int:
        """The model's energy at which the host should look at a job's best replica."""
        if job.part:
            return NO_TARGET
        goal = self._target_energy
        if self.stops_at_bound:
            goal = max(goal, job.loaded.form.bound, claims.bound.energy)
        if self.gap is not None:
            goal = max(goal, self._energy_within_gap(claims.value_bound))
        host = job.loaded.host
        rounding = 0.5 if host.rounding.exact else 2 * math.sqrt(host.entries)
        return int(np.clip(np.floor(goal / host.quantum + rounding), NO_TARGET, 2**31 - 2))

    def reason_to_stop_at(self, labels: np.ndarray, claims: Claims) -> StopReason | None:
        """Why a running job need not go on from these labels, if it need not."""
        if self.is_met_by(labels):
            return StopReason.TARGET
        form = self.presolved.form
        if self.stops_at_bound and not claims.infeasible:
            is_at_bound = form.at_bound(labels) or form.energy(labels) <= claims.bound.energy
            if is_at_bound and self.presolved.is_feasible(labels):
                return StopReason.CONVERGED
        if self.gap is not None:
            value = self.presolved.recount(labels)
            if value is not None and relative_gap(value, claims.value_bound) <= self.gap:
                return StopReason.GAP
        return None

    def _energy_within_gap(self, bound: float) -> float:
        """The highest energy whose value is close enough to a bound."""
        assert self.gap is not None
        if not math.isfinite(bound):
            return -math.inf
        if self.gap >= 1:
            return math.inf
        values = (bound * (1 - self.gap), bound / (1 - self.gap))
        return max(map(self.presolved.energy_of, values))

    @property
    def _target_energy(self) -> float:
        return -math.inf if self.target is None else self.presolved.energy_of(self.target)
