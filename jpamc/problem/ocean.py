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
from jpamc.problem.constructors import polynomial
from jpamc.problem.encodings import NotDiscreteError, OneHot
from jpamc.problem.implied import bounded_integers
from jpamc.problem.mixed import Mixed, Numbers
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.quadratic import Binary, Ising, Qubo
from jpamc.problem.rules import Rules
from jpamc.problem.variables import Variables

_NO_BOUND = 2**53 - 1  # dimod gives an integer this bound if the user gives it none.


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
        return _from_parts(model, model, None)
    return from_cqm(model) if isinstance(model, dimod.ConstrainedQuadraticModel) else None


def from_cqm(cqm: Any) -> Problem:
    """The problem that a constrained quadratic model states."""
    index = {label: place for place, label in enumerate(cqm.variables)}
    rules = list(cqm.constraints.values())
    entries = [
        (row, index[label], bias)
        for row, rule in enumerate(rules)
        for label, bias in rule.lhs.iter_linear()
    ]
    rows, places, biases = np.array(entries, np.float64).reshape(-1, 3).T
    cells = (rows.astype(np.int64), places.astype(np.int64))
    pairs = [Pairs()]
    for row, rule in enumerate(rules):
        if rule.lhs.num_interactions:
            u, v, w = _pairs(rule.lhs, index)
            pairs.append(Pairs(np.full(len(w), row), u, v, w))

    right = np.array([rule.rhs for rule in rules], np.float64)
    bound = right - np.array([rule.lhs.offset for rule in rules], np.float64)
    senses = np.array([rule.sense.value for rule in rules], str)
    sums = Sums.of(
        csr_array((biases, cells), (len(rules), len(index))),
        np.where(senses == "<=", -np.inf, bound),
        np.where(senses == ">=", np.inf, bound),
        np.array([rule.lhs.weight() if rule.lhs.is_soft() else np.inf for rule in rules]),
        pairs=Pairs(*map(np.concatenate, zip(*pairs, strict=True))),
    )
    squared = [rule.lhs.is_soft() and rule.lhs.penalty() == "quadratic" for rule in rules]
    stated = Rules(sums, list(cqm.constraints), np.array(squared, bool), np.array([right, right]))
    return _from_parts(cqm, cqm.objective, stated)


def _from_parts(model: Any, objective: Any, rules: Rules | None) -> Problem:
    """The problem over bits, if they can stand for the model's variables; and else a mixed one."""
    sums = rules.sums if rules else Sums.none(len(model.variables))
    try:
        discrete = _objective(objective, _variables(model, sums))
    except NotDiscreteError:
        has_spins = any(model.vartype(label).name == "SPIN" for label in model.variables)
        if objective.num_interactions or has_spins or not (sums.linear & sums.hard).all():
            raise
        labels = list(model.variables)
        is_integer = [model.vartype(label).name != "REAL" for label in labels]
        low, high = (np.array(bounds) for bounds in _bounds(model))
        low[low <= -_NO_BOUND] = -np.inf
        high[high >= _NO_BOUND] = np.inf
        variables = Numbers(labels, low, high, is_integer)
        costs = _linear(objective, variables)
        return Mixed(variables, costs, objective.offset, False, rules or Rules(sums, []))
    return Constrained(discrete, rules) if rules else discrete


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
    cases = np.diff(vectors.case_starts.astype(np.int64), append=len(vectors.linear_biases))
    u, v, w = vectors.quadratic
    variables = OneHot(list(dqm.variables), cases)
    return Polynomial.of_pairs(
        variables, vectors.linear_biases, u.astype(np.int64), v.astype(np.int64), w, vectors.offset
    )


def _variables(model: Any, sums: Sums) -> Variables:
    """The model's variables. A continuous one has to be fixed at a whole number."""
    labels = list(model.variables)
    kinds = [model.vartype(label).name for label in labels]
    low, high = _bounds(model)
    for label, kind, least, most in zip(labels, kinds, low, high, strict=True):
        if kind == "REAL" and not (least == most and least.is_integer()):
            raise NotDiscreteError.because(f"the variable {label!r} is continuous")
    return bounded_integers(labels, low, high, sums, [1 + (kind == "SPIN") for kind in kinds])


def _bounds(model: Any) -> tuple[list[float], list[float]]:
    low = [float(model.lower_bound(label)) for label in model.variables]
    return low, [float(model.upper_bound(label)) for label in model.variables]


def _linear(expression: Any, variables: Variables) -> np.ndarray:
    linear = np.zeros(len(variables.labels))
    for label, bias in expression.iter_linear():
        linear[variables.index[label]] = bias
    return linear


def _objective(expression: Any, variables: Variables) -> Problem:
    linear = _linear(expression, variables)
    u, v, w = _pairs(expression, variables.index)
    return Polynomial.of_pairs(variables, linear, u, v, w, expression.offset)


def _pairs(
    expression: Any, index: Mapping[Hashable, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    terms = ((index[u], index[v], bias) for u, v, bias in expression.iter_quadratic())
    table = np.fromiter(terms, np.dtype("i8, i8, f8"), expression.num_interactions)
    return table["f0"], table["f1"], table["f2"]


def as_problem(given: Any) -> Problem:
    """Requires a `Problem`, or one of dimod's models."""
    problem = given if isinstance(given, Problem) else from_dimod(given)
    if problem is None:
        raise InputError(
            "expected a problem from maxcut, ising, qubo, polynomial or read, or a model of "
            f"dimod's; got {type(given).__name__}"
        )
    return problem
