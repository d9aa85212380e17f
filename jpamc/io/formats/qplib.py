"""QPLIB's own format: a name, a type, a sense, and then counted sections."""

import re

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.sums import Pairs, Sums
from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.table import is_number, is_whole, whole
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.implied import bounded_integers
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.rules import Rules

_TYPE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]")  # of the objective, the variables and the constraints
_CONTINUOUS, _BINARY = 0, 2


class _Cursor:
    """Takes the rows in turn. Whatever follows a row's own fields is a comment."""

    def __init__(self, document: Document) -> None:
        self.table, self.row = document.table, 0
        self.table.keep(
            [i for i, line in enumerate(self.table.lines) if not line.lstrip().startswith("!")]
        )

    def fields(self, count: int, what: str) -> list[str]:
        if self.row == len(self.table):
            self.table.fail(self.row, f"the file ends before {what}; is it cut off?")
        fields = self.table.lines[self.row].split(None, count)[:count]
        if len(fields) < count:
            self.table.fail(self.row, f"expected {count} fields for {what}")
        self.row += 1
        return fields

    def number(self, field: str, what: str) -> float:
        field = field.replace("D", "E")
        if not is_number(field) or "," in field or field.lower().endswith("nan"):
            self.table.fail(self.row - 1, f"expected a number for {what}, found {field[:40]!r}")
        return float(field)

    def index(self, field: str, least: int, most: float, what: str) -> int:
        if not (is_whole(field) and least <= whole(field) <= most):
            self.table.fail(
                self.row - 1,
                f"expected a whole number from {least} to {most} for {what}, found {field[:40]!r}",
            )
        return whole(field)

    def count(self, what: str) -> int:
        return self.index(self.fields(1, what)[0], 0, 2**31 - 1, what)

    def value(self, what: str) -> float:
        return self.number(self.fields(1, what)[0], what)

    def entries(self, sizes: tuple[int, ...], what: str) -> tuple[np.ndarray, ...]:
        """A count, then rows of indices and a value. The indices come back from 0."""
        rows = []
        for _ in range(self.count(f"the number of {what}")):
            *places, value = self.fields(len(sizes) + 1, what)
            indices = [
                self.index(x, 1, size, what) - 1 for x, size in zip(places, sizes, strict=True)
            ]
            rows.append([*indices, self.number(value, what)])
        *places_by_axis, values = np.array(rows).reshape(-1, len(sizes) + 1).T
        return *(axis.astype(np.int64) for axis in places_by_axis), values

    def vector(self, size: int, what: str) -> np.ndarray:
        """A default, then the entries that differ from it."""
        vector = np.full(size, self.value(f"the default of {what}"))
        places, values = self.entries((size,), what)
        vector[places] = values
        return vector

    def names(self, size: int, what: str) -> dict[int, str]:
        listed = (self.fields(2, what) for _ in range(self.count(f"the number of {what}")))
        return {self.index(place, 1, size, what) - 1: name for place, name in listed}


def parse(document: Document) -> stated.Stated:
    """Each listed `i j q` adds q / 2 * x[i] * x[j], once."""
    at, none = _Cursor(document), (np.zeros(0, np.int64),) * 3
    at.fields(1, "the name")
    if not _TYPE.fullmatch(kind := at.fields(1, "the type")[0].upper()):
        at.table.fail(1, f"expected a type such as QBL, found {kind[:40]!r}")
    if (sense := at.fields(1, "the sense")[0].lower()) not in ("minimize", "maximize"):
        at.table.fail(2, f"expected minimize or maximize, found {sense[:40]!r}")
    n, constrained = at.count("the number of variables"), kind[2] not in "NB"
    m = at.count("the number of constraints") if constrained else 0
    stated.require_room(document, n + m)
    u, v, w = at.entries((n, n), "quadratic terms") if kind[0] != "L" else none
    linear, offset = at.vector(n, "linear terms"), at.value("the constant")
    products = (
        Pairs(*at.entries((m, n, n), "constraints' products")) if kind[2] in "DCQ" else Pairs()
    )
    row, column, coefficient = at.entries((m, n), "constraints' terms") if constrained else none
    infinity = at.value("infinity")

    def bounds(size: int, what: str) -> np.ndarray:
        both = np.array([at.vector(size, f"{side} {what}") for side in ("lower", "upper")])
        return np.where(np.abs(both) >= infinity, np.copysign(np.inf, both), both)

    low, high = bounds(m, "sides") if constrained else np.zeros((2, 0))
    least, most = bounds(n, "bounds") if kind[1] != "B" else (np.zeros(n), np.ones(n))
    types = at.vector(n, "variable types") if kind[1] in "MG" else np.full(n, int(kind[1] != "C"))
    for size in (n, *[m] * constrained, n):
        at.vector(size, "starting values")
    own = at.names(n, "variable names")
    rule_names = at.names(m, "constraint names") if at.row < len(at.table) else {}
    if at.row < len(at.table):
        at.table.fail(at.row, "expected the end of the file")
    labels = [own.get(i, str(i + 1)) for i in range(n)] if own else range(1, n + 1)
    if own and len(set(labels)) < n:
        at.table.fail(None, "two variables have the same name")
    is_fixed = (least == most) & (least == np.rint(least))
    if len(bad := np.flatnonzero((types == _CONTINUOUS) & ~is_fixed)):
        at.table.fail(
            None,
            f"the variable {labels[bad[0]]!r} is continuous; jpamc needs bits or bounded integers",
        )

    def make() -> Problem:
        binary = types == _BINARY
        matrix = csr_array((coefficient, (row, column)), (m, n))
        sums = Sums.of(matrix, low, high, pairs=products._replace(w=products.w / 2))
        variables = bounded_integers(
            labels,
            np.where(binary, np.maximum(least, 0), least),
            np.where(binary, np.minimum(most, 1), most),
            sums,
        )
        objective = Polynomial.of_pairs(variables, linear, u, v, w / 2, offset, sense == "maximize")
        return Constrained(
            objective,
            Rules(sums, [rule_names.get(i, i) for i in range(m)] if rule_names else range(m)),
        )

    return stated.Stated("qplib", make)


def recognises(document: Document) -> bool:
    words = [
        line.split()[0]
        for line in document.table.lines[:50]
        if line.split() and line.split()[0][0] != "!"
    ]
    return (
        len(words) > 3
        and bool(_TYPE.fullmatch(words[1]))
        and words[2].lower() in ("minimize", "maximize")
    )


FORMAT = Format(("qplib",), parse, recognises)
