"""`sample`: population annealing as a sampler, with the free energy that it gives for free."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc.anneal import schedules
from jpamc.anneal.config import GAMMA, METHODS
from jpamc.api.prepare import check_problem, prepare
from jpamc.errors import InputError, check_choice, check_count, check_number
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget
from jpamc.runtime.devices import to_host
from jpamc.runtime.engine import ENDLESS, Engine
from jpamc.runtime.job import Job
from jpamc.runtime.runner import Runner
from jpamc.strategies import temperature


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
    engine = Engine(backend, threads, devices)
    route, loaded = prepare(problem, engine, fixed, rule)
    # Even steps until freezing starts, and even ratios from there on.
    last, knee = min(beta * loaded.quantum, 1e30), temperature.estimate(loaded)[0]
    betas = knee * np.sinh(np.linspace(0, np.arcsinh(last / knee), schedules.KNOTS))
    config = engine.configure(
        schedule=schedules.through(betas, steps),
        replicas=replicas,
        sweeps=sweeps,
        rule=rule,
        gamma=gamma,
        **METHODS[method],
        cycle=ENDLESS,
    )
    state, info = Runner(Budget(engine)).finish(Job(loaded, config, steps, seed))

    states = route.lift(loaded.replicas(state, np.arange(replicas)))
    shares = np.unique(to_host(state.family), return_counts=True)[1] / replicas
    log_z: float | str = float(info.log_z[-1]) - beta * route.form.offset
    if method == "augmented":
        log_z, beta = "the method augmented reheats", float(info.beta[-1]) / loaded.quantum
    elif math.isnan(info.log_z[-1]):
        log_z = (
            "the noisy softmax is no Gibbs sampler"
            if rule == "softmax"
            else "the method sa does not resample"
        )
    values = np.array([problem.evaluate(row) for row in states])
    return Samples(
        problem.labels,
        problem.variables.decode(states),
        values,
        beta,
        len(shares),
        float(1 / (shares**2).sum()),
        log_z,
    )
