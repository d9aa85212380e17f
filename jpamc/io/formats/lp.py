"""CPLEX LP and MPS, through HiGHS's readers. dimod's takes LP files with quadratic constraints."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from jpamc.errors import InputError
from jpamc.forms.sums import Sums
from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.table import is_number
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.constraints import Rules
from jpamc.problem.encodings import integers
from jpamc.problem.ocean import from_cqm
from jpamc.problem.polynomial import Polynomial

_LP_OPENING = re.compile(r"(?:\s*+\\.*+)*+\s*+(min|max)(?:imi[sz]e|imum)?(?=\s)(?!\s*+:)", re.I)
_MPS_OPENING = re.compile(r"(?:\s*+\*.*+)*+\s*+(?:NAME\b.*+\s++)?(?:OBJSENSE\s++\w++\s++)?ROWS\s")
_CONSTRAINTS = re.compile(r"^\s?(subject to|such that|s\.t\.|st)\b", re.I | re.M)
# The sections of an MPS file that HiGHS reads, with where each has its numbers, from the end.
_SECTIONS = {
    **dict.fromkeys(("NAME", "OBJSENSE", "ROWS", "ENDATA"), ()),
    **dict.fromkeys(("COLUMNS", "RHS", "RANGES"), (-1, -3)),
    **dict.fromkeys(("BOUNDS", "QUADOBJ", "QMATRIX", "QSECTION"), (-1,)),
}
_SMALLEST = 1e-12  # HiGHS drops smaller coefficients, and warns.


def parse_lp(document: Document) -> stated.Stated:
    """The readers pass over much that is wrong, so the file's frame is checked first."""
    stated.require_room(document, 0)
    text = stated.blanked(document.text, r"\\.*")
    if not (opening := _LP_OPENING.match(text)):
        stated.fail(document, len(text) - len(text.lstrip()), "expected Minimize or Maximize")
    if not re.fullmatch(r"\send", text.rstrip()[-4:], re.I):
        stated.fail(document, len(text.rstrip()), "expected End; is the file cut off?")
    if (arrow := text.find("->")) >= 0:
        stated.fail(document, arrow, "jpamc does not read indicator constraints")
    constraints = _CONSTRAINTS.search(text)
    if constraints and re.compile(r"\s\[\s*+[-+\w]").search(text, constraints.end()):
        return stated.Stated("lp", lambda: _by_dimod(text, opening[1].lower() == "max"))
    return stated.Stated("lp", lambda: _by_highs(text, "lp"))


def parse_mps(document: Document) -> stated.Stated:
    """Free or fixed form, with names that hold no space."""
    stated.require_room(document, 0)
    section = ""
    for line in re.finditer(r"^(?!\*)[ \t]*+\S.*", document.text, re.M):
        fields = line[0].split()
        if (
            not line[0][0].isspace()
            and (fields[0] in _SECTIONS or len(fields) == 1 or fields[0] == "QCMATRIX")
            and fields[0] not in ("MAX", "MIN")
            and (len(fields) <= 2 or fields[0] == "NAME")
        ):
            if (section := fields[0]) not in _SECTIONS:
                stated.fail(
                    document,
                    line.start(),
                    f"jpamc does not read a section {section[:40]!r}; an LP file can hold "
                    "quadratic constraints",
                )
        elif "'MARKER'" not in fields and not (
            section == "BOUNDS" and fields[0] in ("BV", "FR", "MI", "PL")
        ):
            if _SECTIONS.get(section) and not 2 <= len(fields) <= 5:
                stated.fail(
                    document,
                    line.start(),
                    f"expected names and numbers, found {line[0].strip()[:40]!r}",
                )
            for field in (fields[i] for i in _SECTIONS.get(section, ()) if -i < len(fields)):
                if not is_number(field) or "," in field or "nan" in field.lower():
                    stated.fail(document, line.start(), f"expected a number, found {field[:40]!r}")
    if section != "ENDATA":
        stated.fail(document, len(document.text.rstrip()), "expected ENDATA; is the file cut off?")
    return stated.Stated("mps", lambda: _by_highs(document.text, "mps"))


def _by_highs(text: str, suffix: str) -> Problem:
    import highspy  # Slow to import.

    highs, complaints = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", _SMALLEST)
    with tempfile.TemporaryDirectory() as folder:
        path, log = Path(folder, f"model.{suffix}"), Path(folder, "log")
        path.write_text(text + "\n", "utf-8", "backslashreplace")
        highs.setOptionValue("log_file", str(log))
        status = highs.readModel(str(path))
        highs.setOptionValue("log_file", "")
        said = log.read_text("utf-8", "replace").replace(str(path), "the file")
        complaints = re.findall(r"^(?:ERROR|WARNING): *(.*)", said, re.M)
    if status != highspy.HighsStatus.kOk or complaints:
        raise InputError(
            "HiGHS cannot read it as it stands: "
            f"{[*complaints, 'it is malformed'][0][:160].strip()}"
        )
    return _problem(highs.getModel(), highspy)


def _problem(model: Any, highspy: Any) -> Problem:
    lp, hessian = model.lp_, model.hessian_
    labels, n, m = list(lp.col_names_), lp.num_col_, lp.num_row_
    if len(set(labels)) != n:
        raise InputError("two variables have the same name")
    kinds, low, high = (
        list(lp.integrality_) or [highspy.HighsVarType.kContinuous] * n,
        np.array(lp.col_lower_),
        np.array(lp.col_upper_),
    )
    for label, kind, fixed in zip(
        labels, kinds, (low == high) & (low == np.rint(low)), strict=True
    ):
        if kind != highspy.HighsVarType.kInteger and not (
            fixed and kind == highspy.HighsVarType.kContinuous
        ):
            raise InputError(
                f"the variable {label!r} is continuous or semi-continuous; jpamc needs bits or "
                "bounded integers"
            )
    # The Hessian is a lower triangle, and the objective has half of it.
    pairs = (
        csc_array((hessian.value_, hessian.index_, hessian.start_), (n, n)).tocoo()
        if hessian.dim_
        else csc_array((n, n)).tocoo()
    )
    w = np.where(pairs.row == pairs.col, pairs.data / 2, pairs.data)
    maximize, terms = (
        lp.sense_ == highspy.ObjSense.kMaximize,
        (pairs.row[w != 0], pairs.col[w != 0], w[w != 0]),
    )
    objective = Polynomial.of_pairs(
        integers(labels, low, high), np.array(lp.col_cost_), *terms, lp.offset_, maximize
    )
    matrix = csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (m, n))
    names = [
        i if not name or name.startswith("HiGHS_R") else name
        for i, name in enumerate(list(lp.row_names_) or [""] * m)
    ]
    return Constrained(
        objective, Rules(Sums.of(matrix, np.array(lp.row_lower_), np.array(lp.row_upper_)), names)
    )


def _by_dimod(text: str, maximize: bool) -> Problem:
    try:
        import dimod
    except ImportError:
        raise InputError(
            "its quadratic constraints need the extra 'dimod': pip install dimod"
        ) from None
    try:
        model = dimod.lp.loads(text.encode("utf-8", "backslashreplace"))
    except (ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"dimod cannot read it: {str(error).splitlines()[0][:160]}") from None
    return from_cqm(model, maximize)


def _is_lp(document: Document) -> bool:
    opens = _LP_OPENING.match(document.text) and re.fullmatch(
        r"\send", document.text.rstrip()[-4:], re.I
    )
    return bool(opens) or stated.has_suffix(document, ".lp")


def _is_mps(document: Document) -> bool:
    return bool(_MPS_OPENING.match(document.text)) or stated.has_suffix(document, ".mps")


LP, MPS = Format(("lp",), parse_lp, _is_lp), Format(("mps",), parse_mps, _is_mps)
