"""Qiskit's diagonal operators and quadratic programs as problems.

Qiskit is never imported here: whoever has one of these has imported it.
"""

import math
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.problem.base import Problem
from jpamc.problem.constructors import polynomial
from jpamc.problem.draft import Column, Draft, Expression, Kind, Row
from jpamc.problem.quadratic import Ising, Qubo

_NO_BOUND = 1e20  # Qiskit's infinity
_IMAGINARY_NOISE = 1e-12  # of the largest coefficient: what operator algebra leaves by rounding


def from_qiskit(operator: Any) -> Problem:
    """The problem that one of Qiskit's diagonal operators or quadratic programs states.

    Args:
        operator: A `SparsePauliOp` with only the factors I and Z, or a `QuadraticProgram` of
            qiskit-optimization.

    Returns:
        For an operator, the `Problem` of its lowest eigenvalue. Variable i is the eigenvalue of Z
        on qubit i, which is +1 for the state 0 and -1 for the state 1. For a program, the same
        objective, sense and constraints, over the variables' names.

    Raises:
        InputError: If the operator is not diagonal, a coefficient is not a real number, or the
            program has both continuous variables and products.
    """
    if hasattr(operator, "paulis") and hasattr(operator, "coeffs"):
        return _from_operator(operator)
    if hasattr(operator, "linear_constraints") and hasattr(operator, "objective"):
        return _from_program(operator)
    raise InputError(
        f"expected a SparsePauliOp or a QuadraticProgram, got {type(operator).__name__}"
    )


def _from_operator(operator: Any) -> Problem:
    try:
        coefficients = np.asarray(operator.coeffs, np.complex128)
    except (TypeError, RuntimeError):
        raise InputError("the operator has parameters; assign them first") from None
    paulis = operator.paulis
    coefficients = coefficients * (-1j) ** paulis.phase
    is_diagonal = ~paulis.x.any(axis=1)
    if len(bad := np.flatnonzero(~is_diagonal & (coefficients != 0))):
        raise InputError(f"the operator is not diagonal: its term {bad[0]} has a factor X or Y")
    noise = _IMAGINARY_NOISE * np.abs(coefficients).max(initial=0)
    if len(bad := np.flatnonzero(np.abs(coefficients.imag) > noise)):
        raise InputError(f"term {bad[0]} of the operator is not real: {coefficients[bad[0]]}")

    n = operator.num_qubits
    terms: dict[tuple[int, ...], float] = {(qubit,): 0.0 for qubit in range(n)}
    for factors, w in zip(paulis.z[is_diagonal], coefficients.real[is_diagonal], strict=True):
        qubits = tuple(np.flatnonzero(factors).tolist())
        terms[qubits] = terms.get(qubits, 0.0) + w
    if any(len(qubits) > 2 for qubits in terms):
        return polynomial(terms, spins=True)
    pairs = [qubits for qubits in terms if len(qubits) == 2]
    u, v = np.array(pairs, np.int32).reshape(-1, 2).T
    fields = [terms[qubit,] for qubit in range(n)]
    return Ising(range(n), (u, v, [terms[pair] for pair in pairs]), fields, terms.get((), 0))


def _from_program(program: Any) -> Problem:
    draft = Draft()
    for variable in program.variables:
        kind = Kind.CONTINUOUS if variable.vartype.name == "CONTINUOUS" else Kind.INTEGER
        low = -math.inf if variable.lowerbound <= -_NO_BOUND else variable.lowerbound
        high = math.inf if variable.upperbound >= _NO_BOUND else variable.upperbound
        draft.columns.append(Column(variable.name, low, high, kind))
    draft.objective = _expression(program.objective)
    draft.objective.constant = program.objective.constant
    draft.maximize = program.objective.sense.name == "MAXIMIZE"
    for rule in (*program.linear_constraints, *program.quadratic_constraints):
        low = -math.inf if rule.sense.name == "LE" else rule.rhs
        high = math.inf if rule.sense.name == "GE" else rule.rhs
        draft.rows.append(Row(rule.name, _expression(rule), low, high))
    are_bits = all(column.is_bit and column.low < column.high for column in draft.columns)
    return _qubo(draft) if are_bits and not draft.rows else draft.problem_with_every_column()


def _expression(owner: Any) -> Expression:
    terms = Expression()
    for column, w in owner.linear.to_dict().items():
        terms.add(int(column), float(w))
    if hasattr(owner, "quadratic"):
        for (u, v), w in owner.quadratic.to_dict().items():
            terms.add_product(int(u), int(v), float(w))
    return terms


def _qubo(draft: Draft) -> Qubo:
    """As a QUBO, it can also be given other coefficients inside JAX code."""
    objective = draft.objective
    pairs = [*objective.products, *((column, column) for column in objective.linear)]
    u, v = np.array(pairs, np.int32).reshape(-1, 2).T
    w = [*objective.products.values(), *objective.linear.values()]
    labels = [column.name for column in draft.columns]
    return Qubo(labels, (u, v, w), objective.constant, draft.maximize)
