"""The protocol that every kind of problem follows."""

import abc
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jpamc.errors import InputError
from jpamc.forms.base import Form, digest_of
from jpamc.forms.program import Program
from jpamc.problem.variables import Variables


class Problem(abc.ABC):
    """An objective over labelled variables, perhaps with constraints.

    Build one with `maxcut`, `ising`, `qubo`, `polynomial`, `read` or `generate`, and pass it to
    `solve`. The methods `value` and `subject_to` are public.

    Attributes:
        kind: What it was stated as, such as "maxcut", "ising" or "qubo".
        labels: The names of the variables, in order.
        k: The most values that a variable can take.
        maximize: Whether the largest value is wanted, and not the smallest.

    The other members are the protocol that jpamc's own packages use, and may change. They speak of
    states: variable i holds one from 0 to k - 1, which is its part, its bit, or 0 for the spin +1
    and 1 for the spin -1. Where a variable takes several bits (encodings.py), the states are those.
    """

    kind: str
    value_name = "value"  # What reports call the objective.
    interchangeable = False  # Whether renaming the states gives the same answer.
    whole = True  # Whether all values are whole numbers.

    def __init__(self, variables: Variables, maximize: bool) -> None:
        self.variables, self.maximize = variables, bool(maximize)

    def __repr__(self) -> str:
        return f"<jpamc.Problem: {self.kind}, {len(self.labels)} variables, k={self.k}>"

    @property
    def labels(self) -> Sequence[Hashable]:
        """The names of the variables, in order."""
        return self.variables.labels

    @property
    def k(self) -> int:
        """How many values a variable can take."""
        return self.variables.k

    def value(self, assignment: Mapping[Any, int] | Sequence[int] | np.ndarray) -> int | float:
        """Counts the objective of an assignment, with the costs of soft constraints.

        Args:
            assignment: A dict from labels to values, or the values in the order of `labels`.

        Returns:
            An exact int if all the weights are whole, and else a float. Hard constraints add
            nothing.

        Raises:
            InputError: If a variable is missing or unknown, or has a value that it cannot take.
        """
        return self.evaluate(self.variables.encode(assignment, "the assignment"))

    @abc.abstractmethod
    def evaluate(self, states: np.ndarray) -> int | float:
        """The objective, counted from the terms as they were stated."""

    @abc.abstractmethod
    def lower(self) -> Form:
        """The energy to minimise. Its labels are the problem's states."""

    def violations(self, states: np.ndarray) -> dict[Hashable, int | float]:
        """The excess of each hard constraint that is broken, by its name or its index."""
        return {}

    def subject_to(self, *constraints: Any) -> "Problem":
        """Adds constraints.

        Args:
            *constraints: `Constraint`s, or iterables of them. In a QUBO, an Ising problem or a
                polynomial, a label that is new adds a bit or a spin, with a warning.

        Returns:
            A new problem, with these constraints after any that this one has. This one is
            unchanged.

        Raises:
            InputError: If a constraint names a variable that cannot be added, has a coefficient
                that is not a finite number, or has the name of another.
        """
        from jpamc.problem.constrained import constrain  # It is a kind of `Problem` itself.

        return constrain(self, constraints)

    def with_variables(self, labels: list[Hashable]) -> "Problem | None":
        """The same objective with more variables; None unless they can only be bits, or spins."""
        return None

    def program(self) -> tuple[Variables, Program]:
        """The energy as a program that constraints can join, and the variables with its bits."""
        raise InputError("a generated dense problem cannot have constraints")

    @property
    def magnitude(self) -> float:
        """The terms' total size, where they can cancel into the constant of its energy."""
        return 0.0

    @property
    def printing_error(self) -> float:
        """See decimals.py."""
        return 0.0

    @abc.abstractmethod
    def numbers(self) -> tuple[np.ndarray, ...]:
        """All that define the objective. Checkpoints hold their hash, so they never change."""

    @property
    def value_line(self) -> tuple[float, float]:
        """(a, b) such that the value is a * energy + b."""
        return (-1.0 if self.maximize else 1.0), 0.0

    def value_of(self, energy: Any) -> Any:
        """The value at an energy, up to rounding."""
        a, b = self.value_line
        return a * energy + b

    def energy_of(self, value: Any) -> Any:
        """The inverse of `value_of`."""
        a, b = self.value_line
        return (value - b) / a

    def remarks(self, value: float) -> dict[str, Any]:
        """What else a report can say of an answer with this value."""
        return {}

    def fingerprint(self) -> str:
        """A hash that tells this problem from any other."""
        shape = repr((self.kind, len(self.labels), self.k, self.maximize))
        return digest_of(shape, *self.numbers())
