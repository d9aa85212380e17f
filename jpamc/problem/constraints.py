"""Constraints as the user states them, and as arrays over a problem's atoms."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import InputError, check_number
from jpamc.forms.sums import Sums
from jpamc.problem import frames
from jpamc.problem.rules import Rules
from jpamc.problem.variables import Variables
from jpamc.problem.weights import finite


@dataclasses.dataclass(frozen=True, eq=False)
class Constraint:
    """Holds a linear sum of the variables' values between two bounds. See `Problem.subject_to`.

    Args:
        terms: A dict from labels to coefficients. A list of labels gives each a coefficient of 1.
            With more than two parts a key is `(vertex, part)`, which counts 1 if the vertex lies in
            that part.
        low: The least that the sum may be, or None for no bound.
        high: The most that it may be, or None. For an equality, give the same `low` and `high`.
        name: What `Result.violations` calls it. By default that is its index.
        weight: None for a hard constraint, which an answer has to keep. With a number it is soft:
            each unit by which the sum misses its bounds makes the value worse by so much.

    Raises:
        InputError: If `terms` is no dict or list, a number is not real, `low` is above `high`, or
            `weight` is negative.
    """

    terms: Any
    low: float | None = None
    high: float | None = None
    name: Hashable | None = None
    weight: float | None = None

    def __post_init__(self) -> None:
        what = "a constraint" if self.name is None else f"constraint {self.name!r}"
        terms = (
            frames.series_as_dict(self.terms, what) if frames.is_series(self.terms) else self.terms
        )
        if isinstance(terms, str | bytes) or not isinstance(terms, Iterable):
            raise InputError(
                f"the terms of {what} must be a dict or a list of labels, got {terms!r:.60}"
            )
        # A copy, so that a later change to the caller's container cannot change the problem.
        listed = terms.tolist() if hasattr(terms, "tolist") else terms
        vars(self)["terms"] = dict(terms) if isinstance(terms, Mapping) else list(listed)
        for field, unbounded in (("low", -math.inf), ("high", math.inf), ("weight", math.inf)):
            if (value := vars(self)[field]) is not None:
                least = 0 if field == "weight" else -math.inf
                checked = (
                    None
                    if np.ndim(value) == 0 and value == unbounded
                    else check_number(f"the {field} of {what}", value, least)
                )
                vars(self)[field] = checked
        if self.low is not None and self.high is not None and self.low > self.high:
            on = "" if self.name is not None else f" on {str(list(self.terms))[:60]}"
            raise InputError(f"{what}{on} has low {self.low} above high {self.high}")
        if not isinstance(self.name, Hashable):
            raise InputError(f"the name of {what} must be hashable")


def flattened(given: Iterable[Any]) -> list[Constraint]:
    """The constraints among the arguments of `subject_to`, each of which is one or several."""
    constraints = [
        rule for item in given for rule in (item if isinstance(item, Iterable) else [item])
    ]
    if stray := [rule for rule in constraints if not isinstance(rule, Constraint)]:
        raise InputError(f"subject_to takes Constraints, got {stray[0]!r:.60}")
    return constraints


def as_rules(constraints: Sequence[Constraint], variables: Variables, first: int) -> Rules:
    """The arrays of some constraints, the first of which has the index `first`."""
    names = [first + i if rule.name is None else rule.name for i, rule in enumerate(constraints)]
    keys: list[Any] = []
    coefficients: list[Any] = []
    for rule in constraints:
        keys += rule.terms
        coefficients += (
            rule.terms.values() if isinstance(rule.terms, dict) else [1] * len(rule.terms)
        )
    row = np.repeat(np.arange(len(constraints)), [len(rule.terms) for rule in constraints])
    atoms = []
    for i, key in enumerate(keys):
        if not isinstance(key, Hashable) or (atom := variables.atom(key)) is None:
            hint = (
                "; with more than two parts a key is (vertex, part)"
                if variables.k > 2 and variables.atom((variables.labels[0], 0))
                else ""
            )
            raise InputError(
                f"constraint {names[row[i]]!r} names {key!r}, which is not a variable{hint}"
            )
        atoms.append(atom)
    place, factor, constant = np.array(atoms, np.int64).reshape(-1, 3).T
    w = finite(coefficients, lambda i: f"{keys[i]!r} in constraint {names[row[i]]!r}").astype(
        np.float64
    )
    low, high, weight = (
        np.array(
            [default if (x := getattr(rule, field)) is None else x for rule in constraints],
            np.float64,
        )
        for field, default in (("low", -np.inf), ("high", np.inf), ("weight", np.inf))
    )
    shift = np.bincount(row, w * constant, len(constraints))
    matrix = csr_array((w * factor, (row, place)), (len(constraints), len(variables.in_bits()[1])))
    sums = Sums.of(matrix, low - shift, high - shift, weight)
    _refuse_rounded_bounds(constraints, names, sums, variables)
    return Rules(sums, names, written_bounds=np.array([low, high]))


def _refuse_rounded_bounds(
    constraints: Sequence[Constraint], names: list[Hashable], sums: Sums, variables: Variables
) -> None:
    """Refuses a whole bound that a float cannot hold, unless its sum can come nowhere near it."""
    for place, rule in enumerate(constraints):
        for bound in (rule.low, rule.high):
            if bound is None or float(bound) == bound:
                continue
            reach = abs(sums.matrix[[place]]) @ variables.largest_atoms()
            if reach[0] > abs(bound) / 2:
                raise InputError(
                    f"constraint {names[place]!r} has the bound {bound}, which a float64 cannot "
                    "hold exactly"
                )
