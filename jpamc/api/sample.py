"""`sample`: population annealing as a sampler, with the free energy that it gives for free."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc import limits
from jpamc.anneal import schedules
from jpamc.anneal.config import ENDLESS, GAMMA, METHODS, MOST_REPLICAS, Config
from jpamc.anneal.state import State
from jpamc.api import tuning
from jpamc.api.exact_sampling import load_for_sampling
from jpamc.errors import InputError, check_choice, check_count, check_number, check_seed, warn
from jpamc.isolation import isolated
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep
from jpamc.problem.base import Problem
from jpamc.problem.mixed import require_discrete
from jpamc.problem.ocean import as_problem
from jpamc.runtime.budget import Budget
from jpamc.runtime.devices import to_host
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Job, Loaded
from jpamc.runtime.runner import Runner

_LEAST_FAMILIES = 10  # With fewer in effect, ln Z is uncertain by 0.3 or by very much more.
_BYTES_A_VALUE = 5  # As a label, a state and a value.


@dataclasses.dataclass(frozen=True)
class Samples:
    """The last population of `sample`. Replicas with one ancestor, a *family*, are correlated.

    Attributes:
        labels: The names of the variables.
        assignments: [replicas, variables]: the values, in the order of `labels`.
        values: [replicas]: each one's objective, recounted.
        beta: The inverse temperature of the last step.
        families: How many of the first replicas still have descendants.
        effective_size: One over the sum of the families' squared shares, which is a cautious count
            of independent samples.
        family: [replicas]: each one's ancestor in the first population, sorted.
    """

    labels: Sequence[Hashable] = dataclasses.field(repr=False)
    assignments: np.ndarray
    values: np.ndarray
    beta: float
    families: int
    effective_size: float
    family: np.ndarray = dataclasses.field(repr=False)
    _log_z: float | str = dataclasses.field(repr=False)  # Or why there is none.

    @property
    def log_z(self) -> float:
        """The estimate of ln Z at `beta`, where Z sums exp(-beta * energy) over assignments.

        Raises:
            InputError: If the method or the rule gives no such estimate.
        """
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
    """Draws assignments with a probability in proportion to exp(-beta * energy).

    It cools a population from infinite temperature to `beta`. The energy is the value of a
    minimised problem, and minus the value of a maximised one. For Max-Cut it is the total weight
    less twice the cut.

    Args:
        problem: A `Problem`, or one of dimod's models.
        beta: The inverse temperature, at least 0.
        seed: A whole number from 0 to 2**64 - 1, or a JAX key, which fixes the result.
        replicas: How many samples to draw. More make ln Z more accurate.
        steps: How many temperatures to pass through, at least 2.
        sweeps: How often each variable is updated at each temperature.
        method: "pamc" resamples between the steps, and so estimates ln Z. "sa" keeps the replicas
            independent. "augmented" may reheat, and end at another beta.
        rule: How a variable's next value is drawn: "gibbs", "metropolis", the noisy "softmax", or
            for three parts "cascade".
        gamma: The noise of the rule "softmax".
        fixed: A dict from labels to the values that those variables have to keep.
        backend: "native", "xla" or "auto", as for `solve`.
        threads: The CPU threads of the native back end. The default is all that it may use.
        devices: How many JAX devices share the replicas. The default is one CPU, or all GPUs.

    Returns:
        An object with the `assignments` as [replicas, variables], their `labels` and recounted
        `values`, `beta`, the estimate `log_z`, each replica's `family`, and two counts of how
        independent the samples are: `families` and `effective_size`.

    Raises:
        InputError: If an argument cannot be used, or the samples would not fit in memory. Also if
            they could not be exact: with most integer variables and hard constraints, and where
            rounding the weights would change the probabilities.

    Warns:
        UserWarning: If so few families have survived that the samples cannot be trusted.
    """
    problem = as_problem(problem)
    require_discrete(problem, "sample")
    beta = check_number("beta", beta, 0)
    seed = check_seed(seed)
    steps = check_count("steps", steps, 2)
    replicas = check_count("replicas", replicas, 1, MOST_REPLICAS)
    check_choice("method", method, METHODS)
    parameters = tuning.in_use().parameters
    engine = Engine(backend, threads, devices, parameters.programs)
    presolved = Presolved.of(problem, fixed, Keep.FEASIBLE)
    n = len(problem.labels)
    what = f"{replicas:,} samples of {n:,} variables"
    limits.require_memory(what, _BYTES_A_VALUE * replicas * n, limits.host_bytes())
    sampled = load_for_sampling(presolved, engine, rule, beta, replicas)
    loaded = sampled.loaded

    # Even steps until freezing starts, and even ratios from there on.
    knee = parameters.pilots.graph.estimate(loaded)[0]
    last = min(beta * loaded.quantum, 1e30)
    betas = knee * np.sinh(np.linspace(0, np.arcsinh(last / knee), schedules.KNOTS))
    config = Config(
        schedule=schedules.through(betas, steps),
        replicas=replicas,
        sweeps=sweeps,
        rule=rule,
        gamma=gamma,
        **METHODS[method],
        cycle=ENDLESS,
    )
    state, info = Runner(Budget(engine)).finish(Job(loaded, config, steps, seed))

    states = sampled.states(state, np.arange(replicas))
    values = sampled.values(states)
    family = to_host(state.family).copy()
    shares = np.unique(family, return_counts=True)[1] / replicas
    log_z = _why_no_log_z(method, rule) or _log_z(loaded, state, problem.energy_of(values), beta)
    if method == "augmented":
        beta = float(info.beta[-1]) / loaded.quantum
    assignments = problem.variables.decode(states)
    effective_size = float(1 / (shares**2).sum())
    if method == "pamc":
        _warn_if_collapsed(effective_size, replicas)
    return Samples(
        problem.labels, assignments, values, beta, len(shares), effective_size, family, log_z
    )


def _warn_if_collapsed(effective_size: float, replicas: int) -> None:
    if effective_size < min(_LEAST_FAMILIES, math.sqrt(replicas)):
        warn(
            f"the population has collapsed to about {effective_size:.0f} of its {replicas:,} "
            "families, so the samples and ln Z may be far from the true ones. Use more steps, "
            "sweeps or replicas"
        )


def _why_no_log_z(method: str, rule: str) -> str | None:
    if method == "augmented":
        return "the method augmented reheats"
    if rule == "softmax":
        return "the noisy softmax is no Gibbs sampler"
    if method == "sa":
        return "the method sa does not resample"
    return None


def _log_z(loaded: Loaded, state: State, energies: np.ndarray, beta: float) -> float:
    """The core counts energies from an origin. The recounted `energies` say where that lies."""
    above_origin = loaded.energies(state) - loaded.in_quanta(*to_host(state.origin))
    origin = np.mean(energies - loaded.quantum * above_origin)
    return float(to_host(state.log_z)) - beta * float(origin)
