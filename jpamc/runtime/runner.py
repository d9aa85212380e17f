"""Runs jobs in slices of about a tenth of a second, and counts their work."""

import dataclasses
import math
from typing import NamedTuple

from jpamc.anneal import pricing
from jpamc.anneal.state import State
from jpamc.anneal.step import Info
from jpamc.kernels.base import Hardware
from jpamc.runtime.budget import Budget
from jpamc.runtime.devices import to_host
from jpamc.runtime.job import Job
from jpamc.runtime.slices import NO_TARGET, Position

_SHORTEST_SLICE, _LONGEST_SLICE = 0.1, 1.5  # seconds
_STARTS_A_SLICE = 8  # Each call pays again for what the start cost, so slices are long beside it.
# Cautious guesses of the work a second.
_FIRST_RATES = {Hardware.NATIVE: 2e8, Hardware.GPU: 2e8, Hardware.XLA_CPU: 2e6}
_USUAL_OVER_FIRST = 10  # The usual rate is about so many times that guess.
_PLANNED_SHARE = 0.95  # The share of the time left that a shortened job plans to use.
_OVERLONG = 2  # A slice that takes so many times its length is no accident of timing.
_SHARE_OF_REST = 0.3  # A slice plans on this much of the time left, so that a job can adapt...
_PROBE = 0.002  # ...but on no fewer seconds than these, or than twice the start's.
_LONGEST_FIRST_SLICE = 0.5  # seconds, at the usual rate
_SURPRISE = 4  # A rate that has fallen so many times over is believed at once.
_HOTTEST = 3  # Its hottest sweeps cost about so many times its mean.


class Run(NamedTuple):
    """A job in progress."""

    job: Job
    position: Position
    sweeps: int  # of the present step; an elastic job may make fewer than it asked for
    start_seconds: float

    @property
    def slice_seconds(self) -> float:
        """How long its slices are, while there is time."""
        return min(max(_SHORTEST_SLICE, _STARTS_A_SLICE * self.start_seconds), _LONGEST_SLICE)

    @property
    def state(self) -> State:
        """The core's state."""
        return self.position.state

    @property
    def made(self) -> int:
        """The steps that are finished."""
        return int(to_host(self.state.step))

    @property
    def best_energy(self) -> int:
        """The first word of the lowest energy so far, in the model's units."""
        return int(to_host(self.state.best_energy))

    @property
    def lowest_energy(self) -> float:
        """About the same in the search's form; infinite for a part, or if nothing is feasible."""
        if self.job.part or self.best_energy == pricing.NONE:
            return math.inf
        return self.job.loaded.quantum * self.job.loaded.lowest(self.state)

    @property
    def swept(self) -> int:
        """See `Position.swept`."""
        return int(to_host(self.position.swept))


class _Kind(NamedTuple):
    """Jobs of different kinds can work at very different rates."""

    hardware: Hardware
    arithmetic: str


class Runner:
    """Measures the rate of work as it goes. How a job is sliced never changes its result."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.engine = budget, budget.engine
        self.steps = self.spin_updates = 0
        self._rates: dict[_Kind, float] = {}  # As measured
        self._kind = _Kind(self.engine.home.hardware, "")  # That of the latest job.
        self._slowest_rate = math.inf  # of the overlong slices

    def start(self, job: Job) -> Run:
        """Makes the first population."""
        processor = job.loaded.processor
        self._kind = _Kind(processor.hardware, job.loaded.model.arithmetic)
        self.budget.tick()
        position = processor.start(job.seed, job.loaded.model, job.config, job.start)
        to_host(position.state.best_energy)
        return Run(job, position, job.config.sweeps, self.budget.tick())

    def advance(self, run: Run, last_step: int, energy: int = NO_TARGET) -> tuple[Run, Info]:
        """One slice. It ends early at the job's step `last_step`, or at a best `energy`."""
        job, budget, made, swept = run.job, self.budget, run.made, run.swept
        cost = job.sweep_cost
        if budget.steps is not None:
            last_step = min(last_step, made + budget.steps - self.steps)
        elif job.elastic:
            ahead = min(job.steps - made, job.config.cycle - made % job.config.cycle)
            sweeps = self._affordable_sweeps(job, ahead, max(swept, 0))
            if sweeps < swept or not self._measured:  # Then it is to be asked again very soon.
                last_step = min(last_step, made + 1)
            run = run._replace(sweeps=max(sweeps, swept))
        each = cost + job.step_cost / max(run.sweeps, 1)
        quota = min(max(1, self._slice_work(run) / each), 2**30)
        config = dataclasses.replace(job.config, sweeps=run.sweeps)
        budget.tick()
        position, info = job.loaded.processor.advance(
            run.position, job.loaded.model, config, (int(quota), min(last_step, job.steps), energy)
        )
        run = run._replace(position=position)
        sweeps = len(info.beta) * run.sweeps + max(0, run.swept) - max(0, swept)
        rate = (sweeps * cost + max(len(info.beta), 1) * job.step_cost) / (seconds := budget.tick())
        is_surprise = seconds > _SHORTEST_SLICE / _SURPRISE and rate < self._rate / _SURPRISE
        is_averaged = self._measured and not is_surprise
        self._rates[self._kind] = math.sqrt(self._rate * rate) if is_averaged else rate
        if seconds > _OVERLONG * run.slice_seconds:
            self._slowest_rate = min(self._slowest_rate, rate)
        self.steps += len(info.beta)
        self.spin_updates += sweeps * job.config.replicas * job.loaded.form.n
        return run, info

    def finish(self, job: Job) -> tuple[State, Info]:
        """Makes all of a job's steps, unwatched. The `Info` ends with the last one's."""
        run = self.start(job)
        while True:
            run, info = self.advance(run, job.steps)
            if run.made >= job.steps:
                return run.state, info

    @property
    def rate(self) -> float:
        """The work that it expects to do in a second."""
        return self._rate if self._measured else _USUAL_OVER_FIRST * self._rate

    @property
    def _measured(self) -> bool:
        return self._kind in self._rates

    @property
    def _rate(self) -> float:
        """The measured rate, or else a cautious guess."""
        return self._rates.get(self._kind, _FIRST_RATES[self._kind.hardware])

    def _affordable_sweeps(self, job: Job, steps: int, swept: int) -> int:
        """The sweeps a step with which so many steps end in time, if `swept` are made already."""
        work = self.rate * (_PLANNED_SHARE * self.budget.seconds_left - job.spared)
        sweeps = ((work - steps * job.step_cost) / job.sweep_cost + swept) / steps
        return max(1, int(min(job.config.sweeps, sweeps + 0.5)))

    def _slice_work(self, run: Run) -> float:
        """A hot sweep can cost many cold ones, so a slice must end in time at the slowest rate."""
        left = self.budget.seconds_left
        adaptable = max(_SHARE_OF_REST * (left - run.job.spared), _PROBE, 2 * run.start_seconds)
        planned = self._rate * min(run.slice_seconds, adaptable, left)
        if run.made == 0 and run.swept < 0:  # The last job's rate says little about this one's.
            usual_rate = _USUAL_OVER_FIRST * _FIRST_RATES[self._kind.hardware]
            planned = min(planned, usual_rate * min(left / _HOTTEST, _LONGEST_FIRST_SLICE))
        return min(planned, self._slowest_rate * max(run.slice_seconds, left / _HOTTEST))
