"""The way in that `solve`, `sample` and the dimod sampler share: from a problem to its model."""

from collections.abc import Mapping
from typing import Any

from jpamc.errors import InputError
from jpamc.problem.base import Problem
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Loaded
from jpamc.transform.route import Route


def check_problem(problem: Any) -> None:
    """Requires a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a problem from maxcut, ising, qubo or read; got {type(problem).__name__}"
        )


def prepare(
    problem: Problem,
    engine: Engine,
    fixed: Mapping[Any, int] | None = None,
    rule: str | None = None,
    reduced: bool = False,
) -> tuple[Route, Loaded]:
    """Lowers and transforms a problem, and loads a model that `rule` can sweep."""
    route = Route.of(problem, fixed, reduced)
    return route, engine.load(route.form, dense=False if rule == "softmax" else None)
