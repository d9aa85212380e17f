"""The whole solver as a dimod sampler."""

import math
import secrets
import time
import warnings
from typing import Any

import dimod
import numpy as np

from jpamc.api.reads import annealed_reads
from jpamc.api.running import run_request
from jpamc.errors import InputError, check_number, check_optional_count, check_seed
from jpamc.interop.arguments import initial_states_of, require_model, samples_of
from jpamc.problem.base import Problem
from jpamc.problem.mixed import Mixed
from jpamc.problem.ocean import from_bqm, from_dimod
from jpamc.search.request import MOST_ANSWERS, Limits, Request, Settings, check_beta_range

_SWEEPS = 1000  # of a single anneal, as in dwave-samplers
# With no time limit, steps bound the search, so that a seed fixes it. They are so many over the
# root of the number of terms, which keeps the time near a few seconds, and within these bounds.
_STEPS, _FEWEST_STEPS, _MOST_STEPS = 80_000, 100, 1500

Samples = tuple[np.ndarray, list[Any]]


class PopulationAnnealingSampler(dimod.Sampler, dimod.PolySampler, dimod.Initialized):
    """A dimod sampler that runs `jpamc.solve`, and returns its best distinct answers as the reads.

    The search ends at `time_limit` seconds. With none it ends once it has converged, or after a
    number of steps that follows from the model's size, and then a seed fixes the result. The
    constructor takes no arguments.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keyword arguments of `sample`."""
        names = "beta_range num_reads num_sweeps seed time_limit label"
        return {name: [] for name in (*names.split(), "initial_states", "initial_states_generator")}

    @property
    def properties(self) -> dict[str, Any]:
        """None so far."""
        return {}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        beta_range: tuple[float, float] | None = None,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        seed: int | None = None,
        initial_states: Any = None,
        initial_states_generator: Any = "random",
        time_limit: float | None = None,
        label: str | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Searches for the lowest energies of a binary quadratic model.

        Args:
            bqm: The model.
            beta_range: Two inverse temperatures. With them it makes a single anneal of a population
                through that range, and the reads are a fair draw from its end.
            num_reads: How many reads to return. The best answer is repeated if there are too few.
            num_sweeps: With no `time_limit`, it makes a single anneal of so many sweeps.
            seed: A whole number. By default it is random.
            initial_states: The states to start from, in any of dimod's forms of samples.
            initial_states_generator: What to do with fewer of those than reads: "random" adds
                random ones, "tile" repeats them, and "none" refuses.
            time_limit: The seconds after which to stop, without compiling.
            label: Any text. It comes back as `info["problem_label"]`.
            **unknown: Other keywords, which get dimod's warning.

        Returns:
            A `dimod.SampleSet`. After a search, its `info` has `beta_range`, `run_time` in
            microseconds, and `stop_reason`, `proven` and `structure` as in `jpamc.Result`.

        Raises:
            InputError: If `bqm` is another kind of model, or an argument cannot be used.
        """
        require_model(bqm, "sample")
        self.remove_unknown_kwargs(**unknown)
        seed = secrets.randbits(32) if seed is None else check_seed(seed)
        sweeps = check_optional_count("num_sweeps", num_sweeps, 0)
        reads = check_optional_count("num_reads", num_reads, 1)
        time_limit = None if time_limit is None else check_number("time_limit", time_limit, 0)
        beta_range, problem = check_beta_range(beta_range), from_bqm(bqm)
        start = initial_states_of(
            bqm, problem, initial_states, initial_states_generator, reads, seed
        )
        reads = reads or (1 if start is None else len(start))
        if beta_range is not None or (sweeps is not None and time_limit is None):
            sweeps = _SWEEPS if sweeps is None else sweeps
            found, betas = annealed_reads(
                problem, reads, sweeps, beta_range, seed, start, time_limit
            )
            info = {"beta_range": betas} | _labelled(label)
            return dimod.SampleSet.from_samples_bqm(samples_of(problem, found), bqm, info=info)
        if sweeps is not None:
            warnings.warn("num_sweeps has no effect beside time_limit", stacklevel=2)
        (found, labels), info = _search(problem, time_limit, reads, seed, label, start)
        return dimod.SampleSet.from_samples_bqm((found.astype(np.int8), labels), bqm, info=info)

    def sample_cqm(
        self,
        cqm: dimod.ConstrainedQuadraticModel,
        time_limit: float | None = None,
        *,
        initial_states: Any = None,
        **options: Any,
    ) -> dimod.SampleSet:
        """Searches for the best feasible assignments of a constrained quadratic model.

        Args:
            cqm: The model.
            time_limit: The seconds after which to stop, without compiling.
            initial_states: Assignments to start from, in any of dimod's forms of samples.
            **options: `num_reads`, `seed` and `label`, as for `sample`.

        Returns:
            A `dimod.SampleSet` whose reads have `is_feasible` and `is_satisfied`.

        Raises:
            InputError: If `cqm` is another kind of model, or it or an option cannot be used.
        """
        samples, info = self._solve(cqm, "sample_cqm", time_limit, initial_states, **options)
        found = dimod.SampleSet.from_samples_cqm(samples, cqm)
        found.info.update(info)
        return found

    def sample_dqm(
        self, dqm: dimod.DiscreteQuadraticModel, time_limit: float | None = None, **options: Any
    ) -> dimod.SampleSet:
        """Searches for the lowest energies of a discrete quadratic model.

        Args:
            dqm: The model.
            time_limit: The seconds after which to stop, without compiling.
            **options: `num_reads`, `seed` and `label`, as for `sample`.

        Returns:
            A `dimod.SampleSet` in which a value is the number of a case.

        Raises:
            InputError: If `dqm` is another kind of model, or it or an option cannot be used.
        """
        samples, info = self._solve(dqm, "sample_dqm", time_limit, None, **options)
        return dimod.SampleSet.from_samples(samples, "INTEGER", dqm.energies(samples), info)

    def sample_poly(
        self, polynomial: dimod.BinaryPolynomial, time_limit: float | None = None, **options: Any
    ) -> dimod.SampleSet:
        """Searches for the lowest energies of a `dimod.BinaryPolynomial`.

        Args:
            polynomial: The model.
            time_limit: The seconds after which to stop, without compiling.
            **options: `num_reads`, `seed` and `label`, as for `sample`.

        Returns:
            A `dimod.SampleSet` in the polynomial's kind of variables.

        Raises:
            InputError: If `polynomial` is another kind of model, or it or an option cannot be used.
        """
        (values, labels), info = self._solve(polynomial, "sample_poly", time_limit, None, **options)
        samples = values.astype(np.int8), labels
        energies = polynomial.energies(samples)
        return dimod.SampleSet.from_samples(samples, polynomial.vartype, energies, info)

    def _solve(
        self,
        model: Any,
        method: str,
        time_limit: float | None,
        given: Any,
        /,
        num_reads: int | None = None,
        seed: int | None = None,
        label: str | None = None,
        **unknown: Any,
    ) -> tuple[Samples, dict[str, Any]]:
        require_model(model, method)
        if misplaced := sorted(unknown.keys() & self.parameters.keys()):
            raise InputError(f"{method} takes no {misplaced[0]}")
        self.remove_unknown_kwargs(**unknown)
        seed, problem = secrets.randbits(32) if seed is None else seed, from_dimod(model)
        assert problem
        reads = check_optional_count("num_reads", num_reads, 1) or 1
        start = None
        if given is not None:
            rows, labels = dimod.as_samples(given)
            samples = [dict(zip(labels, row, strict=True)) for row in rows.tolist()]
            start = problem.variables.encode_several(samples, "initial_states") if samples else None
        return _search(problem, time_limit, reads, seed, label, start)


def _search(
    problem: Problem,
    time_limit: float | None,
    reads: int,
    seed: int,
    label: str | None,
    start: np.ndarray | None,
) -> tuple[Samples, dict[str, Any]]:
    """Where there are fewer distinct answers than reads, the best one fills the rest."""
    began = time.perf_counter()
    settings = Settings(seed=seed, answers=min(reads, MOST_ANSWERS))
    request = Request(problem, settings, _limits(problem, time_limit), start)
    result = run_request(request, began).result
    dtype = np.float64 if isinstance(problem, Mixed) else np.int64
    rows: np.ndarray = np.array([list(one.assignment.values()) for one in result.answers], dtype)
    rows = rows[np.maximum(np.arange(len(rows) - reads, len(rows)), 0)]
    info = {
        "beta_range": list(result.beta_range),
        "run_time": round(1e6 * result.seconds),  # In microseconds, as Leap's solvers give it.
        "stop_reason": result.stop_reason,
        "proven": result.proven,
        "structure": result.structure,
    }
    return (rows, list(problem.labels)), info | _labelled(label)


def _limits(problem: Problem, time_limit: float | None) -> Limits:
    if time_limit is not None:
        return Limits(time_limit=check_number("time_limit", time_limit, 0))
    terms = max(array.size for array in problem.numbers()) + 1
    steps = int(np.clip(_STEPS / math.sqrt(terms), _FEWEST_STEPS, _MOST_STEPS))
    return Limits(steps=steps, until_converged=True)


def _labelled(label: str | None) -> dict[str, str]:
    return {} if label is None else {"problem_label": label}
