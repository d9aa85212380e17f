"""Runs each method of bounding alone, on seeded problems that enumeration can judge."""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

import jpamc
from experiments.common import awkward_models, small_problems
from jpamc.exact import (
    branching,
    elimination,
    flow,
    matching,
    odd_cycles,
    relaxation,
    rigid_edges,
    semidefinite,
)
from jpamc.exact.block import Block, Working
from jpamc.exact.tools import Tools
from jpamc.forms.graph import Graph
from jpamc.forms.program import Program
from jpamc.kernels.native import host
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Keep
from jpamc.problem.ocean import as_problem
from jpamc.search.claims import Claims, Verdict
from jpamc.search.proof import Course, Proof

Method = Callable[[Block], Working[None]]
_MOST_PIECES = 5000
_MOST_ENTRIES, _MOST_SMALL_VARIABLES, _SMALL_CACHE = 2**25, 14, 16
_TOOLS = Tools()


def _elimination(block: Block) -> Working[None]:
    """Every other size of block gets a cache so small that its tables are taken in parts."""
    if block.form.n % 2 and block.form.n <= _MOST_SMALL_VARIABLES:
        return elimination.solve(block, _MOST_ENTRIES, cached_entries=_SMALL_CACHE)
    return elimination.solve(block, _MOST_ENTRIES)


def _branching(block: Block) -> Working[None]:
    """With hardly any enumeration, which would leave nothing to bound at this size."""
    return branching.solve(block, most_enumerated=2)


# Each with the most labels that it takes.
GRAPH_METHODS: dict[str, tuple[Method, int]] = {
    "elimination": (_elimination, 4),
    "flow": (lambda block: flow.solve(block, _TOOLS), 2),
    "matching": (lambda block: matching.solve(block, _TOOLS), 2),
    "rigid_edges": (lambda block: rigid_edges.solve(block, _TOOLS), 2),
    "odd_cycles": (lambda block: odd_cycles.solve(block, host.odd_cycles), 2),
    "semidefinite": (lambda block: semidefinite.solve(block, _TOOLS), 4),
    "branching": (_branching, 2),
}
PROGRAM_METHODS: dict[str, Method] = {
    "elimination": GRAPH_METHODS["elimination"][0],
    "relaxation": relaxation.solve,
}
OUTCOMES = ("proven", "bounded", "false bound", "false proof")


def run_alone(
    problem: jpamc.Problem, fixed: dict[Any, int] | None, method: Method, kind: type
) -> tuple[Verdict, np.ndarray] | None:
    """The claims after one method, with no reduction and no anneal, and the states of its answer.

    None if the problem's form is not of the given kind.
    """
    presolved = Presolved.of(problem, fixed, Keep.OPTIMUM)
    if not isinstance(presolved.form, kind):
        return None
    proof = Proof(presolved.form)
    course = Course(proof, method)
    for _ in range(_MOST_PIECES):
        if course.next is None:
            break
        course.advance()
    labels = proof.partition.labels()
    value = presolved.recount(labels)
    claims = Claims(presolved, answers=1)
    if value is not None:
        claims.take_answer(labels, presolved.form.energy(labels), value)
    bound = proof.bound()
    assert bound
    claims.take_bound(bound)
    verdict = claims.verdict(math.nan if value is None else value, value is not None, 0)
    return verdict, presolved.lift(labels)


def judge_graph(name: str, seed: int) -> str | None:
    """One of `OUTCOMES` for a graph method on one problem; None if it does not take the problem."""
    method, most_labels = GRAPH_METHODS[name]
    shapes = {"flow": "ferromagnet", "matching": "planar", "rigid_edges": "planar"}
    case = small_problems.draw(seed, shapes.get(name) if seed // 30 % 2 else None)
    found = (
        run_alone(case.problem, case.fixed, method, Graph)
        if case.problem.k <= most_labels
        else None
    )
    if found is None:
        return None
    verdict, states = found
    value = case.value(case.problem.variables.decode(states))
    return outcome(verdict, value, case.best()[0], case.problem)


def judge_program(name: str, seed: int) -> str | None:
    """The same for a method for programs: on a polynomial, or on a model with awkward numbers."""
    if seed % 2:
        problem, values = _polynomial(seed)
        best: Fraction | None = min(
            filter(lambda value: value is not None, values.values()), default=None
        )
    else:
        model = awkward_models.draw(seed // 2)
        problem = as_problem(awkward_models.as_problem(model))
        best = awkward_models.optimum(model)
    found = run_alone(problem, None, PROGRAM_METHODS[name], Program)
    if found is None:
        return None
    verdict, _ = found
    if best is None:
        return "proven" if verdict.infeasible else "bounded"
    if verdict.infeasible:
        return "false proof"
    return outcome(verdict, Fraction(verdict.bound) if verdict.proven else None, best, problem)


def outcome(verdict: Verdict, value: Fraction | None, best: Fraction, problem: Any) -> str:
    """One of `OUTCOMES`, given the exact values of the answer and of the optimum."""
    sense = -1 if problem.maximize else 1
    if verdict.proven:
        assert value is not None
        allowed = 0 if problem.whole else 1e-13 * abs(best)  # What the manual calls negligible.
        return "proven" if sense * (value - best) <= allowed else "false proof"
    is_valid = math.isinf(verdict.bound) or sense * (Fraction(verdict.bound) - best) <= 0
    return "bounded" if is_valid else "false bound"


def _polynomial(seed: int) -> tuple[jpamc.Problem, dict[tuple[int, ...], Any]]:
    """Terms of up to four bits or spins under hard and soft rows, and each assignment's value."""
    random = np.random.RandomState(seed)
    n = random.randint(3, 9)
    are_spins = bool(random.rand() < 0.3)

    def some(most: int) -> tuple[int, ...]:
        return tuple(sorted(random.permutation(n)[: random.randint(1, most + 1)].tolist()))

    keys = list(dict.fromkeys([*((i,) for i in range(n)), *(some(4) for _ in range(n))]))
    style = small_problems.WEIGHTS[seed // 2 % len(small_problems.WEIGHTS)]
    terms = dict(zip(keys, small_problems.weights(style, len(keys), random).tolist(), strict=True))
    rows = []
    for _ in range(random.randint(4)):
        row = {i: int(random.choice([-3, -1, 1, 1, 2, 5])) for i in some(5)}
        low = random.randint(-3, 3)
        weight = int(random.randint(1, 9)) if random.rand() < 0.4 else None
        rows.append((row, low, low + random.randint(6), weight))

    def value(x: tuple[int, ...]) -> Fraction | None:
        total = sum(
            (Fraction(w) * math.prod(x[i] for i in key) for key, w in terms.items()), Fraction()
        )
        for row, low, high, weight in rows:
            level = sum(w * x[i] for i, w in row.items())
            excess = max(low - level, level - high, 0)
            if excess and weight is None:
                return None
            total += excess * (weight or 0)
        return total

    problem = jpamc.polynomial(terms, spins=are_spins).subject_to(
        jpamc.Constraint(row, low, high, weight=weight) for row, low, high, weight in rows
    )
    points = itertools.product((-1, 1) if are_spins else (0, 1), repeat=n)
    return problem, {x: value(x) for x in points}
