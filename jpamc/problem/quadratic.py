"""Max-Cut, Ising and QUBO: the problems that are given as lists of pairs."""

import abc
import functools
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from jpamc.errors import InputError, check_count, check_number
from jpamc.forms.graph import Graph
from jpamc.problem.base import Problem
from jpamc.problem.variables import BITS, SPINS, Variables
from jpamc.problem.weights import common_weights

MOST_PARTS = 256
Terms = tuple[Any, Any, Any]  # u, v and the weight of each pair


class Quadratic(Problem):
    """The terms, each as given: repeats add, and a term with u = v is allowed."""

    def __init__(
        self, variables: Variables, terms: Terms, linear: Any, offset: float, maximize: bool
    ) -> None:
        check_number("offset", offset)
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

    def numbers(self) -> tuple[np.ndarray, ...]:
        return self.u, self.v, self.w, self.linear, np.atleast_1d(self.offset)

    def _spin_graph(self, w: np.ndarray, fields: np.ndarray, offset: float) -> Graph:
        """The graph of an Ising objective on the problem's pairs. A field is an anchor's edge."""
        n, sign = len(self.labels), self.value_line[0]
        each = np.arange(len(fields), dtype=np.int32)
        u, v = np.concatenate([self.u, each]), np.concatenate([self.v, np.full_like(each, n)])
        return Graph.from_edges(n, 2, u, v, sign * np.concatenate([w, fields]), sign * offset)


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
        return (self.w[states[self.u] != states[self.v]].sum() + self.offset).item()

    def lower(self) -> Graph:
        return Graph.from_edges(len(self.labels), self.k, self.u, self.v, self.w)


class Ising(Quadratic):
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

    def evaluate(self, states: np.ndarray) -> int | float:
        fields = np.where(states[: len(self.linear)] == 0, self.linear, -self.linear)
        couplings = np.where(states[self.u] == states[self.v], self.w, -self.w)
        return (couplings.sum() + fields.sum() + self.offset).item()

    def lower(self) -> Graph:
        return self._spin_graph(self.w.astype(np.float64), self.linear, float(self.offset))


class Qubo(Quadratic):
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

    def evaluate(self, states: np.ndarray) -> int | float:
        return (self.w[states[self.u] & states[self.v] == 1].sum() + self.offset).item()

    def lower(self) -> Graph:
        n, u, v, w = len(self.labels), self.u, self.v, self.w / 4  # x = (1 - s) / 2
        fields = -np.bincount(u, w, n) - np.bincount(v, w, n)
        # What is left of terms that cancel is rounding error, not a field.
        scale = np.bincount(u, np.abs(w), n) + np.bincount(v, np.abs(w), n)
        fields = np.where(np.abs(fields) <= 4e-16 * scale, 0, fields)
        return self._spin_graph(w, fields, float(self.offset) + w.sum())


KINDS: dict[str, type[Quadratic]] = {kind.kind: kind for kind in (MaxCut, Ising, Qubo)}


def parts(labels: Sequence[Hashable], k: int) -> Variables:
    """Vertices that each lie in one of `k` parts."""
    check_count("k", k, 2, MOST_PARTS)
    return Variables(labels, np.arange(k, dtype=np.int16))


def _require_two(k: int, kind: str) -> None:
    if k != 2:
        raise InputError(f"k = {k} needs a Max-Cut problem, but the file holds {kind}")
