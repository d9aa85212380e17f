"""A replacement for dwave-samplers' class of the same name."""

import math
import numbers
import secrets
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import dimod
import numpy as np

from jpamc.api.chains import Chains, independent_reads
from jpamc.errors import InputError, check_choice, check_count, check_number, check_seed
from jpamc.interop.arguments import initial_states_of, require_model, samples_of
from jpamc.problem.ocean import from_bqm

_SCHEDULES = ("linear", "geometric", "custom")
_RULES = ("metropolis", "gibbs")
_SWEEPS = 1000
# dwave-samplers' default range starts where any flip has this chance, and ends where this many of
# the most weakly held spins are excited.
_HOT_CHANCE, _COLD_EXCITED = 0.5, 0.01


class SimulatedAnnealingSampler(dimod.Sampler, dimod.Initialized):
    """A dimod sampler to use in place of dwave-samplers' class of the same name.

    Each read is one run of plain simulated annealing, from a state of its own. Many reads are
    annealed at once. The constructor takes no arguments.
    """

    parameters: Any = None
    properties: Any = None

    def __init__(self) -> None:
        names = (
            "beta_range num_reads num_sweeps num_sweeps_per_beta beta_schedule seed "
            "interrupt_function initial_states initial_states_generator randomize_order "
            "proposal_acceptance_criteria"
        )
        self.parameters = {name: [] for name in names.split()}
        self.parameters["beta_schedule_type"] = ["beta_schedule_options"]
        self.properties = {"beta_schedule_options": _SCHEDULES}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        beta_range: Sequence[float] | None = None,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        num_sweeps_per_beta: int = 1,
        beta_schedule_type: str = "geometric",
        seed: int | None = None,
        interrupt_function: Callable[[], Any] | None = None,
        beta_schedule: Sequence[float] | np.ndarray | None = None,
        initial_states: Any = None,
        initial_states_generator: Any = "random",
        randomize_order: bool = False,
        proposal_acceptance_criteria: str = "Metropolis",
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Anneals independent reads. The arguments and the `info` are those of dwave-samplers.

        Args:
            bqm: A binary quadratic model.
            beta_range: The first and last inverse temperature. By default they follow from the
                biases.
            num_reads: How many reads to make. The default is 1, or one for each initial state.
            num_sweeps: The sweeps of each read; 1,000 by default.
            num_sweeps_per_beta: The sweeps at each value of beta. It has to divide `num_sweeps`.
            beta_schedule_type: "geometric" or "linear" through the range, or "custom".
            seed: A whole number that fixes the result. By default it is random.
            interrupt_function: Called once for each finished read. If it returns a true value, no
                later read is given.
            beta_schedule: The values of beta, for the type "custom".
            initial_states: The states to start from, in any of dimod's forms of samples.
            initial_states_generator: What to do with fewer of those than reads: "random" adds
                random ones, "tile" repeats them, and "none" refuses.
            randomize_order: Whether each update draws its variable at random.
            proposal_acceptance_criteria: "Metropolis" or "Gibbs".
            **unknown: Other keywords, which get dimod's warning.

        Returns:
            A `dimod.SampleSet` with each read's last state.

        Raises:
            TypeError: If a count is no whole number, or `interrupt_function` cannot be called.
            InputError: If another argument cannot be used. It is a `ValueError`.
        """
        began = time.perf_counter_ns()
        require_model(bqm, "sample")
        self.remove_unknown_kwargs(**unknown)
        seed = secrets.randbits(31) if seed is None else check_seed(_whole("seed", seed))
        reads = (
            None
            if num_reads is None
            else check_count("num_reads", _whole("num_reads", num_reads), 1)
        )
        each = check_count(
            "num_sweeps_per_beta", _whole("num_sweeps_per_beta", num_sweeps_per_beta), 1
        )
        if interrupt_function and not callable(interrupt_function):
            raise TypeError(f"interrupt_function must be callable, got {interrupt_function!r}")
        rule = str(proposal_acceptance_criteria).lower()
        check_choice("proposal_acceptance_criteria", rule, _RULES)
        check_choice("beta_schedule_type", beta_schedule_type, _SCHEDULES)
        if beta_schedule_type == "custom":
            betas = _custom(beta_schedule, beta_range, num_sweeps, each)
        elif beta_schedule is not None:
            raise InputError('beta_schedule needs beta_schedule_type="custom"')
        else:
            beta_range = default_beta_range(bqm) if beta_range is None else beta_range
            betas = _spaced(beta_schedule_type, beta_range, num_sweeps, each)

        # A sweep takes the variables in the order of a sample set, which sorts them if it can.
        one = np.ones((1, len(bqm.variables)), np.int8), bqm.variables
        problem = from_bqm(bqm, list(dimod.SampleSet.from_samples(one, bqm.vartype, 0).variables))
        start = initial_states_of(
            bqm, problem, initial_states, initial_states_generator, reads, seed
        )
        chains = Chains(betas, each, rule, bool(randomize_order))
        reads = reads or (1 if start is None else len(start))

        prepared, batches = time.perf_counter_ns(), []
        for batch in independent_reads(
            problem, chains, reads, seed, start, bool(interrupt_function)
        ):
            asked = range(len(batch) if interrupt_function else 0)
            last = next((i for i in asked if interrupt_function and interrupt_function()), None)
            batches.append(batch if last is None else batch[: last + 1])
            if last is not None:
                break
        sampled = time.perf_counter_ns()
        info = {"beta_range": beta_range, "beta_schedule_type": beta_schedule_type}
        states = np.concatenate(batches)
        found = dimod.SampleSet.from_samples(
            samples_of(problem, states),
            bqm.vartype,
            problem.evaluate_all(states),
            info,
            sort_labels=False,
        )
        found.info["timing"] = {
            "preprocessing_ns": prepared - began,
            "sampling_ns": sampled - prepared,
            "postprocessing_ns": time.perf_counter_ns() - sampled,
        }
        return found


def default_beta_range(bqm: dimod.BinaryQuadraticModel) -> list[float]:
    """From the largest field that a spin can feel, and the smallest bias that holds one."""
    h, (u, v, w), _ = bqm.change_vartype(dimod.SPIN, inplace=False).to_numpy_vectors()[:3]
    spin, size = np.concatenate([np.arange(len(h)), u, v]), np.abs(np.concatenate([h, w, w]))
    if not size.any():
        warnings.warn("all biases are zero, so the range of beta is arbitrary", stacklevel=3)
        return [0.1, 1]
    weakest = float(size[size > 0].min())
    held = len(np.unique(spin[size == weakest]))
    return [
        -math.log(_HOT_CHANCE) / (2 * float(np.bincount(spin, size).max())),
        math.log(held / _COLD_EXCITED) / (2 * weakest),
    ]


def _whole(name: str, value: Any) -> Any:
    """Scripts for dwave-samplers expect a `TypeError` here."""
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    return value


def _spaced(kind: str, beta_range: Any, sweeps: int | None, each: int) -> np.ndarray:
    sweeps = _SWEEPS if sweeps is None else check_count("num_sweeps", sweeps, 0)
    if sweeps % each:
        raise InputError(f"num_sweeps, {sweeps}, is no multiple of num_sweeps_per_beta, {each}")
    if np.shape(beta_range) != (2,):
        raise InputError(f"beta_range must be two numbers, got {beta_range!r}")
    first, last = (check_number("each of beta_range", beta, 0) for beta in beta_range)
    if sweeps == each:
        return np.array([last])
    if kind == "geometric" and not (first and last):
        raise InputError('beta_range cannot hold 0 under beta_schedule_type="geometric"')
    return (np.linspace if kind == "linear" else np.geomspace)(first, last, sweeps // each)


def _custom(schedule: Any, beta_range: Any, sweeps: int | None, each: int) -> np.ndarray:
    try:
        betas = np.array(schedule, float)
    except (TypeError, ValueError):
        betas = np.array(np.nan)
    if betas.ndim != 1 or not len(betas) or not (betas >= 0).all():
        raise InputError("a custom schedule needs beta_schedule, a list of numbers of at least 0")
    if sweeps is not None and sweeps != len(betas) * each:
        raise InputError(f"num_sweeps is {sweeps}, but beta_schedule makes {len(betas) * each}")
    if beta_range is not None and (beta_range[0], beta_range[-1]) != (betas[0], betas[-1]):
        raise InputError(f"beta_range, {beta_range!r}, is not the ends of beta_schedule")
    return betas
