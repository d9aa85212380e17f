"""A problem's model, for the pure core."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jpamc.api.prepare import as_problem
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


def make_model(
    problem: Problem | Any, *, dense: bool | None = None, platform: str | None = None
) -> Model:
    """The arrays that `init`, `step` and `run` read, as a pytree.

    `dense` overrides the choice by density. `platform` is the one to size the tiles for, if that is
    not JAX's default: any model runs anywhere, only slower.
    """
    check_not_forked()
    problem = as_problem(problem)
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
