"""The form of every constrained or higher-order problem: a binary program."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.forms import rounding
from jpamc.forms.base import Form, digest_of
from jpamc.forms.graph import Graph
from jpamc.forms.sums import Pairs, Sums, expand_pairs


class Flows(NamedTuple):
    """Couplings too many to list: `flow[i, j] * distance[a, b]` joins the cells (i, a), (j, b).

    Both matrices are zero on their diagonals.
    """

    flow: np.ndarray
    distance: np.ndarray
    cells: np.ndarray  # Each cell's bit, or -1.

    def grid(self, x: np.ndarray) -> np.ndarray:
        """The cells' values, for bits x[..., n]."""
        return np.where(self.cells >= 0, x[..., self.cells], 0).astype(np.float64)

    def energy(self, x: np.ndarray) -> np.ndarray:
        """For bits x[..., n]."""
        grid = self.grid(x)
        return (self.flow @ grid @ self.distance.T * grid).sum(axis=(-1, -2))

    def fields(self, x: np.ndarray) -> np.ndarray:
        """What setting each bit adds to the energy."""
        grid, held = self.grid(x), self.cells >= 0
        fields = self.flow @ grid @ self.distance.T + self.flow.T @ grid @ self.distance
        return np.bincount(self.cells[held], fields[held], len(x))

    def listed(self, n: int) -> csr_array:
        """The couplings as a matrix over `n` bits."""
        terms, bit = (
            scipy.sparse.kron(self.flow, csr_array(self.distance), "coo"),
            self.cells.ravel(),
        )
        u, v = bit[terms.row], bit[terms.col]
        held = (u >= 0) & (v >= 0)
        return upper_triangle(n, u[held], v[held], terms.data[held])


@dataclasses.dataclass(frozen=True, eq=False)
class Program(Form):
    """Minimise linear @ x + x @ quadratic @ x + the soft sums' costs, subject to the hard sums."""

    linear: np.ndarray  # float64[n]
    quadratic: csr_array  # float64[n, n], above the diagonal only
    sums: Sums
    offset: float = 0.0
    error: float = 0.0
    flows: Flows | None = None  # More of the quadratic terms.
    k = 2

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.linear)

    def objective(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For bits x[..., n]: the objective, and the total excess of the hard sums."""
        sums, x = self.sums, x.astype(np.float64)
        excess = sums.excess_at(sums.totals(x))
        value = ((self.linear + (self.quadratic @ x.T).T) * x).sum(axis=-1) + excess @ self._soft
        return value + (self.flows.energy(x) if self.flows else 0), excess @ sums.hard

    def energy(self, labels: np.ndarray) -> float:
        """The objective. An infeasible assignment is above `ceiling`, the more so the worse."""
        return float(self._ranked(*self.objective(labels)))

    def label_costs(self, labels: np.ndarray) -> np.ndarray:
        sums, x, (value, violation) = self.sums, labels.astype(np.float64), self.objective(labels)
        fields = self.linear + self.quadratic @ x + x @ self.quadratic
        fields += self.flows.fields(x) if self.flows else 0
        row, u, v, w = sums.pairs
        shared = csr_array(
            (np.append(w * x[v], w * x[u]), (np.tile(row, 2), np.append(u, v))), sums.matrix.shape
        )
        terms, totals, turn = (sums.matrix + shared).tocoo(), sums.totals(x), 1 - 2 * x
        before = totals[terms.row]
        after = before + turn[terms.col] * terms.data
        more = sums.excess_at(after, terms.row) - sums.excess_at(before, terms.row)
        soft, hard = (
            np.bincount(terms.col, more * w[terms.row], self.n) for w in (self._soft, sums.hard)
        )
        left = np.where(violation + hard > 1e-12 * violation, violation + hard, 0)
        change = self._ranked(value + turn * fields + soft, left) - self._ranked(value, violation)
        return change[:, None] / 2 * (labels[:, None] != np.arange(2))

    def digest(self) -> str:
        entries = (self.quadratic.indptr, self.quadratic.indices, self.quadratic.data)
        return digest_of(self.linear, *entries, *self.sums.numbers(), *(self.flows or ()))

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """Each term of the objective at its largest."""
        sums, (least, most) = self.sums, self.sums.extent
        excess = np.where(sums.parity, 1, np.maximum(sums.excess_at(least), sums.excess_at(most)))
        flows = (
            [np.abs(self.flows.flow).sum() * np.abs(self.flows.distance).sum()]
            if self.flows
            else []
        )
        return np.concatenate(
            [self.linear, self.quadratic.data, (self._soft * excess)[~sums.hard], flows]
        )

    @functools.cached_property
    def exact(self) -> bool:
        """Whether the objective is never rounded."""
        soft = self.sums.take(~self.sums.hard)
        factors = [soft.coefficients[1], *(x[np.isfinite(x)] for x in (soft.low, soft.high))]
        factors += [self.flows.flow.ravel(), self.flows.distance.ravel()] if self.flows else []
        whole = all((factor == np.rint(factor)).all() for factor in factors)
        return whole and rounding.sums_exactly(np.append(self.weights, soft.weight))

    @functools.cached_property
    def tolerance(self) -> float:
        listed = self.weights[:-1] if self.flows else self.weights  # Few of the flows are ever on.
        size = np.abs(listed).sum() + (self.weights[-1] / self.n if self.flows else 0)
        return 0.0 if self.exact else 8 * rounding.EPSILON * float(size)

    @functools.cached_property
    def ceiling(self) -> float:
        return 2 * float(np.abs(self.weights).sum()) or 1.0

    @functools.cached_property
    def bound(self) -> float:
        """Each term at its least."""
        if self.flows and min(self.flows.flow.min(), self.flows.distance.min()) < 0:
            return -self.ceiling
        return float(np.minimum(self.weights, 0).sum())

    def at_bound(self, labels: np.ndarray) -> bool:
        if self.energy(labels) > self.bound + self.tolerance:
            return False
        # Each term is looked at alone, since a total can hide a small one behind a large one.
        sums = self.sums
        x = labels.astype(np.float64)
        pairs = self.quadratic.tocoo()
        terms = [
            self.linear * x,
            pairs.data * x[pairs.row] * x[pairs.col],
            (self._soft * sums.excess_at(sums.totals(x)))[~sums.hard],
            [self.flows.energy(x)] if self.flows else [],
        ]
        return bool((np.concatenate(terms) <= np.minimum(self.weights, 0)).all())

    def substitute(self, encoding: csr_array, constant: np.ndarray) -> "Program":
        """The program over bits y, where x = encoding @ y + constant. It may have no flows."""
        terms, n = self.quadratic.tocoo(), encoding.shape[1]
        listed = Pairs(np.zeros(terms.nnz, np.int64), terms.row, terms.col, terms.data)
        linear, pairs = expand_pairs(listed, 1, encoding, constant)
        shift = np.append(
            self.linear * constant, terms.data * constant[terms.row] * constant[terms.col]
        )
        program = Program(
            self.linear @ encoding + linear.toarray()[0],
            upper_triangle(n, pairs.u, pairs.v, pairs.w),
            self.sums.substitute(encoding, constant),
            self.offset + rounding.accurate_sum(shift),
        )
        return dataclasses.replace(program, error=self.error + self.tolerance + program.tolerance)

    def restrict(self, keep: np.ndarray, labels: np.ndarray) -> "Program":
        """The program on the bits `keep`, with the others frozen at `labels`."""
        frozen, place = labels.astype(np.float64), np.full(self.n + 1, -1)
        frozen[keep], place[keep] = 0, np.arange(len(keep))
        encoding = csr_array((np.ones(len(keep)), (keep, place[keep])), (self.n, len(keep)))
        if not self.flows:
            return self.substitute(encoding, frozen)
        linear, offset = (
            self.linear + self.flows.fields(frozen),
            self.offset + self.flows.energy(frozen),
        )
        part = dataclasses.replace(self, linear=linear, offset=float(offset), flows=None)
        cells = place[self.flows.cells]
        rows, columns = ((cells >= 0).any(axis=axis) for axis in (1, 0))
        flow, distance = self.flows.flow[rows][:, rows], self.flows.distance[columns][:, columns]
        flows = Flows(flow, distance, cells[rows][:, columns]) if rows.any() else None
        return dataclasses.replace(part.substitute(encoding, frozen), flows=flows)

    def without_flows(self) -> "Program":
        """The same program with all of its couplings listed."""
        if not self.flows:
            return self
        return dataclasses.replace(
            self, quadratic=self.quadratic + self.flows.listed(self.n), flows=None
        )

    def as_graph(self) -> Graph:
        """A program with no sums, as the graph that faster kernels take."""
        terms, each = self.without_flows().quadratic.tocoo(), np.arange(self.n)
        u, v, w = (
            np.append(terms.row, each),
            np.append(terms.col, each),
            np.append(terms.data, self.linear),
        )
        return Graph.from_qubo(self.n, u, v, w, self.offset, self.error)

    @functools.cached_property
    def _soft(self) -> np.ndarray:
        return np.where(self.sums.hard, 0, self.sums.weight)

    @functools.cached_property
    def _least_step(self) -> float:
        sizes = np.abs(self.sums.coefficients[1])
        return float(sizes.min()) if len(sizes) else 1.0

    def _ranked(self, value: np.ndarray, violation: np.ndarray) -> np.ndarray:
        return value + self.ceiling * (violation > 0) * (2 + violation / self._least_step)


def upper_triangle(n: int, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> csr_array:
    """Pairs of different bits, added up above the diagonal."""
    matrix = csr_array((w, (np.minimum(u, v), np.maximum(u, v))), (n, n), np.float64)
    matrix.eliminate_zeros()
    return matrix
