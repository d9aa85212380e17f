"""Max-Cut, Ising and QUBO: the problems that are given as lists of pairs."""

import abc
import functools
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import InputError, check_count, check_number
from jpamc.forms import rounding
from jpamc.forms.graph import MOST_LABELS, Graph
from jpamc.forms.program import Program
from jpamc.problem.base import Problem
from jpamc.problem.decimals import printing_error
from jpamc.problem.encodings import OneHot
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.variables import BITS, SPINS, Variables
from jpamc.problem.weights import common_weights

_ROWS_AT_ONCE = 32  # Their values then stay in the cache.
Terms = tuple[Any, Any, Any]  # u, v and the weight of each pair


class Quadratic(Problem):
    """The terms, each as given: repeats add, and a term with u = v is allowed."""

    def __init__(
        self, variables: Variables, terms: Terms, linear: Any, offset: float, maximize: bool
    ) -> None:
        offset = check_number("offset", offset)
        super().__init__(variables, maximize)
        labels = variables.labels
        self.u, self.v = (np.asarray(end, np.int32) for end in terms[:2])
        self.w, self.linear, (self.offset,) = common_weights(
            (terms[2], lambda i: f"({labels[self.u[i]]!r}, {labels[self.v[i]]!r})"),
            ([] if linear is None else linear, lambda i: repr(labels[i])),
            ([offset], lambda _: "the offset"),
        )
        self.whole = self.w.dtype.kind == "i"

    @classmethod
    @abc.abstractmethod
    def listed(
        cls, labels: Sequence[Hashable], terms: Terms, k: int, offset: float, maximize: bool
    ) -> tuple[Self, str, str]:
        """The problem that a file's entries state, with its size and its objective in words."""

    @abc.abstractmethod
    def lower(self) -> Graph: ...

    def program(self) -> tuple[Variables, Program]:
        terms = self.linear, self.u, self.v, self.w
        return Polynomial.of_pairs(self.variables, *terms, self.offset, self.maximize).program()

    @functools.cached_property
    def magnitude(self) -> float:
        return float(np.abs(self.w).sum() + np.abs(self.linear).sum() + abs(self.offset))

    @functools.cached_property
    def printing_error(self) -> float:
        return printing_error(np.append(self.w, self.linear))

    def numbers(self) -> tuple[np.ndarray, ...]:
        return self.u, self.v, self.w, self.linear, np.atleast_1d(self.offset)


class Cut(Problem):
    """What all Max-Cut problems share. The energy is the total weight less twice the cut."""

    kind, value_name, interchangeable = "maxcut", "cut", True

    @property
    @abc.abstractmethod
    def total_weight(self) -> float:
        """The sum of the weights."""

    @property
    def value_line(self) -> tuple[float, float]:
        return -0.5, self.total_weight / 2


class MaxCut(Cut, Quadratic):
    """Maximises the sum of w where the parts of u and v differ."""

    def __init__(self, labels: Sequence[Hashable], terms: Terms, k: int = 2) -> None:
        super().__init__(parts(labels, k), terms, None, 0, True)

    @classmethod
    def listed(
        cls, labels: Sequence[Hashable], terms: Terms, k: int, offset: float, maximize: bool
    ) -> tuple[Self, str, str]:
        loops = np.count_nonzero(terms[0] == terms[1])
        aim = "the cut" if k == 2 else f"the {k}-cut"
        aim += f"; {loops:,} self-loops are never cut" if loops else ""
        return cls(labels, terms, k), f"{len(labels):,} vertices, {len(terms[2]):,} edges", aim

    @functools.cached_property
    def total_weight(self) -> float:
        return float(self.w.sum())

    def evaluate(self, states: np.ndarray) -> int | float:
        return rounding.accurate_sum(self.w.compress(states.take(self.u) != states.take(self.v)))

    def lower(self) -> Graph:
        w, error = rounding.as_floats(self.w)
        return Graph.from_edges(len(self.labels), self.k, self.u, self.v, w, error=error)

    def program(self) -> tuple[Variables, Program]:
        n, k, none = len(self.labels), self.k, np.zeros(0, np.int64)
        u, v, w = (
            x[self.u != self.v] for x in (self.u.astype(np.int64), self.v.astype(np.int64), self.w)
        )
        if k == 2:  # A cut edge is x + y - 2xy.
            ends = np.append(u, v)
            terms = np.append(u, ends), np.append(v, ends), np.concatenate([-2 * w, w, w])
            return Polynomial.of_pairs(self.variables, none, *terms, 0, self.maximize).program()
        u, v = ((k * end[:, None] + np.arange(k)).ravel() for end in (u, v))
        cases, total = OneHot(self.labels, np.full(n, k)), rounding.accurate_sum(w)
        return Polynomial.of_pairs(
            cases, none, u, v, -np.repeat(w, k), total, self.maximize
        ).program()


class Binary(Quadratic):
    """What Ising problems and QUBOs share: the terms are products of the values."""

    def evaluate_all(self, states: np.ndarray) -> np.ndarray:
        """The values of many rows of states, to the precision of float64 sums."""
        values, n = self.variables.values.astype(np.float64), len(self.labels)
        terms = csr_array((self.w.astype(np.float64), (self.u, self.v)), (n, n))
        linear, found = np.pad(self.linear, (0, n - len(self.linear)))[:, None], []
        for first in range(0, len(states), _ROWS_AT_ONCE):
            x = values.take(np.ascontiguousarray(states[first : first + _ROWS_AT_ONCE].T))
            found.append(np.einsum("ij,ij->j", terms @ x + linear, x))
        return np.concatenate(found) + self.offset


class Ising(Binary):
    """offset + sum of linear * s + sum of w * s[u] * s[v], over spins of +1 and -1."""

    kind = "ising"

    def __init__(
        self,
        labels: Sequence[Hashable],
        terms: Terms,
        linear: Any = None,
        offset: float = 0,
        maximize: bool = False,
    ) -> None:
        super().__init__(Variables(labels, SPINS), terms, linear, offset, maximize)

    @classmethod
    def listed(
        cls, labels: Sequence[Hashable], terms: Terms, k: int, offset: float, maximize: bool
    ) -> tuple[Self, str, str]:
        _require_two(k, cls.kind)
        (u, v, w), own = terms, terms[0] == terms[1]  # In a file, the entry `i i h` is a field.
        linear = np.zeros(len(labels), w.dtype)
        np.add.at(linear, u[own], w[own])
        size = f"{len(labels):,} spins, {(~own).sum():,} couplings, {own.sum():,} fields"
        problem = cls(labels, (u[~own], v[~own], w[~own]), linear, offset, maximize)
        return problem, size, "sum h s + sum J s s"

    def with_variables(self, labels: list[Hashable]) -> "Ising":
        terms = (self.u, self.v, self.w)
        return Ising([*self.labels, *labels], terms, self.linear, self.offset, self.maximize)

    def evaluate(self, states: np.ndarray) -> int | float:
        fields = np.where(states[: len(self.linear)] == 0, self.linear, -self.linear)
        couplings = np.where(states[self.u] == states[self.v], self.w, -self.w)
        return rounding.accurate_sum(np.concatenate([couplings, fields, [self.offset]]))

    def lower(self) -> Graph:
        (w, lost), (fields, more) = map(rounding.as_floats, (self.w, self.linear))
        sign, n = self.value_line[0], len(self.labels)
        return Graph.from_ising(
            (self.u, self.v, sign * w), sign * fields, n, sign * float(self.offset), lost + more
        )


class Qubo(Binary):
    """offset + sum of w * x[u] * x[v], over bits."""

    kind = "qubo"

    def __init__(
        self, labels: Sequence[Hashable], terms: Terms, offset: float = 0, maximize: bool = False
    ) -> None:
        super().__init__(Variables(labels, BITS), terms, None, offset, maximize)

    @classmethod
    def listed(
        cls, labels: Sequence[Hashable], terms: Terms, k: int, offset: float, maximize: bool
    ) -> tuple[Self, str, str]:
        _require_two(k, cls.kind)
        size = f"{len(labels):,} bits, {len(terms[2]):,} terms"
        return cls(labels, terms, offset, maximize), size, "x'Qx"

    def with_variables(self, labels: list[Hashable]) -> "Qubo":
        return Qubo([*self.labels, *labels], (self.u, self.v, self.w), self.offset, self.maximize)

    def evaluate(self, states: np.ndarray) -> int | float:
        active = self.w[states[self.u] & states[self.v] == 1]
        return rounding.accurate_sum(np.append(active, self.offset))

    def lower(self) -> Graph:
        (w, error), sign = rounding.as_floats(self.w), self.value_line[0]
        return Graph.from_qubo(
            len(self.labels), self.u, self.v, sign * w, sign * float(self.offset), error
        )


KINDS: dict[str, type[Quadratic]] = {kind.kind: kind for kind in (MaxCut, Ising, Qubo)}


def parts(labels: Sequence[Hashable], k: int) -> Variables:
    """Vertices that each lie in one of `k` parts."""
    return Variables(labels, np.arange(check_count("k", k, 2, MOST_LABELS), dtype=np.int16))


def _require_two(k: int, kind: str) -> None:
    if k != 2:
        raise InputError(f"k = {k} needs a Max-Cut problem, but the file holds {kind}")
