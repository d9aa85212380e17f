"""Seeded models in no tool's terms, and a comparison of one with the problem that jpamc read."""

import dataclasses
import math
import random
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import jpamc

_NAMES = ("x", "y_", "flow", "e", "E", "end_", "free_", "inf_", "st_", "bin", "name", "RHS")
_ASSIGNMENTS = 12  # at which a model is compared

Terms = dict[tuple[int, ...], float]  # By the variables that they multiply.


class Variable(NamedTuple):
    """A whole number between two bounds."""

    name: str
    low: int
    high: int

    @property
    def is_bit(self) -> bool:
        """Whether a tool is to call it binary."""
        return (self.low, self.high) == (0, 1)


class Row(NamedTuple):
    """`low <= terms <= high`, if the variable `condition[0]` has the value `condition[1]`."""

    terms: Terms
    low: float
    high: float
    condition: tuple[int, int] | None = None


@dataclasses.dataclass
class Model:
    """What a tool is given. Variables are known by their places."""

    variables: list[Variable]
    objective: Terms
    maximize: bool
    rows: list[Row]
    sets: list[tuple[int, list[int]]]  # Special ordered sets: the width, and the members in order.


def draw(seed: int, features: Collection[str]) -> Model:
    """A model that uses some of these features.

    They are "constant", "products", "quadratic rows", "ranges", "indicators", "sets", "brackets"
    in names, "decimals" and "maximize".
    """
    chance = random.Random(seed)
    used = {feature for feature in sorted(features) if chance.random() < 0.5}
    n = chance.choice([3, 4, 5, 6, 40])  # With 40, tools break their lines.
    variables = [_variable(chance, place, "brackets" in used) for place in range(n)]

    def terms(places: Sequence[int], products: bool) -> Terms:
        keys: list[tuple[int, ...]] = [(place,) for place in places]
        keys += [tuple(sorted(chance.choices(places, k=2))) for _ in range(3 * products)]
        divisor = chance.choice([1, 4, 10, 10**5]) if "decimals" in used else 1
        return {key: chance.choice([-1, 1]) * chance.randint(1, 20) / divisor for key in keys}

    objective = terms(range(n), "products" in used)
    if "constant" in used:
        objective[()] = chance.choice([-7, 3, 12])
    rows = []
    for _ in range(chance.randint(0, 1) if "sets" in used else chance.randint(1, 4)):
        is_quadratic = "quadratic rows" in used and chance.random() < 0.5
        bound = chance.randint(-5, 5)
        choices = [(bound, math.inf), (-math.inf, bound), (bound, bound)]
        row = Row(terms(chance.sample(range(1, n), chance.randint(1, n - 1)), is_quadratic), 0, 0)
        if "indicators" in used and not is_quadratic and chance.random() < 0.5:
            row = row._replace(condition=(0, chance.randint(0, 1)))
        elif "ranges" in used and not is_quadratic:
            choices.append((bound, bound + 3))
        low, high = chance.choice(choices)
        rows.append(row._replace(low=low, high=high))
    sets = []
    if "sets" in used:
        sets.append((chance.randint(1, 2), chance.sample(range(n), 3)))
    return Model(variables, objective, "maximize" in used, rows, sets)


def _variable(chance: random.Random, place: int, brackets: bool) -> Variable:
    """The first is a bit, so that it can be an indicator."""
    name = f"x[{place},{place % 2}]" if brackets else f"{chance.choice(_NAMES)}{place}"
    bounds = [(0, 1), (0, 1), (0, 3), (-2, 2), (-3, -1), (2, 5), (2, 2)]
    return Variable(name, *(chance.choice(bounds) if place else (0, 1)))


def total(terms: Terms, values: Sequence[Any]) -> Any:
    """The sum of some terms, for numbers or for a tool's own variables."""
    return sum(math.prod((values[i] for i in key), start=w) for key, w in terms.items())


def difference(model: Model, labels: Sequence[Hashable], problem: jpamc.Problem) -> str | None:
    """How the problem differs from the model, whose variables it knows by `labels`, if it does."""
    if missing := set(labels) - set(problem.labels):
        return f"it lacks {missing}"
    if problem.maximize != model.maximize:
        return "it has the other sense"
    matrix, least = problem.variables.in_bits()
    most = least + matrix.sum(axis=1)
    ranges = dict(zip(problem.labels, zip(least.tolist(), most.tolist(), strict=True), strict=True))
    for label, variable in zip(labels, model.variables, strict=True):
        if ranges.pop(label) != (variable.low, variable.high):
            return f"{label!r} has other bounds"
    if any(low != high for low, high in ranges.values()):  # A tool may add fixed variables.
        return f"it has more variables: {ranges}"

    chance = random.Random(0)
    for _ in range(_ASSIGNMENTS):
        values = [chance.randint(variable.low, variable.high) for variable in model.variables]
        assignment = {label: low for label, (low, _) in ranges.items()}
        assignment.update(zip(labels, values, strict=True))
        states = problem.variables.encode(assignment, "the assignment")
        if not math.isclose(problem.evaluate(states), total(model.objective, values), abs_tol=1e-9):
            return f"it has another value at {values}"
        found = sum(problem.violations(states).values())
        wanted = _excess(model, values)
        if _breaks_a_set(model, values):
            if found < wanted + 0.99:
                return f"it ignores a set at {values}"
        elif not math.isclose(found, wanted, abs_tol=1e-7):
            return f"it has another excess at {values}"
    return None


def _excess(model: Model, values: list[int]) -> float:
    excess = 0.0
    for terms, low, high, condition in model.rows:
        if condition is None or values[condition[0]] == condition[1]:
            excess += max(low - total(terms, values), total(terms, values) - high, 0)
    return excess


def _breaks_a_set(model: Model, values: list[int]) -> bool:
    for width, members in model.sets:
        nonzero = [rank for rank, place in enumerate(members) if values[place]]
        if nonzero and nonzero[-1] - nonzero[0] >= width:
            return True
    return False
