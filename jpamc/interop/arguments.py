"""What both samplers make of a model and of its initial states."""

from typing import Any

import dimod
import numpy as np

from jpamc.errors import InputError, check_choice
from jpamc.problem.base import Problem

_GENERATORS = ("none", "tile", "random")
_METHODS = {
    dimod.ConstrainedQuadraticModel: "sample_cqm",
    dimod.DiscreteQuadraticModel: "sample_dqm",
    dimod.BinaryPolynomial: "sample_poly",
    dimod.BinaryQuadraticModel: "sample",
}


def require_model(model: Any, method: str) -> None:
    """Names the right method for a model of another kind."""
    right = next((name for kind, name in _METHODS.items() if isinstance(model, kind)), None)
    if right != method:
        kind = next(kind for kind, name in _METHODS.items() if name == method).__name__
        advice = f"; use PopulationAnnealingSampler's {right}" if right else ""
        raise InputError(f"{method} takes a {kind}, not a {type(model).__name__}{advice}")


def initial_states_of(
    bqm: dimod.BinaryQuadraticModel,
    problem: Problem,
    given: Any,
    generator: Any,
    num_reads: int | None,
    seed: int,
) -> np.ndarray | None:
    """uint8[reads, n]: the states that each read starts from; None if all are to be random."""
    check_choice("initial_states_generator", generator, _GENERATORS)
    if given is None:
        if generator != "random":
            raise InputError(f"initial_states_generator={generator!r} needs initial_states")
        return None
    parsed = dimod.Initialized().parse_initial_states(
        bqm, given, generator, num_reads, seed % 2**32
    )
    states = parsed.initial_states
    rows = states.record.sample[:, [states.variables.index(label) for label in problem.labels]]
    return ((rows > 0) != problem.variables.are_spins).astype(np.uint8)


def samples_of(problem: Problem, states: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """States of a BQM's problem, as dimod takes samples."""
    values = states.view(np.int8)
    return 1 - 2 * values if problem.variables.are_spins else values, list(problem.labels)
