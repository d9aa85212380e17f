"""The peers on constrained instances, each with the form of the model that suits it."""

import collections
import functools
import itertools
import time
from typing import Any

import numpy as np

from experiments.common import constrained, peer_solvers, penalties
from jpamc.forms.program import Program

_WORKERS = 8
MOST_FOR_OPENJIJ = 1_000_000  # terms. With more it takes minutes to take the model.
_STRENGTH = 3  # times the largest term: the penalty that reduces a polynomial to a QUBO


def program_of(name: str) -> Program:
    """An instance, over its bits."""
    program = constrained.load(name).lower()
    assert isinstance(program, Program)
    return program.without_flows()


def as_polynomial(name: str) -> Any:
    """Clauses and products as they are; constraints as dimod's default penalties."""
    import dimod

    sums = (program := program_of(name)).sums
    if sums.hard.all():
        bqm = as_bqm(name)
        terms = {**{(bit,): w for bit, w in bqm.linear.items()}, **bqm.quadratic}
        return dimod.BinaryPolynomial(terms, dimod.BINARY)
    if name.startswith("labs/"):
        return dimod.BinaryPolynomial(constrained.labs_terms(program.n), dimod.SPIN)
    products: dict[Any, float] = collections.defaultdict(float)
    for bits, signs in _rows(program):  # A clause costs the product of its literals' opposites.
        plain = [bit for bit, sign in zip(bits, signs, strict=True) if sign > 0]
        for size in range(len(plain) + 1):
            for some in itertools.combinations(plain, size):
                products[frozenset(bits) - frozenset(plain) | frozenset(some)] += (-1) ** size
    return dimod.BinaryPolynomial(products, dimod.BINARY)


@functools.lru_cache(1)
def as_bqm(name: str) -> Any:
    """The instance as a QUBO or an Ising model. Its first variables are the instance's bits."""
    import dimod

    if program_of(name).sums.hard.all():
        return penalties.as_bqm(constrained.load(name))
    terms = as_polynomial(name)
    return dimod.make_quadratic(
        terms, _STRENGTH * max(abs(w) for key, w in terms.items() if key), terms.vartype
    )


def bits_of(name: str, sample: Any) -> np.ndarray:
    """The instance's states, in a sample of either of those models."""
    size = constrained.load(name).variables.size
    values = np.array([sample.get(bit, 0) for bit in range(size)])
    return (values < 0 if name.startswith("labs/") else values > 0).astype(np.uint8)


def tabu(name: str, seconds: float, seed: int) -> tuple[float, np.ndarray]:
    """The energy of the QUBO that it was given, and the instance's states."""
    sample = peer_solvers.tabu(bqm := as_bqm(name), seconds, seed)[1]
    return float(bqm.energy(sample)), bits_of(name, sample)


def openjij(name: str, seconds: float, seed: int) -> tuple[float, np.ndarray]:
    """One anneal of its higher-order sampler, sized by a trial. Taking the model is not timed."""
    import openjij

    model = as_polynomial(name)
    terms = {tuple(key): w for key, w in model.items() if key}
    names = {label: i for i, label in enumerate(sorted(model.variables, key=str))}
    terms = {tuple(names[label] for label in key): w for key, w in terms.items()}
    sweeps, taken = 0, 0.0
    for budget in (0, seconds / 20, seconds):
        sweeps = max(2, round(sweeps * budget / taken)) if budget else 20
        found = openjij.SASampler().sample_hubo(terms, model.vartype.name, sweeps, seed=seed + 1)
        taken = found.info["time"]["sample"]
    sample = found.first.sample
    return found.first.energy, bits_of(
        name, {label: sample.get(i, 0) for label, i in names.items()}
    )


def cp_sat(name: str, seconds: float) -> tuple[np.ndarray | None, float | None]:
    """The instance's states, if it finds any; and its seconds, if it proves them optimal."""
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    build = {"qaplib": _assignment, "tsplib": _tour, "labs": _labs}.get(
        name.partition("/")[0], _bits
    )
    read = build(model, name)
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, _WORKERS
    began, status = time.perf_counter(), solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, None
    proof = time.perf_counter() - began if status == cp_model.OPTIMAL else None
    return constrained.load(name).variables.encode(read(solver.value), "its answer"), proof


def _rows(program: Program) -> Any:
    matrix = program.sums.matrix
    for first, end in itertools.pairwise(matrix.indptr):
        yield matrix.indices[first:end].tolist(), matrix.data[first:end].astype(int).tolist()


def _bits(model: Any, name: str) -> Any:
    """Linear constraints, a variable for each product, and one for each soft sum's excess."""
    sums = (program := program_of(name)).sums
    x = [model.new_bool_var("") for _ in range(program.n)]
    costs, terms = (
        [w * bit for w, bit in zip(program.linear.tolist(), x, strict=True)],
        program.quadratic.tocoo(),
    )
    for u, v, w in zip(terms.row.tolist(), terms.col.tolist(), terms.data.tolist(), strict=True):
        costs.append(w * (both := model.new_bool_var("")))
        model.add_multiplication_equality(both, [x[u], x[v]])
    for row, (bits, weights) in enumerate(_rows(program)):
        total = sum(w * x[bit] for bit, w in zip(bits, weights, strict=True))
        if not sums.hard[row]:  # These instances' soft sums are clauses.
            costs.append(sums.weight[row] * (broken := model.new_bool_var("")))
            total += broken
        bounds = np.clip([np.ceil(sums.low[row]), np.floor(sums.high[row])], -(2**50), 2**50)
        model.add_linear_constraint(total, *map(int, bounds))
    model.minimize(sum(costs))
    variables = constrained.load(name).variables
    return lambda value: variables.assignment(np.array([value(bit) for bit in x], np.uint8))


def _assignment(model: Any, name: str) -> Any:
    """A place for each facility, all different, and the distances as elements of a table."""
    (n,), data = np.split(constrained.numbers(constrained.FOLDER / name), [1])
    (flow, distance), n = data[-2 * n * n :].reshape(2, n, n), int(n)
    places, costs = [model.new_int_var(0, n - 1, "") for _ in range(n)], []
    model.add_all_different(places)
    assert (distance == distance.T).all() and not flow.diagonal().any()
    for i, j in zip(*np.triu(flow + flow.T).nonzero(), strict=True):
        apart = model.new_int_var(0, int(distance.max()), "")
        model.add_element(n * places[i] + places[j], distance.ravel().tolist(), apart)
        costs.append(int(flow[i, j] + flow[j, i]) * apart)
    model.minimize(sum(costs))
    return lambda value: [value(place) for place in places]


def _tour(model: Any, name: str) -> Any:
    """Its circuit constraint."""
    n = len(lengths := constrained.distances(constrained.FOLDER / name))
    arcs = {pair: model.new_bool_var("") for pair in itertools.permutations(range(n), 2)}
    model.add_circuit([(a, b, used) for (a, b), used in arcs.items()])
    model.minimize(sum(int(lengths[pair]) * used for pair, used in arcs.items()))

    def read(value: Any) -> Any:
        following = dict(pair for pair, used in arcs.items() if value(used))
        tour = list(itertools.accumulate(range(n - 1), lambda at, _: following[at], initial=0))
        return {(city, stop): int(tour[stop] == city) for city in range(n) for stop in range(n)}

    return read


def _labs(model: Any, name: str) -> Any:
    """The correlations as integers, and their squares."""
    n, squares = int(name.partition("/")[2]), []
    x = [model.new_bool_var("") for _ in range(n)]
    for lag in range(1, n):
        alike = [model.new_bool_var("") for _ in range(n - lag)]
        for i, same in enumerate(alike):
            model.add_bool_xor([x[i], x[i + lag], same])
        model.add((correlation := model.new_int_var(-n, n, "")) == 2 * sum(alike) - len(alike))
        squares.append(model.new_int_var(0, n * n, ""))
        model.add_multiplication_equality(squares[-1], [correlation, correlation])
    model.minimize(sum(squares))
    return lambda value: {i: 1 - 2 * value(bit) for i, bit in enumerate(x)}
