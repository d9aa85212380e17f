"""`sample`: population annealing as a sampler, with the free energy that it gives for free."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.config import GAMMA, METHODS, Config
from jpamc.anneal.step import Info
from jpamc.errors import InputError, check_choice, check_count, check_number
from jpamc.problem.base import Problem
from jpamc.search import temperature
from jpamc.search.engine import NO_TARGET, Engine, Position, fetch
from jpamc.search.job import Arena
from jpamc.search.settings import default_replicas
from jpamc.search.solve import check_problem
from jpamc.search.space import Space


@dataclasses.dataclass(frozen=True)
class Samples:
    """A final population. Replicas of one family are correlated."""

    labels: Sequence[Hashable] = dataclasses.field(repr=False)
    assignments: np.ndarray  # [replicas, variables], in the order of `labels`
    values: np.ndarray  # [replicas], recounted
    beta: float  # of the last step
    families: int  # first replicas that still have descendants
    effective_size: float  # 1 / sum of squared family shares: a cautious count of independent ones
    _log_z: float | str = dataclasses.field(repr=False)

    @property
    def log_z(self) -> float:
        """The estimate of ln Z at `beta`, where Z sums exp(-beta * energy) over assignments."""
        if isinstance(self._log_z, str):
            raise InputError(f"ln Z is not available: {self._log_z}")
        return self._log_z


def sample(
    problem: Problem,
    beta: float,
    seed: int = 0,
    *,
    replicas: int = 1024,
    steps: int = 100,
    sweeps: int = 10,
    method: str = "pamc",
    rule: str = "gibbs",
    gamma: float = GAMMA,
    fixed: Mapping[Any, int] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    devices: int | None = None,
) -> Samples:
    """Cools a population from infinite temperature to `beta`.

    The energy is the value of a minimised problem and minus the value of a maximised one. For
    Max-Cut it is the total weight less twice the cut.
    """
    check_problem(problem)
    check_number("beta", beta, 0)
    check_count("seed", seed, 0, 2**64 - 1)
    check_count("steps", steps, 2)
    check_choice("method", method, METHODS)
    engine, space = Engine(backend, threads, devices), Space(problem, fixed, reduced=False)
    arena = Arena.of(space.graph, engine, dense=False if rule == "softmax" else None)
    # Even steps until freezing starts, and even ratios from there on.
    last, knee = min(beta * arena.built.quantum, 1e30), temperature.estimate(arena)[0]
    betas = knee * np.sinh(np.linspace(0, np.arcsinh(last / knee), schedules.KNOTS))
    config = engine.configure(
        schedule=schedules.through(betas, steps),
        replicas=replicas,
        sweeps=sweeps,
        rule=rule,
        gamma=gamma,
        **METHODS[method],
        cycle=2**31 - 1,
    )
    position, info = _run(engine, arena, config, steps, seed, None)

    states = np.array(
        [space.lift(row) for row in arena.replicas(position.state, np.arange(replicas))]
    )
    shares = np.unique(fetch(position.state.family), return_counts=True)[1] / replicas
    log_z: float | str = float(info.log_z[-1]) - beta * space.graph.offset
    if method == "augmented":
        log_z, beta = "the method augmented reheats", float(info.beta[-1]) / arena.built.quantum
    elif math.isnan(info.log_z[-1]):
        log_z = (
            "the noisy softmax is no Gibbs sampler"
            if rule == "softmax"
            else "the method sa does not resample"
        )
    values = np.array([problem._count(row) for row in states])
    return Samples(
        problem.labels,
        problem._values(states),
        values,
        beta,
        len(shares),
        float(1 / (shares**2).sum()),
        log_z,
    )


def best_reads(
    problem: Problem,
    reads: int,
    sweeps: int,
    beta_range: tuple[float, float] | None,
    seed: int,
    start: np.ndarray | None,
) -> tuple[np.ndarray, list[float]]:
    """One anneal of about `sweeps` sweeps: its best replicas' states, and its range of beta."""
    engine, space = Engine(), Space(problem, None, reduced=False)
    arena = Arena.of(space.graph, engine)
    least = default_replicas(arena, engine)
    if beta_range is None:
        betas = temperature.freezing_schedule(arena, engine, least, lambda *_: None)
    else:
        betas = temperature.given(arena, beta_range)
    used = (betas[[0, -1]] / arena.built.quantum).tolist()
    if start is not None and sweeps == 0:
        return start, used
    steps = max(1, round(math.sqrt(sweeps)))
    replicas = least << max(0, math.ceil(math.log2(reads / least)))  # Few sizes, so few programs.
    schedule = schedules.through(
        betas if beta_range is not None else temperature.quenched(betas), steps
    )
    config = engine.plain(schedule, replicas, round(sweeps / steps))
    state = _run(
        engine, arena, config, steps, seed, None if start is None else space.project(start)
    )[0].state
    labels = arena.replicas(state, np.argsort(fetch(state.energy), kind="stable")[:reads])
    if fetch(state.best_energy) < fetch(state.energy).min():
        labels = np.vstack([arena.best(state)[None], labels[:-1]])
    return np.array([space.lift(row) for row in labels]), used


def _run(
    engine: Engine, arena: Arena, config: Config, steps: int, seed: int, start: np.ndarray | None
) -> tuple[Position, Info]:
    """Makes all the steps. The `Info` ends with the last one's."""
    position = engine.start(seed, arena.model, config, start)
    quota = min(max(1, int(2e8 / arena.sweep_cost(config.replicas))), 2**30)  # Lets Ctrl-C through.
    while True:
        position, info = engine.advance(position, arena.model, config, (quota, steps, NO_TARGET))
        if fetch(position.state.step) >= steps:
            return position, info
