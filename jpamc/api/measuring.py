"""One population anneal that chooses its own steps, and measures at given temperatures."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import brentq

from jpamc.api.blocks import Blocks, Measured
from jpamc.api.curve import Estimate
from jpamc.api.exact_sampling import Sampled
from jpamc.api.observing import Observer
from jpamc.model.program import ProgramModel
from jpamc.runtime.devices import to_host
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Runner

# The share of the energy histogram that a step keeps. Resampling then replaces about a tenth of the
# replicas. docs/results/thermodynamics.md shows that the errors hold with these numbers.
_OVERLAP = 0.9
# With fewer in effect, a magnet that lagged behind its cooling was within two errors in only 70% of
# runs. ln Z is then uncertain by 0.13 or more.
_LEAST_BLOCKS = 30
_FIRST_SWEEPS = 20  # Random bits that were made to keep a count are not yet spread evenly.
_RECOUNTED = 8  # replicas, whose true energies show what rounding has added to all


class Point(NamedTuple):
    """The figures at one temperature. `Curve` explains them."""

    log_z: Estimate
    energy: Estimate
    heat_capacity: Estimate
    entropy: Estimate
    observed: Estimate | None
    reliable: bool


class Anneal:
    """Its betas are in the problem's units, and ln Z is added up on the host, in float64."""

    def __init__(self, sampled: Sampled, job: Job, runner: Runner) -> None:
        self._sampled = sampled
        self._runner = runner
        self._run = runner.start(job)
        self._energies = self._model_energies()
        self._lowest_gap = 0.0  # between the lowest energy and the next, when last there were two
        self._excited = 0.0  # How many replicas lie above the lowest energy, or are expected to.
        self._is_reliable = True
        self.betas = [0.0]  # Those of the steps so far.
        model = sampled.loaded.host.model
        self._log_z = int(model.free) * math.log(model.states)
        if isinstance(model, ProgramModel):
            self._log_z = float(model.log_states)
            self._step_to(0.0, _FIRST_SWEEPS)

    def cool_to(self, beta: float, sweeps: Callable[[float], int]) -> bool:
        """Makes steps down to `beta`, and says whether there was time for that.

        `sweeps` gives the number of sweeps to make in a step to some beta.
        """
        while self.betas[-1] < beta:
            now = self.betas[-1]
            longest = _longest_step(self._energies, beta - now)
            following = beta if longest == beta - now else now + longest
            if not self._step_to(following, sweeps(following)):
                return False
        return True

    def measure(self, observer: Observer | None) -> Point:
        """The figures at the present temperature."""
        beta = self.betas[-1]
        blocks = Blocks(to_host(self._run.state.family))
        self._is_reliable &= blocks.effective >= _LEAST_BLOCKS
        shift = self._shift()
        energy = blocks.mean(self._energies + shift)
        log_z = blocks.log_z(self._log_z - beta * shift)
        heat_capacity = blocks.mean((beta * (self._energies - self._energies.mean())) ** 2)
        with np.errstate(invalid="ignore"):
            entropy = Measured(log_z.mean + beta * energy.mean, log_z.moves + beta * energy.moves)
        # If hardly a replica is excited, the blocks agree by chance. One more might have been.
        unseen = min(1, self._excited) * self._lowest_gap / len(self._energies)
        return Point(
            log_z=_estimate(log_z),
            energy=_estimate(energy, unseen),
            heat_capacity=_estimate(heat_capacity, (beta * unseen) * (beta * self._lowest_gap)),
            entropy=_estimate(entropy, beta * unseen),
            observed=_observed(observer(self._run.state), blocks) if observer else None,
            reliable=self._is_reliable,
        )

    def _step_to(self, beta: float, sweeps: int) -> bool:
        """One step of the core, whose controller is told the beta."""
        run, budget = self._run, self._runner.budget
        delta = beta - self.betas[-1]
        quantum = self._sampled.loaded.quantum
        control = run.state.controller._replace(
            beta=_in_model(beta * quantum), delta=_in_model(delta * quantum)
        )
        position = run.position._replace(state=run.state._replace(controller=control))
        config = dataclasses.replace(run.job.config, sweeps=sweeps)
        job = dataclasses.replace(run.job, config=config)
        run = run._replace(job=job, position=position, sweeps=sweeps)
        while run.made < len(self.betas):
            budget.tick()
            if budget.seconds_left <= 0:
                return False
            run, _ = self._runner.advance(run, len(self.betas))

        lowest = self._energies.min()
        self._log_z += math.log(np.exp(-delta * (self._energies - lowest)).mean()) - delta * lowest
        self._run = run
        self._energies = self._model_energies()
        above = self._energies - self._energies.min()
        if above.any():
            self._lowest_gap = float(above[above > 0].min())
            self._excited = float(np.count_nonzero(above))
        else:
            self._excited *= math.exp(-delta * self._lowest_gap)
        self.betas.append(beta)
        return True

    def _model_energies(self) -> np.ndarray:
        """The replicas' energies under the rounded weights, without the problem's constant."""
        loaded = self._sampled.loaded
        return loaded.quantum * loaded.energies(self._run.state)

    def _shift(self) -> float:
        """What the problem's own energies lie above the model's."""
        sampled = self._sampled
        which = np.linspace(0, len(self._energies) - 1, _RECOUNTED).astype(int)
        if sampled.loaded.host.rounding.exact:
            which = which[:1]
        values = sampled.values(sampled.states(self._run.state, which))
        return float(np.mean(sampled.presolved.problem.energy_of(values) - self._energies[which]))


def _longest_step(energies: np.ndarray, most: float) -> float:
    """The largest rise in beta, up to `most`, under which the energy histograms overlap enough."""
    above = energies - energies.min()

    def surplus(delta: float) -> float:
        weights = np.exp(-delta * above)
        return float(np.minimum(weights / weights.mean(), 1).mean()) - _OVERLAP

    if surplus(most) >= 0:
        return most
    least = (1 - _OVERLAP) / above.max()  # Then no weight falls by more than the share.
    exponent = brentq(lambda x: surplus(math.exp(x)), math.log(least), math.log(most), xtol=0.01)
    return min(math.exp(exponent), most)


def _in_model(beta: float) -> Any:
    return np.float32(min(beta, 1e30))


def _estimate(measured: Measured, least_error: float = 0.0) -> Estimate:
    return Estimate(measured.mean, np.hypot(measured.error, least_error))


def _observed(values: Any, blocks: Blocks) -> Estimate:
    leaves, structure = jax.tree.flatten(values)
    measured = [blocks.mean(leaf) for leaf in leaves]
    means = jax.tree.unflatten(structure, [each.mean for each in measured])
    return Estimate(means, jax.tree.unflatten(structure, [each.error for each in measured]))
