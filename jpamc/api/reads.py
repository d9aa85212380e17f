"""The reads of the dimod sampler."""

import math

import numpy as np

from jpamc.anneal import schedules
from jpamc.api.prepare import load, warn_of_rounding
from jpamc.isolation import isolated
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Runner
from jpamc.strategies import temperature
from jpamc.transform.route import Route


@isolated
def best_reads(
    problem: Problem,
    reads: int,
    sweeps: int,
    beta_range: tuple[float, float] | None,
    seed: int,
    start: np.ndarray | None,
) -> tuple[np.ndarray, list[float]]:
    """One anneal of about `sweeps` sweeps: its best replicas' states, and its range of beta."""
    engine = Engine()
    # A given range of beta speaks of the weights as they are.
    route = Route.of(problem, None, optimum_only=beta_range is None)
    loaded = load(route, engine)
    warn_of_rounding(route, loaded)
    least = engine.population(loaded)
    if beta_range is None:
        betas = temperature.freezing_schedule(loaded, engine, least, lambda *_: None)
    else:
        betas = temperature.given(loaded, beta_range)
    used = (betas[[0, -1]] / loaded.quantum).tolist()
    if start is not None and sweeps == 0:
        return start, used
    steps = max(1, round(math.sqrt(sweeps)))
    replicas = least << max(0, math.ceil(math.log2(reads / least)))  # Few sizes, so few programs.
    schedule = schedules.through(
        betas if beta_range is not None else temperature.quenched(betas), steps
    )
    config = engine.plain(schedule, replicas, round(sweeps / steps))
    job = Job(loaded, config, steps, seed, None if start is None else route.project(start))
    state, _ = Runner(Budget(engine)).finish(job)
    labels = loaded.replicas(state, np.argsort(loaded.energies(state), kind="stable")[:reads])
    if loaded.form.energy(leader := loaded.leader(state)) < loaded.form.energy(labels[0]):
        labels = np.vstack([leader[None], labels[:-1]])
    return route.lift(labels), used
