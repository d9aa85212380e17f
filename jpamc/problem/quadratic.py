"""A problem given as a list of terms."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jpamc.errors import InputError, check_count, check_number
from jpamc.model.graph import Graph
from jpamc.problem.base import MOST_PARTS, MOST_VARIABLES, Problem


class Quadratic(Problem):
    """The terms, each as given: repeats add, and a term with u = v is allowed.

    maxcut: sum of w where the parts of u and v differ.
    ising:  offset + sum of linear * s + sum of w * s[u] * s[v].
    qubo:   offset + sum of w * x[u] * x[v].
    """

    def __init__(
        self,
        kind: str,
        labels: Sequence[Hashable],
        terms: tuple[Any, Any, Any],
        *,
        linear: Any = None,
        offset: float = 0,
        k: int = 2,
        maximize: bool = False,
    ) -> None:
        check_count("k", k, 2, MOST_PARTS)
        check_count("the number of variables", len(labels), 0, MOST_VARIABLES)
        check_number("offset", offset)
        super().__init__(kind, labels, int(k), bool(maximize) or kind == "maxcut")
        self._u, self._v = (np.asarray(end, np.int32) for end in terms[:2])
        w = _numbers(terms[2], lambda i: f"({labels[terms[0][i]]!r}, {labels[terms[1][i]]!r})")
        linear = _numbers([] if linear is None else linear, lambda i: repr(labels[i]))
        parts = [w, linear, _numbers([offset], lambda _: "the offset")]
        with np.errstate(over="ignore"):
            total = sum(np.abs(part, dtype=np.float64).sum() for part in parts)
        if total > 1e300:
            raise InputError("the weights' absolute values add up to more than 1e300")
        whole = total < 2**62 and all(
            part.dtype.kind == "i" or (part % 1 == 0).all() for part in parts
        )
        self._w, self._linear, constant = (
            part.astype(np.int64 if whole else np.float64) for part in parts
        )
        self._offset = constant[0]

    def _count(self, states: np.ndarray) -> int | float:
        a, b = states[self._u], states[self._v]
        if self.kind == "ising":
            fields = np.where(states[: len(self._linear)] == 0, self._linear, -self._linear)
            value = np.where(a == b, self._w, -self._w).sum() + fields.sum()
        else:
            value = self._w[a != b if self.kind == "maxcut" else (a & b) == 1].sum()
        return (value + self._offset).item()

    @property
    def _whole(self) -> bool:
        return self._w.dtype.kind == "i"

    def _total_weight(self) -> float:
        return float(self._w.sum())

    def _arrays(self) -> tuple[Any, ...]:
        return self._u, self._v, self._w, self._linear, np.atleast_1d(self._offset)

    def _graph(self) -> Graph:
        return self._built_graph

    @functools.cached_property
    def _built_graph(self) -> Graph:
        n, u, v = len(self.labels), self._u, self._v
        w, linear, offset = self._w.astype(np.float64), self._linear, float(self._offset)
        if self.kind == "maxcut":
            return Graph.from_edges(n, self.k, u, v, w)
        if self.kind == "qubo":  # x = (1 - s) / 2
            w = w / 4
            linear, offset = -np.bincount(u, w, n) - np.bincount(v, w, n), offset + w.sum()
            # What is left of terms that cancel is rounding error, not a field.
            scale = np.bincount(u, np.abs(w), n) + np.bincount(v, np.abs(w), n)
            linear = np.where(np.abs(linear) <= 4e-16 * scale, 0, linear)
        sign, each = self._affine[0], np.arange(len(linear), dtype=np.int32)
        ends = np.concatenate([u, each]), np.concatenate([v, np.full_like(each, n)])
        return Graph.from_edges(n, 2, *ends, sign * np.concatenate([w, linear]), sign * offset)

    def _polish(self, states: np.ndarray, movable: np.ndarray) -> np.ndarray:
        n, inner = len(states), self._u != self._v
        u = np.concatenate([self._u[inner], self._v[inner]]).astype(np.int64)
        v = np.concatenate([self._v[inner], self._u[inner]])
        w = np.tile(self._w[inner].astype(np.float64), 2)
        states, value = states.copy(), self._count(states)
        sense = -1 if self.maximize else 1
        while True:
            costs = sense * self._costs(states, u, v, w)
            gain = (costs[np.arange(n), states] - costs.min(axis=1)) * movable
            if not (gain > 0).any():
                return states
            # Of two neighbours that both gain only the one that gains more moves, so gains add up.
            rank = np.where(gain > 0, np.argsort(np.argsort(gain)), -1)
            moves = rank >= 0
            moves[u[rank[v] > rank[u]]] = False
            moved = np.where(moves, costs.argmin(axis=1), states).astype(np.uint8)
            # A gain that the recount cannot see is rounding, and could go round in circles.
            if sense * ((better := self._count(moved)) - value) >= 0:
                return states
            states, value = moved, better

    def _costs(self, states: np.ndarray, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> np.ndarray:
        """[n, k]: the objective if one variable took each state, up to a constant in each row."""
        n, k = len(states), self.k
        held = np.bincount(u * k + states[v], w, n * k).reshape(n, k).astype(np.float64)
        if self.kind == "maxcut":
            return -held
        if self.kind == "ising":
            held[: len(self._linear), 0] += self._linear.astype(np.float64)
            return held
        own = self._u == self._v
        return np.stack([np.zeros(n), held[:, 1] + np.bincount(self._u[own], self._w[own], n)], 1)


def _numbers(values: Any, place: Any) -> np.ndarray:
    """Finite weights as int64 or float64. `place(i)` names the i-th for an error."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.zeros((0, 0))
    if array.ndim == 1 and array.dtype.kind in "bi":
        return array.astype(np.int64)
    if array.ndim != 1 or array.dtype.kind not in "uf":
        array = np.empty(len(values), np.float64)
        for i, value in enumerate(values):
            try:
                array[i] = float(None if isinstance(value, str | bytes | complex) else value)  # type: ignore[arg-type]
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"the weight of {place(i)} is not a real number: {value!r}"
                ) from None
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise InputError(f"the weight of {place(bad[0])} is {array[bad[0]]}; it must be finite")
    small = array.dtype.kind == "u" and array.max(initial=0) < 2**63
    return array.astype(np.int64 if small else np.float64)
