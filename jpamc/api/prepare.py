"""The way in that `solve`, `sample` and the dimod sampler share: from a problem to its model."""

import math
import warnings
from typing import Any

from jpamc.errors import InputError
from jpamc.problem.base import Problem
from jpamc.problem.ocean import from_dimod
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Loaded
from jpamc.transform.route import Route

_HALF_A_UNIT = 0.5  # With so much error in each, two whole values can change places.


def as_problem(given: Any) -> Problem:
    """Requires a `Problem`, or one of dimod's models."""
    problem = given if isinstance(given, Problem) else from_dimod(given)
    if problem is None:
        raise InputError(
            "expected a problem from maxcut, ising, qubo, polynomial or read, or a model of "
            f"dimod's; got {type(given).__name__}"
        )
    return problem


def load(
    route: Route, engine: Engine, rule: str | None = None, most_noise: float = math.inf
) -> Loaded:
    """A model of the route's form that `rule` can sweep. See `Rounding.noise`."""
    dense = False if rule == "softmax" else None
    error = route.problem.printing_error
    return engine.load(route.form, dense=dense, most_noise=most_noise, printing_error=error)


def outline(route: Route, engine: Engine) -> Loaded:
    """The same for a form that needs no search, at a fraction of the cost."""
    return engine.outline(route.form, printing_error=route.problem.printing_error)


def warn_of_rounding(problem: Problem, loaded: Loaded) -> None:
    """Warns if the search cannot see all of the objective."""
    if loaded.host.rounding.hides or (problem.whole and loaded.form.error >= _HALF_A_UNIT):
        warnings.warn(
            "the weights span too many orders of magnitude: rounding hides some of them from the "
            "search, and could change the answer. Smaller penalties would mend that",
            stacklevel=3,
        )
