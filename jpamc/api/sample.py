"""`sample`: population annealing as a sampler, with the free energy that it gives for free."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc import limits
from jpamc.anneal import schedules
from jpamc.anneal.config import GAMMA, METHODS, MOST_REPLICAS
from jpamc.api.prepare import as_problem, load
from jpamc.errors import InputError, check_choice, check_count, check_number, check_seed
from jpamc.isolation import isolated
from jpamc.model.program import ProgramModel
from jpamc.problem.base import Problem
from jpamc.runtime.budget import Budget
from jpamc.runtime.devices import to_host
from jpamc.runtime.engine import ENDLESS, Engine
from jpamc.runtime.job import Job, Loaded
from jpamc.runtime.runner import Runner
from jpamc.strategies import temperature
from jpamc.transform.route import Route

_MOST_BIAS = 0.1  # Rounding may change a probability by this share of its sampling error.
_BYTES_A_VALUE = 5  # As a label, a state and a value.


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


@isolated
def sample(
    problem: Problem | Any,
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
    problem = as_problem(problem)
    beta, seed = check_number("beta", beta, 0), check_seed(seed)
    steps, replicas = (
        check_count("steps", steps, 2),
        check_count("replicas", replicas, 1, MOST_REPLICAS),
    )
    check_choice("method", method, METHODS)
    engine, route = Engine(backend, threads, devices), Route.of(problem, fixed, optimum_only=False)
    n = len(problem.labels)
    limits.require_memory(
        f"{replicas:,} samples of {n:,} variables",
        _BYTES_A_VALUE * replicas * n,
        limits.host_bytes(),
    )
    most_noise = _MOST_BIAS / math.sqrt(replicas) / beta if beta else math.inf
    loaded = load(route, engine, rule, most_noise)
    _require_exact(route, loaded, rule)
    if (noise := loaded.host.rounding.noise + route.form.error) > most_noise:
        raise InputError(
            f"cannot sample at beta = {beta:g}: the weights span so many orders of magnitude that "
            f"rounding moves energies by {noise:.2g}. Use smaller penalties, or a smaller beta"
        )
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
    values = np.array([problem.evaluate(row) for row in states])
    # The core counts energies from an origin. The recounted values say where that truly lies.
    above = loaded.energies(state) - loaded.in_quanta(*to_host(state.origin))
    origin = np.mean(problem.energy_of(values) - loaded.quantum * above)
    log_z: float | str = float(to_host(state.log_z)) - beta * float(origin)
    if method == "augmented":
        log_z, beta = "the method augmented reheats", float(info.beta[-1]) / loaded.quantum
    elif rule == "softmax" or method == "sa":
        log_z = (
            "the noisy softmax is no Gibbs sampler"
            if rule == "softmax"
            else "the method sa does not resample"
        )
    return Samples(
        problem.labels,
        problem.variables.decode(states),
        values,
        beta,
        len(shares),
        float(1 / (shares**2).sum()),
        log_z,
    )


def _require_exact(route: Route, loaded: Loaded, rule: str) -> None:
    """Refuses a problem whose Boltzmann distribution the moves would not reach."""
    model, cause = loaded.host.model, None
    if route.problem.variables.redundant:
        cause = "the bits of its integer variables would count some values twice"
    elif isinstance(model, ProgramModel) and (model.margins.used[0] or np.isnan(model.log_count)):
        cause = (
            "its moves keep only permutations and small counts that share no variable, and it has "
            "other hard constraints. Give those a weight, or use solve"
        )
    elif isinstance(model, ProgramModel) and rule != "gibbs":
        cause = "with constraints or products, only the rule gibbs is exact"
    if cause:
        raise InputError(f"cannot sample this problem exactly: {cause}")
