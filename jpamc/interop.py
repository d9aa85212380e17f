"""A dimod sampler, so that an Ocean script changes one line. It needs the extra `dimod`."""

import secrets
from typing import Any

import dimod
import numpy as np

from jpamc.api.reads import best_reads
from jpamc.errors import InputError, check_choice, check_count, check_optional_count, check_seed
from jpamc.problem.quadratic import Ising, Qubo
from jpamc.strategies.settings import check_beta_range

__all__ = ["PopulationAnnealingSampler"]

_GENERATORS = ("none", "tile", "random")


class PopulationAnnealingSampler(dimod.Sampler, dimod.Initialized):
    """Takes the arguments of dwave-samplers' `SimulatedAnnealingSampler` that make sense here.

    One population of at least `num_reads` replicas is annealed, and the reads are its best members.
    Resampling relates them, so unlike simulated annealing's they are not independent.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keyword arguments of `sample`."""
        names = (
            "beta_range",
            "num_reads",
            "num_sweeps",
            "seed",
            "initial_states",
            "initial_states_generator",
        )
        return {name: [] for name in names}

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
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Anneals for `num_sweeps` sweeps (1000 by default) between the betas of `beta_range`."""
        self.remove_unknown_kwargs(**unknown)
        seed = secrets.randbits(32) if seed is None else check_seed(seed)
        num_sweeps = 1000 if num_sweeps is None else check_count("num_sweeps", num_sweeps, 0)
        num_reads = check_optional_count("num_reads", num_reads, 1)
        check_choice("initial_states_generator", initial_states_generator, _GENERATORS)
        beta_range = check_beta_range(beta_range)

        labels, spins = list(bqm.variables), bqm.vartype is dimod.SPIN
        linear, (u, v, w), offset = bqm.to_numpy_vectors(labels)[:3]
        each = np.arange(len(labels))
        problem = (
            Ising(labels, (u, v, w), linear, float(offset))
            if spins
            else Qubo(
                labels,
                (np.append(u, each), np.append(v, each), np.append(w, linear)),
                float(offset),
            )
        )
        start = None
        if initial_states is not None:
            given = self.parse_initial_states(
                bqm, initial_states, initial_states_generator, num_reads, seed % 2**32
            )
            num_reads, states = given.num_reads, given.initial_states
            rows = states.record.sample[:, [states.variables.index(x) for x in labels]]
            start = ((rows <= 0) if spins else (rows > 0)).astype(np.uint8)
        elif initial_states_generator != "random":
            raise InputError(
                f"initial_states_generator={initial_states_generator!r} needs initial_states"
            )

        found, betas = best_reads(problem, num_reads or 1, num_sweeps, beta_range, seed, start)
        values = problem.variables.decode(found).astype(np.int8)
        return dimod.SampleSet.from_samples_bqm((values, labels), bqm, info={"beta_range": betas})
