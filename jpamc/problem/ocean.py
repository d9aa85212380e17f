"""dimod's models as problems. dimod is never imported here: whoever has a model has imported it."""

import sys
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import InputError
from jpamc.forms.sums import Pairs, Sums
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.constraints import Rules
from jpamc.problem.constructors import polynomial
from jpamc.problem.encodings import OneHot, integers
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.quadratic import Binary, Ising, Qubo
from jpamc.problem.variables import Variables


def from_dimod(model: Any) -> Problem | None:
    """The problem that a model states; None if it is not one of dimod's."""
    if (dimod := sys.modules.get("dimod")) is None:
        return None
    if isinstance(model, dimod.BinaryQuadraticModel):
        return from_bqm(model)
    if isinstance(model, dimod.BinaryPolynomial):
        return polynomial(dict(model), spins=model.vartype is dimod.SPIN)
    if isinstance(model, dimod.DiscreteQuadraticModel):
        return _from_dqm(model)
    if isinstance(model, dimod.QuadraticModel):
        return _objective(model, _variables(model))
    return from_cqm(model) if isinstance(model, dimod.ConstrainedQuadraticModel) else None


def from_cqm(cqm: Any, maximize: bool = False) -> Problem:
    """With `maximize`, the model minimises minus the objective that is meant."""
    variables = _variables(cqm)
    names, lines, pairs, bounds, weights, squared = list(cqm.constraints), [], [Pairs()], [], [], []
    for row, rule in enumerate(cqm.constraints.values()):
        lines += [(row, variables.index[label], bias) for label, bias in rule.lhs.iter_linear()]
        if rule.lhs.num_interactions:
            u, v, w = _pairs(rule.lhs, variables.index)
            pairs.append(Pairs(np.full(len(w), row), u, v, w))
        bound, sense = rule.rhs - rule.lhs.offset, rule.sense.value
        bounds.append((-np.inf if sense == "<=" else bound, np.inf if sense == ">=" else bound))
        weights.append(rule.lhs.weight() if rule.lhs.is_soft() else np.inf)
        squared.append(rule.lhs.is_soft() and rule.lhs.penalty() == "quadratic")
    rows, places, biases = np.array(lines, np.float64).reshape(-1, 3).T
    matrix = csr_array(
        (biases, (rows.astype(np.int64), places.astype(np.int64))),
        (len(names), len(variables.labels)),
    )
    low, high = np.array(bounds, np.float64).reshape(-1, 2).T
    joined = Pairs(*map(np.concatenate, zip(*pairs, strict=True)))
    rules = Rules(
        Sums.of(matrix, low, high, np.array(weights), pairs=joined), names, np.array(squared, bool)
    )
    return Constrained(_objective(cqm.objective, variables, maximize), rules)


def from_bqm(bqm: Any, order: list[Hashable] | None = None) -> Binary:
    """`order` lists the variables, if they are wanted in another than the model's own."""
    labels = list(bqm.variables) if order is None else order
    linear, (u, v, w), offset = bqm.to_numpy_vectors(labels)[:3]
    if bqm.vartype.name == "SPIN":
        return Ising(labels, (u, v, w), linear, offset)
    each = np.arange(len(labels))
    return Qubo(labels, (np.append(u, each), np.append(v, each), np.append(w, linear)), offset)


def _from_dqm(dqm: Any) -> Problem:
    vectors = dqm.to_numpy_vectors(return_offset=True)
    cases = np.diff(np.append(vectors.case_starts, len(vectors.linear_biases))).astype(np.int64)
    u, v, w = vectors.quadratic
    variables = OneHot(list(dqm.variables), cases)
    return Polynomial.of_pairs(
        variables, vectors.linear_biases, u.astype(np.int64), v.astype(np.int64), w, vectors.offset
    )


def _variables(model: Any) -> Variables:
    labels = list(model.variables)
    kinds = [model.vartype(label).name for label in labels]
    if "REAL" in kinds:
        raise InputError(
            f"the variable {labels[kinds.index('REAL')]!r} is continuous; jpamc needs bits or "
            "bounded integers"
        )
    low, high = (
        [bound(label) for label in labels] for bound in (model.lower_bound, model.upper_bound)
    )
    return integers(labels, low, high, [1 + (kind == "SPIN") for kind in kinds])


def _objective(expression: Any, variables: Variables, maximize: bool = False) -> Problem:
    linear, sign = np.zeros(len(variables.labels)), -1 if maximize else 1
    for label, bias in expression.iter_linear():
        linear[variables.index[label]] = bias
    u, v, w = _pairs(expression, variables.index)
    return Polynomial.of_pairs(
        variables, sign * linear, u, v, sign * w, sign * expression.offset, maximize
    )


def _pairs(
    expression: Any, index: Mapping[Hashable, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    terms = ((index[u], index[v], bias) for u, v, bias in expression.iter_quadratic())
    table = np.fromiter(terms, np.dtype("i8, i8, f8"), expression.num_interactions)
    return table["f0"], table["f1"], table["f2"]
