"""A problem's model, for the pure core."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jpamc.errors import InputError
from jpamc.forms.graph import Graph
from jpamc.isolation import check_not_forked
from jpamc.kernels.registry import lay_out
from jpamc.model import tiles
from jpamc.model.arrays import Model, SparseModel
from jpamc.model.layout import Layout
from jpamc.model.program import ProgramModel
from jpamc.problem.base import Problem
from jpamc.problem.encodings import OneHot
from jpamc.problem.mixed import require_discrete
from jpamc.problem.ocean import as_problem


def make_model(
    problem: Problem | Any, *, dense: bool | None = None, platform: str | None = None
) -> Model:
    """Lays a problem out as the JAX arrays that `init`, `step` and `run` read.

    Args:
        problem: A `Problem`, or one of dimod's models.
        dense: Whether to hold the couplings as a matrix. By default the density decides.
        platform: The platform to size the arrays for, such as "cpu" or "gpu", if that is not JAX's
            default. Any model runs anywhere, only slower.

    Returns:
        A pytree. Its energies are integers: multiply one by `model.unit` and add `model.offset` to
        get the problem's energy. A sparse model has `edges`, and `with_weights` to replace their
        weights inside JAX code.

    Raises:
        InputError: If `dense` is asked of more than two parts, or the weights are too far from 1
            for beta to be a float32.
        RuntimeError: In a process that was forked after JAX had started.
    """
    check_not_forked()
    problem = as_problem(problem)
    require_discrete(problem, "make_model")
    graph = problem.lower()
    if dense and graph.k != 2:
        raise InputError(f"a dense model needs k = 2, got k = {graph.k}")
    rows = tiles.CPU_ROWS if (platform or jax.default_backend()) == "cpu" else tiles.GPU_ROWS
    host = lay_out(graph, Layout(rows, dense, least_sites=32, least_entries=32))
    if not 1e-30 < host.quantum < 1e30:
        raise InputError("the pure core holds beta in float32, so rescale these weights toward 1")
    model = dataclasses.replace(
        host.model,
        site_of=host.model.site_of[: graph.n],
        unit=np.float32(host.quantum),  # type: ignore[arg-type]
        offset=np.float32(graph.offset),  # type: ignore[arg-type]
    )
    if isinstance(model, ProgramModel):
        model = _for_variables(model, problem)
    if isinstance(model, SparseModel) and isinstance(graph, Graph):
        model = dataclasses.replace(model, edges=np.stack([graph.u, graph.v], axis=1))  # type: ignore[arg-type]
    return jax.device_put(model)


def _for_variables(model: ProgramModel, problem: Problem) -> ProgramModel:
    """Has a state's labels be those of the problem's variables, where a byte can hold them."""
    variables = problem.variables
    if not isinstance(variables, OneHot) or variables.k > 256:
        return model
    case = np.arange(variables.k)
    bit = np.where(case <= variables.high[:, None], variables.start[:-1, None] + case, -1)
    cases = np.append(model.site_of, np.int32(model.sites - 1))[bit]
    return dataclasses.replace(model, cases=cases, site_of=cases[:, 0])  # type: ignore[arg-type]
