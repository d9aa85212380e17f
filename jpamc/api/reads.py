"""The reads of a single anneal of a population, for the dimod sampler."""

import math
from typing import NamedTuple

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.api import tuning
from jpamc.exact.enumeration import never
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.isolation import isolated
from jpamc.presolve.penalties.guess import guess_penalties
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep
from jpamc.problem.quadratic import Binary
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, Loaded, plain_config
from jpamc.runtime.loading import load, warn_of_rounding
from jpamc.runtime.runner import Runner
from jpamc.search import temperatures
from jpamc.search.cooling import Cooling
from jpamc.search.parameters import Parameters
from jpamc.search.recipes import Recipe


class _Annealer(NamedTuple):
    """Makes anneals of one size. Beta is in a model's units here."""

    runner: Runner
    reads: int
    sweeps: int
    seed: int
    parameters: Parameters

    def measured_betas(self, loaded: Loaded) -> np.ndarray:
        """Where a form freezes."""
        pilot = self.parameters.pilots.of(loaded)
        if not pilot.is_useful(loaded):
            return pilot.estimate(loaded)
        schedule = pilot.run(loaded, loaded.population, never).schedule
        assert schedule is not None
        return schedule

    def usual_cooling(self, loaded: Loaded) -> Cooling:
        """How the default method's first anneal of a form would cool, but for the hubs' slack."""
        betas = self.measured_betas(loaded)
        if not isinstance(loaded.form, Program):
            return Cooling.plain(betas)
        breaking = self.parameters.pilots.program.breaking_share(loaded)
        return Recipe().cooling(loaded, betas, breaking, self.parameters.recipes)

    def fair_reads(self, loaded: Loaded, betas: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        """Replicas from all over the last population, since relatives lie side by side.

        Reads with starts of their own are never resampled.
        """
        cooling = Cooling.plain(betas)._replace(selection=float(start is None))
        state = self._last_state(loaded, cooling, start)
        chosen = np.arange(self.reads)
        if start is None:
            chosen = chosen * len(state.energy) // self.reads
        return loaded.replicas(state, chosen)

    def best_reads(self, loaded: Loaded, cooling: Cooling, start: np.ndarray | None) -> np.ndarray:
        """The best labels of the run, and its best replicas."""
        quenched = cooling._replace(betas=temperatures.quenched(cooling.betas))
        state = self._last_state(loaded, quenched, start)
        lowest = np.argsort(loaded.energies(state), kind="stable")[: self.reads]
        return np.vstack([loaded.leader(state)[None], loaded.replicas(state, lowest)])

    def _last_state(self, loaded: Loaded, cooling: Cooling, start: np.ndarray | None) -> State:
        steps = max(1, round(math.sqrt(self.sweeps)))
        usual = loaded.population
        doublings = max(0, math.ceil(math.log2(self.reads / usual)))  # Few sizes, so few programs.
        config = plain_config(
            schedules.through(cooling.betas, steps),
            usual << doublings,
            round(self.sweeps / steps),
            schedules.through(cooling.slack, steps),
            selection=cooling.selection,
        )
        job = Job(loaded, config, steps, self.seed, start, elastic=self.sweeps > 0)
        return self.runner.finish(job)[0]


@isolated
def annealed_reads(
    problem: Binary,
    reads: int,
    sweeps: int,
    beta_range: tuple[float, float] | None,
    seed: int,
    start: np.ndarray | None,
    time_limit: float | None,
) -> tuple[np.ndarray, list[float]]:
    """The states of the reads of an anneal of about `sweeps` sweeps, and its range of beta.

    With a range they are a fair draw, and otherwise the best that it saw.
    """
    parameters = tuning.in_use().parameters
    engine = Engine(programs=parameters.programs)
    annealer = _Annealer(Runner(Budget(engine, time_limit)), reads, sweeps, seed, parameters)
    # A given range of beta speaks of the weights as they are.
    presolved = Presolved.of(problem, None, Keep.FEASIBLE if beta_range else Keep.OPTIMUM)
    loaded = load(presolved, engine)
    loaded = engine.placed_by_rule(loaded, max(reads, loaded.population))
    guess = None
    if not beta_range and isinstance(presolved.form, Graph):
        guess = guess_penalties(presolved.form, parameters.presolve.penalties)
    restated = engine.load(guess.chain.form) if guess else None
    warn_of_rounding(problem, restated or loaded)

    betas = (
        temperatures.given(loaded, beta_range) if beta_range else annealer.measured_betas(loaded)
    )
    used_range = (betas[[0, -1]] / loaded.quantum).tolist()
    if start is not None and sweeps == 0:
        return start, used_range
    first = None if start is None else presolved.project(start)
    if beta_range:
        return presolved.lift(annealer.fair_reads(loaded, betas, first)), used_range

    found = annealer.best_reads(loaded, Cooling.plain(betas), first)
    if guess and restated:
        more = annealer.best_reads(restated, annealer.usual_cooling(restated), None)
        found = np.vstack([found, guess.chain.lift(more)])
    states = presolved.lift(found)
    return states[np.argsort(problem.evaluate_all(states), kind="stable")[:reads]], used_range
