"""A sum of products of any number of variables."""

import copy
import dataclasses
from collections.abc import Hashable
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import check_number
from jpamc.forms import rounding
from jpamc.forms.program import Program
from jpamc.forms.rows import entries_of
from jpamc.forms.sums import Sums
from jpamc.problem.base import Problem
from jpamc.problem.encodings import Encoded, Integers
from jpamc.problem.variables import SPINS, Variables
from jpamc.problem.weights import Named, common_weights

# Products with integers are rounded. Where they cancel to less than their total over this, they are
# counted again in fractions.
_MOST_CANCELLED = 16


class Polynomial(Problem):
    """offset + sum of w[t] * the product of the atoms `members[start[t]:start[t + 1]]`.

    No term is empty. One of three or more atoms is of bits or of spins, and names each once.
    """

    kind = "polynomial"

    def __init__(
        self,
        variables: Variables,
        start: np.ndarray,
        members: np.ndarray,
        w: Named,
        offset: float = 0,
        maximize: bool = False,
    ) -> None:
        super().__init__(variables, maximize)
        self.start, self.members = np.asarray(start, np.int64), np.asarray(members, np.int64)
        self.w, (self.offset,) = common_weights(
            w, ([check_number("offset", offset)], lambda _: "the offset")
        )
        matrix, constant = variables.in_bits()
        largest = (
            np.abs(constant) + abs(matrix).sum(axis=1)
            if variables.values is not SPINS
            else constant
        )
        self.whole = self.w.dtype.kind == "i"
        self._python_weights = None  # For whole weights whose terms could overflow int64.
        self._terms_size = float(self._products(largest) @ np.abs(self.w))
        if self._terms_size >= 2**62:
            self._python_weights = self.w.astype(object) if self.whole else None
            self.w = self.w.astype(np.float64)

    @classmethod
    def of_pairs(
        cls,
        variables: Variables,
        linear: np.ndarray,
        u: np.ndarray,
        v: np.ndarray,
        w: np.ndarray,
        offset: float = 0,
        maximize: bool = False,
    ) -> "Polynomial":
        """With a linear weight for each of the first atoms, and weights for pairs of them."""
        held = np.flatnonzero(linear)
        start = np.append(np.arange(len(held)), len(held) + 2 * np.arange(len(w) + 1))
        members = np.append(held, np.column_stack([u, v]))
        weights = (
            np.append(linear[held], w) if len(held) and len(w) else w if len(w) else linear[held]
        )

        def place(term: int) -> str:
            atoms = members[start[term] : start[term + 1]]
            return " * ".join(
                repr(variables.labels[i]) if i < len(variables.labels) else "a case" for i in atoms
            )

        return cls(variables, start, members, (weights, place), offset, maximize)

    @property
    def magnitude(self) -> float:
        return self._terms_size + abs(float(self.offset))

    def with_variables(self, labels: list[Hashable]) -> "Polynomial | None":
        if isinstance(self.variables, Encoded):
            return None
        wider = copy.copy(self)
        wider.variables = Variables([*self.labels, *labels], self.variables.values)
        return wider

    def evaluate(self, states: np.ndarray) -> int | float:
        atoms = self.variables.atoms(states)
        if self._python_weights is not None:
            return self._python_weights @ self._products(atoms.astype(object)) + int(self.offset)
        terms = self.w * self._products(atoms.astype(self.w.dtype))
        value = rounding.accurate_sum(np.append(terms, self.offset))
        are_rounded = not self.whole and isinstance(self.variables, Integers)
        if are_rounded and np.abs(terms).sum() > _MOST_CANCELLED * abs(value):
            exact = np.array(list(map(Fraction, self.w.tolist()))) @ self._products(
                atoms.astype(object)
            )
            return float(exact + Fraction(float(self.offset)))
        return value

    def numbers(self) -> tuple[np.ndarray, ...]:
        matrix, constant = self.variables.in_bits()
        encoding = (
            matrix.indptr.astype(np.int64),
            matrix.data,
            constant,
            self.variables.required().sizes.astype(np.int64),
        )
        terms = (self.start, self.members, self.w, np.atleast_1d(self.offset))
        return *terms, *encoding, *self.variables.numbers()

    def lower(self) -> Program:
        return self.program()[1]

    def program(self) -> tuple[Variables, Program]:
        (encoding, constant), sign = self.variables.in_bits(), self.value_line[0]
        (w, error), degree, first = rounding.as_floats(self.w), np.diff(self.start), self.start[:-1]
        w, atoms, pairs = sign * w, len(constant), degree == 2
        linear = np.bincount(self.members[first[degree == 1]], w[degree == 1], atoms).astype(
            np.float64
        )
        quadratic = csr_array(
            (w[pairs], (self.members[first[pairs]], self.members[first[pairs] + 1])), (atoms, atoms)
        )
        over_atoms = Program(linear, quadratic, Sums.none(atoms), sign * float(self.offset), error)
        program = over_atoms.substitute(encoding, constant)
        error = program.error + self._expansion_error(encoding, constant)

        higher = np.flatnonzero(degree > 2)
        owner, entries = entries_of(self.start, higher)
        held = csr_array(
            (np.ones(len(owner)), (owner, self.members[entries])), (len(higher), program.n)
        )
        offset = program.offset
        if self.variables.are_spins:  # A product of spins is 1 - 2 * the parity of their states.
            products, offset = (
                Sums.of(held, 0, 0, -2 * w[higher], parity=True),
                offset + w[higher].sum(),
            )
        else:
            products = Sums.of(held, -np.inf, degree[higher] - 1, w[higher])
        sums = Sums.join([self.variables.required(), products])
        return self.variables, dataclasses.replace(
            program, sums=sums, offset=float(offset), error=error
        )

    def _expansion_error(self, encoding: csr_array, constant: np.ndarray) -> float:
        """How far writing integers as bits can move a value, apart from a constant.

        The terms of a bit can be huge and cancel, as in (x - 1e8)**2, so the result does not show
        it.
        """
        if not isinstance(self.variables, Integers):
            return 0.0
        small = np.abs(constant)
        more = abs(encoding).sum(axis=1)
        u = self.members[self.start[:-1]]
        v = self.members[self.start[1:] - 1]
        in_pair = more[u] * (small[v] + more[v]) + small[u] * more[v]
        varying = float(np.abs(self.w) @ np.where(np.diff(self.start) == 1, more[u], in_pair))
        if self.whole and varying < rounding.EXACT_INTEGERS:
            return 0.0
        most_terms = np.bincount(self.members).max(initial=0)
        return float((most_terms + 4) * rounding.EPSILON * varying)

    def _products(self, atoms: np.ndarray) -> np.ndarray:
        if not len(self.w):
            return np.zeros(0, atoms.dtype)
        return np.multiply.reduceat(atoms[self.members], self.start[:-1])
