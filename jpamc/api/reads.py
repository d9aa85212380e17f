"""The reads of a single anneal of a population, for the dimod sampler."""

import math
from typing import NamedTuple

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.state import State
from jpamc.api.prepare import load, warn_of_rounding
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.isolation import isolated
from jpamc.problem.quadratic import Binary
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, Loaded
from jpamc.runtime.runner import Runner
from jpamc.strategies import temperature, thermometer
from jpamc.strategies.auto.cooling import Cooling
from jpamc.strategies.auto.recipes import Recipe
from jpamc.structure.guess import guess_structure
from jpamc.transform.route import Route


class _Anneal(NamedTuple):
    runner: Runner
    reads: int
    sweeps: int
    seed: int

    def last_state(
        self, loaded: Loaded, cooling: Cooling, start: np.ndarray | None = None
    ) -> State:
        """Beta is in the model's units here."""
        engine, steps = self.runner.engine, max(1, round(math.sqrt(self.sweeps)))
        least = engine.population(loaded)
        config = engine.plain(
            schedules.through(cooling.betas, steps),
            least
            << max(0, math.ceil(math.log2(self.reads / least))),  # Few sizes, so few programs.
            round(self.sweeps / steps),
            schedules.through(cooling.slack, steps),
            selection=cooling.selection,
        )
        job = Job(loaded, config, steps, self.seed, start, elastic=self.sweeps > 0)
        return self.runner.finish(job)[0]

    def fair(self, loaded: Loaded, betas: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        """Relatives lie side by side. Reads with starts of their own are never resampled."""
        cooling = Cooling.plain(betas)._replace(selection=float(start is None))
        state, chosen = self.last_state(loaded, cooling, start), np.arange(self.reads)
        spread = chosen * len(state.energy) // self.reads
        return loaded.replicas(state, spread if start is None else chosen)

    def best(self, loaded: Loaded, cooling: Cooling, start: np.ndarray | None = None) -> np.ndarray:
        """The best labels of the run, and its best replicas."""
        quenched = cooling._replace(betas=temperature.quenched(cooling.betas))
        state = self.last_state(loaded, quenched, start)
        lowest = np.argsort(loaded.energies(state), kind="stable")[: self.reads]
        return np.vstack([loaded.leader(state)[None], loaded.replicas(state, lowest)])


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
    engine = Engine()
    anneal = _Anneal(Runner(Budget(engine, time_limit)), reads, sweeps, seed)
    # A given range of beta speaks of the weights as they are.
    route = Route.of(problem, None, optimum_only=beta_range is None)
    loaded = load(route, engine)
    guess = (
        guess_structure(route.form) if not beta_range and isinstance(route.form, Graph) else None
    )
    guide = engine.load(guess.chain.form) if guess else None
    warn_of_rounding(problem, guide or loaded)
    betas = (
        temperature.given(loaded, beta_range) if beta_range else thermometer.pilot(loaded, engine)
    )
    used, first = (
        (betas[[0, -1]] / loaded.quantum).tolist(),
        None if start is None else route.project(start),
    )
    if start is not None and sweeps == 0:
        return start, used
    if beta_range:
        return route.lift(anneal.fair(loaded, betas, first)), used
    found = anneal.best(loaded, Cooling.plain(betas), first)
    if guess and guide:
        betas, priced = thermometer.pilot(guide, engine), isinstance(guide.form, Program)
        guided = anneal.best(
            guide, Recipe().cooling(guide, betas) if priced else Cooling.plain(betas)
        )
        found = np.vstack([found, guess.chain.lift(guided)])
    states = route.lift(found)
    return states[np.argsort(problem.evaluate_all(states), kind="stable")[:reads]], used
