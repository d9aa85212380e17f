"""A problem's model, for the pure core."""

import dataclasses

import jax
import numpy as np

from jpamc.errors import InputError
from jpamc.forms.graph import Graph
from jpamc.isolation import check_not_forked
from jpamc.kernels.registry import lay_out
from jpamc.model import tiles
from jpamc.model.arrays import Model, SparseModel
from jpamc.model.layout import Layout
from jpamc.problem.base import Problem


def make_model(
    problem: Problem, *, dense: bool | None = None, platform: str | None = None
) -> Model:
    """The arrays that `init`, `step` and `run` read, as a pytree.

    `dense` overrides the choice by density. `platform` is the one to size the tiles for, if that is
    not JAX's default: any model runs anywhere, only slower.
    """
    check_not_forked()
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
    if isinstance(model, SparseModel) and isinstance(graph, Graph):
        model = dataclasses.replace(model, edges=np.stack([graph.u, graph.v], axis=1))  # type: ignore[arg-type]
    return jax.device_put(model)
