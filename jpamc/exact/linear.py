"""A linear program that HiGHS solves, and a bound from it that trusts none of HiGHS's tolerances.

Any multipliers on the rows give a valid bound, once it is counted with care. Good ones give a good
bound. So the solver can be stopped at any time, and its mistakes can only weaken the bound.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.exact.block import Next, Working

# A simplex step takes time as the square of a row's length, and nothing can stop it. So beyond this
# length the interior point method is used, which needs about a dozen passes over the matrix.
_LONGEST_FOR_SIMPLEX = 4000
_MOST_INTERIOR_STEPS = 40
# That method cannot be stopped either, and with very many rows it can take minutes to find a basis.
# So beyond this number the long rows are left out, which only weakens the bound.
_MOST_ROWS_FOR_INTERIOR = 10_000
_LARGEST_COST = 2**14  # Costs are scaled to this, since HiGHS's tolerances are absolute.
_PIECE_WORK = 4e7
_CALL_WORK, _CALL_ENTRY_WORK = 3e5, 60
_STEP_WORK, _STEP_LINE_WORK, _INTERIOR_ENTRY_WORK = 2e4, 15, 3e3
_WIDE = np.longdouble


class LinearProgram:
    """Minimises `costs @ x` with `least <= x <= most` and `low <= matrix @ x <= high`."""

    def __init__(self, costs: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
        import highspy  # Most problems never need it.

        n = len(costs)
        self.costs = costs
        self.least = least
        self.most = most
        self.matrix = csr_array((0, n))
        self.low = np.zeros(0)
        self.high = np.zeros(0)
        self.x = np.where(costs < 0, most, least)
        self.duals = np.zeros(0)
        self._status = highspy.HighsModelStatus
        self._scale = math.frexp(np.abs(costs).max(initial=0) / _LARGEST_COST)[1]
        self._solver: Any = highspy.Highs()
        self._solver.silent()
        # No limit bounds HiGHS's presolve, which takes time as the square of a long row's length.
        self._solver.setOptionValue("presolve", "off")
        self._solver.addVars(n, least, most)
        self._solver.changeColsCost(n, np.arange(n, dtype=np.int32), np.ldexp(costs, -self._scale))

    def add_rows(self, matrix: csr_array, low: np.ndarray, high: np.ndarray) -> None:
        """Adds rows, unless HiGHS refuses their numbers. The next solve starts from the last."""
        is_long = np.diff(matrix.indptr) > _LONGEST_FOR_SIMPLEX
        if is_long.any() and len(self.low) + len(low) > _MOST_ROWS_FOR_INTERIOR:
            matrix = csr_array(matrix.multiply(~is_long[:, None]))
            matrix.eliminate_zeros()
            low = np.where(is_long, -np.inf, low)
            high = np.where(is_long, np.inf, high)
        start = matrix.indptr[:-1].astype(np.int32)
        columns = matrix.indices.astype(np.int32)
        self._solver.addRows(len(low), low, high, matrix.nnz, start, columns, matrix.data)
        if self._solver.getNumRow() == len(self.low):
            return
        self.matrix = scipy.sparse.vstack([self.matrix, matrix], "csr")
        self.low = np.append(self.low, low)
        self.high = np.append(self.high, high)
        self.duals = np.append(self.duals, np.zeros(len(low)))

    def keep_rows(self, kept: np.ndarray) -> None:
        """Deletes the rows that a mask does not mark."""
        gone = np.flatnonzero(~kept).astype(np.int32)
        self._solver.deleteRows(len(gone), gone)
        self.matrix = self.matrix[kept]
        self.low = self.low[kept]
        self.high = self.high[kept]
        self.duals = self.duals[kept]

    def limit(self, least: np.ndarray, most: np.ndarray) -> None:
        """Gives the variables new ranges."""
        changed = np.flatnonzero((least != self.least) | (most != self.most)).astype(np.int32)
        self._solver.changeColsBounds(len(changed), changed, least[changed], most[changed])
        self.least = least
        self.most = most

    @property
    def is_optimal(self) -> bool:
        """Whether the last solve ended at an optimum."""
        return bool(self._solver.getModelStatus() == self._status.kOptimal)

    def advance(self, most_steps: int) -> bool:
        """Makes some simplex steps, and updates `x` and `duals`. Says whether the solve is over."""
        solver = self._solver
        solver.setOptionValue("simplex_iteration_limit", most_steps)
        if self._has_long_row:
            solver.setOptionValue("solver", "ipx")
            solver.setOptionValue("run_crossover", "off")
            solver.setOptionValue("ipm_iteration_limit", _MOST_INTERIOR_STEPS)
        solver.run()
        solution = solver.getSolution()
        if len(solution.row_dual) == len(self.low) and len(solution.col_value) == len(self.costs):
            self.x = np.nan_to_num(solution.col_value)
            self.duals = np.ldexp(np.nan_to_num(solution.row_dual, posinf=0, neginf=0), self._scale)
        return self._has_long_row or solver.getModelStatus() != self._status.kIterationLimit

    def pieces(self, own_bound: float = -math.inf) -> Working[None]:
        """Solves the program, and yields before each piece of the work."""
        step_work = _STEP_WORK + _STEP_LINE_WORK * sum(self.matrix.shape)
        call_work = _CALL_WORK + _CALL_ENTRY_WORK * self.matrix.nnz
        if self._has_long_row:
            call_work = _INTERIOR_ENTRY_WORK * self.matrix.nnz
        steps = int(max(_PIECE_WORK, 4 * call_work) / step_work) + 1
        yield Next(call_work, own_bound=own_bound)
        while not self.advance(steps):
            yield Next(call_work + steps * step_work, own_bound=own_bound)

    def bound(self) -> float:
        """No feasible x costs less. It is infinite if HiGHS's proof of infeasibility holds up."""
        if self._solver.getModelStatus() == self._status.kInfeasible:
            _, has_ray, ray = self._solver.getDualRay()
            if has_ray and self._bound(0 * self.costs, np.asarray(ray)) > 0:
                return math.inf
        return self._bound(self.costs, self.duals)

    def _bound(self, costs: np.ndarray, duals: np.ndarray) -> float:
        """The least of `costs @ x - duals @ (matrix @ x - active)`, less its rounding."""
        active = np.where(duals > 0, self.low, self.high)
        is_used = np.isfinite(active) & (duals != 0)
        rows = self.matrix[is_used].astype(_WIDE)
        duals = duals[is_used].astype(_WIDE)
        reduced = costs - duals @ rows
        terms = np.append(
            duals * active[is_used], np.minimum(reduced * self.least, reduced * self.most)
        )
        reach = np.maximum(np.abs(self.least), np.abs(self.most))
        sizes = (np.abs(costs) + np.abs(duals) @ abs(rows)) * reach
        counts = np.bincount(rows.indices, minlength=len(costs)) + 2
        error = np.finfo(_WIDE).eps * (counts @ sizes + len(terms) * np.abs(terms).sum())
        bound = float(terms.sum() - error)
        return math.nextafter(bound, -math.inf) if math.isfinite(bound) else -math.inf

    @property
    def _has_long_row(self) -> bool:
        return bool(np.diff(self.matrix.indptr).max(initial=0) > _LONGEST_FOR_SIMPLEX)
