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
from jpamc.problem.variables import Variables
from jpamc.problem.weights import finite


@dataclasses.dataclass(frozen=True, eq=False)
class Constraint:
    """Holds a linear sum of the variables' values from `low` to `high`. None is no bound.

    `terms` maps labels to coefficients, and a list of labels gives each a coefficient of 1. With
    more than two parts a key is `(vertex, part)`, which counts 1 if the vertex lies in that part.

    With a `weight` the constraint is soft: each unit of excess makes the value worse by so much.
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


@dataclasses.dataclass(frozen=True)
class Rules:
    """A problem's constraints, as sums over its atoms."""

    sums: Sums
    names: Sequence[Hashable]  # One with no name of its own has its index.
    squared: np.ndarray | None = None  # Which soft sums cost the square of their excess.

    def __post_init__(self) -> None:
        sums, (row, w) = self.sums, self.sums.coefficients
        for bad, cause in (
            (
                ~(sums.low <= sums.high) | (sums.low == np.inf) | (sums.high == -np.inf),
                "has low above high",
            ),
            (
                ~(np.bincount(row, np.abs(w), len(sums)) < 2**53),
                "has coefficients that are not finite, or add up to 2**53 or more",
            ),
        ):
            if bad.any():
                raise InputError(f"constraint {self.names[int(np.argmax(bad))]!r} {cause}")
        if not isinstance(self.names, range) and len(set(self.names)) < len(self.names):
            seen: dict[Hashable, int] = {}
            twice = next(name for i, name in enumerate(self.names) if seen.setdefault(name, i) != i)
            raise InputError(f"two constraints are called {twice!r}")

    @property
    def squares(self) -> np.ndarray:
        """`squared`, for each sum."""
        return np.zeros(len(self.sums), bool) if self.squared is None else self.squared

    def then(self, more: "Rules") -> "Rules":
        """These and some more."""
        squares = np.append(self.squares, more.squares)
        return Rules(Sums.join([self.sums, more.sums]), [*self.names, *more.names], squares)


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
    return Rules(Sums.of(matrix, low - shift, high - shift, weight), names)
