"""Integer programs as other libraries read them, and the count of an answer on that reading."""

import lzma
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.sparse import csc_array, csr_array

_TOLERANCE = 1e-5  # of a row, relative to its terms: ten times what the solvers allow themselves


class LinearModel(NamedTuple):
    """Minimise `costs @ x + offset`. A maximisation has its signs turned."""

    names: list[str]  # The first variables'. The others say which soft clauses are broken.
    costs: np.ndarray
    offset: float
    least: np.ndarray
    most: np.ndarray
    is_integer: np.ndarray
    matrix: csr_array
    low: np.ndarray
    high: np.ndarray
    sign: int = 1  # -1 if it was a maximisation


def read(path: Path) -> LinearModel:
    """HiGHS reads LP and MPS files, SCIP turns OPB into MPS, and PySAT reads clauses."""
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / path.name.removesuffix(".xz")
        is_packed = path.suffix == ".xz"
        plain.write_bytes(lzma.decompress(path.read_bytes()) if is_packed else path.read_bytes())
        if plain.suffix in (".cnf", ".wcnf"):
            return _from_clauses(plain)
        if plain.suffix == ".opb":
            plain = _as_mps(plain)
        return _through_highs(plain)


def cost(model: LinearModel, answer: Mapping[str, float]) -> float | None:
    """The objective; None if the answer is infeasible. A linear program sets what it leaves out."""
    values = np.full(len(model.costs), np.nan)
    values[: len(model.names)] = [answer.get(name, np.nan) for name in model.names]
    values = np.where(model.is_integer, np.rint(values), values)
    is_missing = np.isnan(values)
    if is_missing.any():
        totals = model.matrix @ np.nan_to_num(values)
        holds_one = abs(model.matrix) @ is_missing > 0
        rows = (
            model.matrix[holds_one][:, is_missing],
            *((bound - totals)[holds_one] for bound in (model.low, model.high)),
        )
        rest = scipy.optimize.milp(
            model.costs[is_missing],
            integrality=model.is_integer[is_missing],
            bounds=(model.least[is_missing], model.most[is_missing]),
            constraints=rows,
        )
        if not rest.success:
            return None
        values[is_missing] = rest.x
    totals = model.matrix @ values
    room = _TOLERANCE * np.maximum(
        abs(model.matrix).multiply(np.abs(values)).max(axis=1).toarray(), 1
    )
    keeps_rows = ((model.low - room <= totals) & (totals <= model.high + room)).all()
    is_within = np.allclose(values, np.clip(values, model.least, model.most), 0, _TOLERANCE)
    return float(model.costs @ values + model.offset) if keeps_rows and is_within else None


def _through_highs(path: Path) -> LinearModel:
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    held: Any = solver.getLp()
    entries = held.a_matrix_
    matrix = csc_array(
        (entries.value_, entries.index_, entries.start_), (held.num_row_, held.num_col_)
    )
    sign = -1 if held.sense_ == highspy.ObjSense.kMaximize else 1
    return LinearModel(
        list(held.col_names_),
        sign * np.array(held.col_cost_),
        sign * held.offset_,
        np.array(held.col_lower_),
        np.array(held.col_upper_),
        np.array([kind == highspy.HighsVarType.kInteger for kind in held.integrality_]),
        csr_array(matrix),
        np.array(held.row_lower_),
        np.array(held.row_upper_),
        sign,
    )


def _as_mps(path: Path) -> Path:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.writeProblem(str(path.with_suffix(".mps")), verbose=False)
    return path.with_suffix(".mps")


def _from_clauses(path: Path) -> LinearModel:
    """Each soft clause gets a bit that satisfies it, at its cost."""
    from pysat.formula import CNF, WCNF

    formula = WCNF(str(path)) if path.suffix == ".wcnf" else CNF(str(path)).weighted()
    relaxed = [[*clause, formula.nv + 1 + i] for i, clause in enumerate(formula.soft)]
    clauses = [*formula.hard, *relaxed]
    n = formula.nv + len(relaxed)
    row = np.repeat(np.arange(len(clauses)), [len(clause) for clause in clauses])
    literals = np.concatenate(clauses).astype(np.int64)
    return LinearModel(
        [str(variable) for variable in range(1, formula.nv + 1)],
        np.append(np.zeros(formula.nv), np.array(formula.wght, np.float64)),
        0.0,
        np.zeros(n),
        np.ones(n),
        np.ones(n, bool),
        csr_array((np.sign(literals) * 1.0, (row, np.abs(literals) - 1)), (len(clauses), n)),
        1.0 - np.bincount(row, literals < 0, len(clauses)),
        np.full(len(clauses), np.inf),
    )
