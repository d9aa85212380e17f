"""Small constrained models with awkward numbers, and a judge that counts in fractions.

The judge shares no code with the solver. It knows the rule of docs/constraints.md, and leaves a row
undecided where that rule leaves room for rounding.
"""

import itertools
import math
import random
import warnings
from fractions import Fraction
from typing import Any, NamedTuple

import dimod
import numpy as np

import jpamc
from experiments.common import small_problems

FAMILIES = ("big M", "far bounds", "decimals", "float32", "large integers", "large products")
FAULTS = (
    "false value",
    "false feasible",
    "false infeasible",
    "false proof",
    "false convergence",
    "false bound",
    "false conflict",
)
_LONG = 60  # seconds
_ROUNDING = Fraction(1, 2**50)  # of the size of a row's terms

Terms = dict[tuple[int, ...], float]  # By the variables that they multiply.
Values = tuple[int, ...]


class Row(NamedTuple):
    """`low <= terms <= high`."""

    terms: Terms
    low: float
    high: float


class Model(NamedTuple):
    """A minimisation over variables that are known by their places."""

    ranges: list[range]
    objective: Terms
    rows: list[Row]


def draw(seed: int) -> Model:
    """A model of the family `seed % 6`. Its rows lie close to one assignment, on either side."""
    chance = random.Random(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    ranges = [_range(chance, family) for _ in range(chance.randint(2, 5))]
    places = range(len(ranges))
    objective: Terms = {(i,): chance.randint(-9, 9) for i in places}
    if chance.random() < 0.3:
        objective[0, 1] = chance.randint(-3, 3)
    if chance.random() < 0.3:
        objective = {key: w / 10 for key, w in objective.items()}
    hidden = tuple(chance.choice(values) for values in ranges)
    rows = [_row(chance, family, hidden) for _ in range(chance.randint(1, 3))]
    return Model(ranges, objective, rows)


def _range(chance: random.Random, family: str) -> range:
    if family.startswith("large") and chance.random() < 0.8:
        least = chance.choice([-1, 1, 1]) * chance.choice([10**7, 10**8, 10**9 - 9])
        least += chance.randint(0, 5)
        return range(least, least + chance.randint(1, 4))
    return range(chance.choice([2, 2, 2, 2, 4]))


def _row(chance: random.Random, family: str, hidden: Values) -> Row:
    held = chance.sample(range(len(hidden)), chance.randint(2, len(hidden)))
    divisor = chance.choice([1, 2, 3, 10, 1000] if family != "decimals" else [3, 7, 10, 100])
    terms: Terms = {(i,): chance.choice([-1, 1]) * chance.randint(1, 12) / divisor for i in held}
    if family == "big M":
        for i in held[: chance.randint(1, 2)]:
            terms[i,] = chance.choice([-1, 1]) * 10.0 ** chance.randint(3, 12)
    if family == "large products":
        terms[held[0], held[0]] = 1
        terms[held[1], chance.choice([held[1], held[0]])] = chance.choice([-1, -0.5])
    bound = float(_total(terms, hidden))
    if family == "decimals":
        terms = {key: round(w, chance.choice([7, 8, 17])) for key, w in terms.items()}
    if family == "float32":
        terms = {key: float(np.float32(w)) for key, w in terms.items()}
    bound += chance.choice([0, 0, 0, 0, 1e-9, 1e-7, 1e-5, 0.25, 1]) * chance.choice([-1, 1])
    far = 10.0 ** chance.randint(6, 15) if family == "far bounds" else math.inf
    low, high = chance.choice([(bound, bound), (bound, bound + far), (bound - far, bound)])
    return Row(terms, low, high)


def as_cqm(model: Model) -> Any:
    """The model as dimod holds it."""
    cqm = dimod.ConstrainedQuadraticModel()
    for place, values in enumerate(model.ranges):
        cqm.add_variable("INTEGER", place, lower_bound=values[0], upper_bound=values[-1])
    cqm.set_objective([(*key, w) for key, w in model.objective.items()])
    for terms, low, high in (side for row in model.rows for side in _sides(row)):
        sense = "==" if low == high else ">=" if math.isfinite(low) else "<="
        listed = [(*key, w) for key, w in terms.items()]
        bound = high if sense == "<=" else low
        cqm.add_constraint_from_iterable(listed, sense, bound, len(cqm.constraints))
    return cqm


def as_mixed_cqm(model: Model) -> Any:
    """A linear model with one more variable, which is continuous and has no cost; or else None."""
    if any(
        len(key) > 1 for terms in (model.objective, *(r.terms for r in model.rows)) for key in terms
    ):
        return None
    cqm = as_cqm(model)
    cqm.add_variable("REAL", "idle", lower_bound=0, upper_bound=0.5)
    return cqm


def as_problem(model: Model) -> Any:
    """The model in jpamc's own terms if it is over bits, and else in dimod's."""
    if not _is_over_bits(model):
        return as_cqm(model)
    return jpamc.qubo({(key[0], key[-1]): w for key, w in model.objective.items()}).subject_to(
        jpamc.Constraint({i: w for (i,), w in terms.items()}, low, high)
        for terms, low, high in model.rows
    )


def fault(model: Model, result: jpamc.Result) -> str | None:
    """Which of `FAULTS` a result has, if any."""
    answer = values_of(model, result)
    value = _total(model.objective, answer)
    is_whole = all(w == int(w) for w in model.objective.values())
    if abs(Fraction(result.value) - value) > (0 if is_whole else abs(value) * 32 * _ROUNDING):
        return "false value"
    is_feasible = _is_feasible(model, answer)
    if result.feasible and is_feasible is False:
        return "false feasible"
    if not result.feasible and result.stop_reason == "converged":
        return "false convergence"
    best = optimum(model)
    if not result.feasible and is_feasible:
        return "false infeasible"
    if result.stop_reason == "infeasible" and best is not None:
        return "false infeasible"
    if result.proven and not result.feasible:
        return "false proof"
    if result.proven and best is not None and is_better(model, best, value):
        return "false proof"
    if best is not None and result.bound > -math.inf and is_better(model, best, result.bound):
        return "false bound"
    blamed = _with_only(model, result.conflict, "idle" in result.assignment)
    if result.conflict and optimum(blamed) is not None:
        return "false conflict"
    return None


def _with_only(model: Model, names: list[int], is_mixed: bool) -> Model:
    """The model with some constraints, numbered as in the problem that was solved."""
    sides = model.rows
    if not _is_over_bits(model) or is_mixed:
        sides = [side for row in model.rows for side in _sides(row)]
    return model._replace(rows=[sides[name] for name in names])


def _sides(row: Row) -> list[Row]:
    """An equation as it is, and any other row as one for each finite bound."""
    if row.low == row.high:
        return [row]
    halves = [row._replace(high=math.inf), row._replace(low=-math.inf)]
    return [half for half in halves if math.isfinite(half.low) or math.isfinite(half.high)]


def _is_over_bits(model: Model) -> bool:
    is_linear = all(len(key) == 1 for row in model.rows for key in row.terms)
    return is_linear and all(values == range(2) for values in model.ranges)


def solve_against_the_clock(problem: Any, seed: int) -> jpamc.Result:
    """A run that only jumps, anneals and HiGHS work on. It ends after the first job.

    HiGHS mostly settles so small a model before the first jump, so odd seeds do without it.
    """
    libraries = small_problems.LIBRARY_TASKS if seed % 2 else ()
    with small_problems.without_exact_search(*libraries), warnings.catch_warnings(action="ignore"):
        return jpamc.solve(problem, seed, _LONG, callback=lambda progress: progress.steps > 2)


def values_of(model: Model, result: jpamc.Result) -> Values:
    """A result's assignment."""
    return tuple(result.assignment[place] for place in range(len(model.ranges)))


def is_better(model: Model, one: Fraction, other: Fraction | float) -> bool:
    """Whether one value is lower than another, by more than a float's last digits if any count."""
    is_whole = all(w == int(w) for w in model.objective.values())
    return one < Fraction(other) - (0 if is_whole else (abs(one) + 1) * 32 * _ROUNDING)


def optimum(model: Model) -> Fraction | None:
    """The best value among the assignments that are feasible beyond doubt; None if none is."""
    feasible = (x for x in itertools.product(*model.ranges) if _is_feasible(model, x))
    return min((_total(model.objective, x) for x in feasible), default=None)


def _is_feasible(model: Model, values: Values) -> bool | None:
    """None if the rule allows either answer."""
    verdict: bool | None = True
    for terms, low, high in model.rows:
        total = _total(terms, values)
        for sign, bound in ((-1, low), (1, high)):
            if math.isinf(bound) or (miss := sign * (total - Fraction(bound))) <= 0:
                continue
            if all(number == int(number) for number in (*terms.values(), bound)):
                return False
            tolerance = Fraction(min(1e-6, 1e-8 + 1e-6 * abs(bound)))
            size = _total({key: abs(w) for key, w in terms.items()}, tuple(map(abs, values)))
            smallest = Fraction(min(map(abs, terms.values())))
            if miss > tolerance + _ROUNDING * size or miss >= smallest:
                return False
            if miss > min(tolerance, smallest / 2):
                verdict = None
    return verdict


def _total(terms: Terms, values: Values) -> Fraction:
    products = (Fraction(w) * math.prod(values[i] for i in key) for key, w in terms.items())
    return sum(products, Fraction(0))
