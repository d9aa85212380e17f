"""Other solvers on a `LinearModel`. Like exact_peers.py, this file is their process's program."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).resolve().parents[2]))

from experiments.common import exact_peers
from experiments.common.exact_peers import Answer, Run
from experiments.common.linear_models import LinearModel


def solve(solver: str, model: LinearModel, time_limit: float, seed: int) -> Answer:
    """One of `SOLVERS`, which has to close the gap for a proof. Building its model is not timed."""
    return exact_peers.solve(solver, (model, seed), time_limit, __file__)


def _by_name(model: LinearModel, values: Any) -> dict[str, Any]:
    return dict(zip(model.names, values, strict=False))


def _highs(task: tuple[LinearModel, int], time_limit: float) -> Run:
    import highspy

    model, seed = task
    matrix = model.matrix
    solver = highspy.Highs()
    solver.silent()
    for option in (("time_limit", time_limit), ("random_seed", seed), ("mip_rel_gap", 0.0)):
        solver.setOptionValue(*option)
    n = len(model.costs)
    every = np.arange(n, dtype=np.int32)
    solver.addVars(n, model.least, model.most)
    solver.changeColsCost(n, every, model.costs)
    solver.changeColsIntegrality(n, every, model.is_integer.astype(np.uint8))
    entries = (matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    solver.addRows(len(model.low), model.low, model.high, matrix.nnz, *entries)

    def run() -> tuple[dict[str, Any] | None, bool]:
        solver.run()
        if not solver.getSolution().value_valid:
            return None, False
        is_proven = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return _by_name(model, solver.getSolution().col_value), is_proven

    return run


def _or_tools(name: str, parameters: str) -> Any:
    """CP-SAT and SCIP, as OR-Tools offers them. For CP-SAT it scales the continuous variables."""

    def prepare(task: tuple[LinearModel, int], time_limit: float) -> Run:
        import scipy.sparse
        from ortools.linear_solver.python import model_builder

        model, seed = task
        built = model_builder.Model()
        matrix = scipy.sparse.csr_matrix(model.matrix)
        arrays: Any = (model.least, model.most, model.costs, model.low, model.high, matrix)
        built.helper.fill_model_from_sparse_data(*arrays)
        for place in np.flatnonzero(model.is_integer).tolist():
            built.helper.set_var_integrality(place, True)
        solver = model_builder.Solver(name)
        solver.set_time_limit_in_seconds(time_limit)
        solver.set_solver_specific_parameters(parameters.format(seed=seed))

        def run() -> tuple[dict[str, Any] | None, bool]:
            status = solver.solve(built)
            is_proven = status == model_builder.SolveStatus.OPTIMAL
            if not is_proven and status != model_builder.SolveStatus.FEASIBLE:
                return None, False
            variables = map(built.var_from_index, range(len(model.names)))
            return _by_name(model, map(solver.value, variables)), is_proven

        return run

    return prepare


SOLVERS = {
    "HiGHS": _highs,
    "CP-SAT": _or_tools("sat", f"num_workers: {exact_peers.WORKERS} random_seed: {{seed}}"),
    "SCIP": _or_tools("scip", "randomization/randomseedshift = {seed}"),
}

if __name__ == "__main__":
    exact_peers.serve(SOLVERS)
