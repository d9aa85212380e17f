"""A problem's model, for the pure core."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jpamc.errors import InputError
from jpamc.forms.base import Form, digest_of
from jpamc.forms.graph import Graph
from jpamc.isolation import check_not_forked
from jpamc.kernels.dense import Dense
from jpamc.kernels.registry import lay_out
from jpamc.model import tiles
from jpamc.model.arrays import Model, SparseModel, Template
from jpamc.model.coefficients import Coefficients
from jpamc.model.layout import Layout, Request
from jpamc.model.program import ProgramModel
from jpamc.model.template import Pattern
from jpamc.problem.base import Problem
from jpamc.problem.encodings import OneHot
from jpamc.problem.generators import PackedMaxCut
from jpamc.problem.mixed import require_discrete
from jpamc.problem.ocean import as_problem
from jpamc.problem.quadratic import MaxCut, Quadratic, Qubo

_MOST_LISTED = 2048  # vertices of a generated dense graph. A list takes 200 times its bits' memory.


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
        get the problem's energy. The model of an Ising problem, a QUBO or a cut has `pairs`, and
        `with_coefficients` to replace its coefficients inside JAX code.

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
    layout = Layout(rows, dense, least_sites=32, least_entries=32)
    stated = _stated_coefficients(problem)
    if stated is None:
        model = _laid_out(graph, layout)
    elif isinstance(graph, Graph) and not Dense().suits(Request(graph, layout)):
        pattern = Pattern(stated, graph.k)
        layout = pattern.layout_for(graph, layout)
        model = _laid_out(graph, layout)
        assert isinstance(model, SparseModel)
        template = pattern.template(model, layout)
        model = dataclasses.replace(model, coefficients=stated, template=template)
    else:
        model = _laid_out(graph, layout)
        model = dataclasses.replace(model, coefficients=stated, template=Template(stated))
    if isinstance(model, ProgramModel):
        model = _for_variables(model, problem)
    return jax.device_put(model)


def _laid_out(form: Form, layout: Layout) -> Model:
    """The model of a form, in the form's own units, and with its variables alone."""
    host = lay_out(form, layout)
    if not 1e-30 < host.quantum < 1e30:
        raise InputError("the pure core holds beta in float32, so rescale these weights toward 1")
    digest = digest_of(form.digest(), repr(form.offset), host.model.site_of)
    own: dict[str, Any] = {
        "site_of": host.model.site_of[: form.n],
        "quantum": np.float32(host.quantum),
        "offset": np.float32(form.offset),
        "stamp": np.uint32(int(digest[:8], 16)),
    }
    if isinstance(host.model, SparseModel) and isinstance(form, Graph):
        own["edges"] = np.stack([form.u, form.v], axis=1)
        terms = (own["edges"], np.zeros(form.n), form.w, form.offset)
        own["coefficients"] = _coefficients(*terms, kind="ising", maximize=False)
    return dataclasses.replace(host.model, **own)


def _stated_coefficients(problem: Problem) -> Coefficients | None:
    """Those of a quadratic problem. A term on one variable joins the linear ones, or the offset."""
    if isinstance(problem, PackedMaxCut) and len(problem.labels) <= _MOST_LISTED:
        problem = MaxCut(problem.labels, problem.lower().edges())
    if not isinstance(problem, Quadratic):
        return None
    n = len(problem.labels)
    w = problem.w.astype(np.float64)
    is_pair = problem.u != problem.v
    linear = np.pad(problem.linear.astype(np.float64), (0, n - len(problem.linear)))
    offset = float(problem.offset)
    if isinstance(problem, Qubo):
        linear += np.bincount(problem.u[~is_pair], w[~is_pair], n)
    else:
        offset += w[~is_pair].sum()
    pairs = np.stack([problem.u[is_pair], problem.v[is_pair]], axis=1)
    return _coefficients(pairs, linear, w[is_pair], offset, problem.kind, problem.maximize)


def _coefficients(
    pairs: Any, linear: Any, quadratic: Any, offset: Any, kind: str, maximize: bool
) -> Coefficients:
    reals: Any = (np.asarray(x, np.float32) for x in (linear, quadratic, offset))
    return Coefficients(pairs, *reals, kind=kind, maximize=maximize)  # type: ignore[misc]


def _for_variables(model: ProgramModel, problem: Problem) -> ProgramModel:
    """Has a state's labels be those of the problem's variables, where a byte can hold them."""
    variables = problem.variables
    if not isinstance(variables, OneHot) or variables.k > 256:
        return model
    case = np.arange(variables.k)
    bit = np.where(case <= variables.high[:, None], variables.start[:-1, None] + case, -1)
    cases = np.append(model.site_of, np.int32(model.sites - 1))[bit]
    return dataclasses.replace(model, cases=cases, site_of=cases[:, 0])  # type: ignore[arg-type]
