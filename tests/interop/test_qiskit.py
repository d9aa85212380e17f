"""Qiskit's operators and programs, against Qiskit's own counts."""

import itertools

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_optimization import QuadraticProgram

import jpamc
from jpamc.interop import from_qiskit


@pytest.mark.parametrize(("longest", "kind"), [("IIZIZ", "ising"), ("IZZIZ", "polynomial")])
def test_an_operator_s_diagonal_is_the_objective(longest, kind):
    terms = [
        ("IIIII", 2),
        ("IIIIZ", 0.5),
        ("IZZII", -1),
        ("IZZII", 0.25),
        (longest, 3),
        ("XIIII", 0),
    ]
    operator = SparsePauliOp.from_list(terms) + SparsePauliOp(["-IIIZI"])
    problem = from_qiskit(operator)
    assert problem.kind == kind and list(problem.labels) == [0, 1, 2, 3, 4]
    spins = 1 - 2 * (np.arange(32)[:, None] >> np.arange(5) & 1)
    assert [problem.value(row) for row in spins] == operator.to_matrix().diagonal().real.tolist()


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (lambda: SparsePauliOp(["ZZ", "XI"]), "term 1 has a factor X"),
        (lambda: SparsePauliOp(["ZZ"], [1j]), "not real"),
        (lambda: SparsePauliOp(["ZZ"], np.array([Parameter("a")])), "parameters"),
        (lambda: "ZZ", "got str"),
    ],
)
def test_other_operators_are_refused(operator, message):
    with pytest.raises(jpamc.InputError, match=message):
        from_qiskit(operator())


@pytest.mark.parametrize("constrained", [False, True])
def test_a_quadratic_program(constrained):
    program = QuadraticProgram()
    for name in "abc":
        program.binary_var(name)
    program.integer_var(-2, 3, "n") if constrained else program.binary_var("n")
    program.maximize(7, {"a": 2, "n": 1.5}, {("a", "b"): -3, ("n", "n"): -1, ("c", "n"): 2})
    if constrained:
        program.linear_constraint({"a": 1, "b": 1, "c": 1}, "==", 2, "two")
        program.quadratic_constraint({"b": 1}, {("c", "n"): 1}, "<=", 1, "product")
    problem = from_qiskit(program)
    assert (problem.kind == "qubo") != constrained
    ranges = [range(int(x.lowerbound), int(x.upperbound) + 1) for x in program.variables]
    feasible = [list(x) for x in itertools.product(*ranges) if program.is_feasible(list(x))]
    result = jpamc.solve(problem)
    assert result.value == max(map(program.objective.evaluate, feasible))
    assert [result.assignment[x.name] for x in program.variables] in feasible


def test_a_linear_program_with_an_unbounded_continuous_variable():
    program = QuadraticProgram()
    program.continuous_var(name="x")
    program.binary_var("y")
    program.minimize(linear={"x": 1, "y": 1})
    program.linear_constraint({"x": 2, "y": 3}, ">=", 3.5)
    assert jpamc.solve(from_qiskit(program)).assignment == {"x": 0.25, "y": 1}
