"""MPS, in free or fixed form, with no space in a name. Each line is understood, or refused."""

import math
import re
from collections.abc import Callable

from jpamc.errors import InputError
from jpamc.io import numerals, stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.problem.draft import Draft, Expression, Indicator, Kind, OrderedSet, Row

_OPENING = re.compile(
    r"(?:\s*+\*.*+)*+\s*+(?:NAME\b.*+\s++)?(?:OBJ(?:SENSE|NAME)\s++\S++\s++){0,2}ROWS\s"
)
_PULP_SENSE = re.compile(r"\*\s*+SENSE\s*+:\s*+(\w++)", re.I)  # PuLP gives the sense in a comment.
_MAXIMIZES = dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True)
_MAXIMIZES |= dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False)
_WITH_ARGUMENT = ("OBJSENSE", "OBJSENS", "OBJNAME", "QCMATRIX", "QSECTION")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")  # kinds of bound
_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")


class _Fault(Exception):
    """A line that cannot be used. `parse` adds its number."""


def parse(document: Document) -> stated.Stated:
    """Whatever follows ENDATA is left out, unless it looks like more of the model."""
    stated.require_room(document, len(document.data) // 40)
    parser = _Parser()
    last = 1
    for number, line in enumerate(document.text.split("\n"), 1):
        if line.strip():
            last = number
            try:
                parser.read_line(line)
            except (_Fault, numerals.NumeralError) as fault:
                raise InputError(f"{document.name}, line {number}: {fault}") from None
    try:
        return stated.Stated("mps", parser.finish().problem)
    except _Fault as fault:
        raise InputError(f"{document.name}, line {last}: {fault}") from None


class _Parser:
    """Has one method for the lines of each section."""

    def __init__(self) -> None:
        self._draft = Draft()
        self._section = ""
        self._rows: dict[str, Row] = {}
        self._kinds: dict[str, str] = {}  # Each row's: N, L, G or E.
        self._objective_name: str | None = None
        self._maximize: bool | None = None
        self._right: dict[str, float] = {}
        self._ranges: dict[str, float] = {}
        self._vector_names: dict[str, str] = {}  # By section.
        self._in_integers = False
        self._bounded: set[int] = set()  # The columns that the section BOUNDS names...
        self._with_lower: set[int] = set()  # ...and those to which it gives a lower bound.
        self._products = Expression()  # Of the objective, whose row may be named later.
        self._quadratic = self._products  # What the present section adds products to.
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._name_objective,
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "USERCUTS": self._row,
            "COLUMNS": self._entries,
            "RHS": lambda fields: self._vector(self._right, fields),
            "RANGES": lambda fields: self._vector(self._ranges, fields),
            "BOUNDS": self._bound,
            "SOS": self._set_member,
            "INDICATORS": self._indicator,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._product),
        }

    def read_line(self, line: str) -> None:
        fields = line.split()
        if line.startswith("*"):
            if (said := _PULP_SENSE.match(line)) and not self._section:
                self._sense([said[1]])
        elif self._section == "ENDATA":
            if fields[0] in self._readers and len(fields) <= 2:
                raise _Fault(f"the section {fields[0]} comes after ENDATA")
        elif self._is_heading(line, fields):
            self._open(fields)
        elif self._section in self._readers:
            self._readers[self._section](fields)
        else:
            raise _Fault(f"expected a section such as ROWS, found {fields[0][:40]!r}")

    def finish(self) -> Draft:
        if self._section != "ENDATA":
            raise _Fault("expected ENDATA; is the file cut off?")
        draft = self._draft
        draft.maximize = bool(self._maximize)
        draft.objective = self._objective()
        for name, row in self._rows.items():
            if self._kinds[name] != "N":
                row.low, row.high = self._bounds_of(name)
                draft.rows.append(row)
        for place, column in enumerate(draft.columns):
            if column.kind is Kind.INTEGER and place not in self._bounded:
                column.high = 1  # The format's oldest rule, which HiGHS and Gurobi keep.
        for ordered_set in draft.sets:
            if fault := ordered_set.fault():
                raise _Fault(fault)
        return draft

    def _is_heading(self, line: str, fields: list[str]) -> bool:
        """A column or a row may be called as a section is, but its line has more fields."""
        word = fields[0].upper()
        is_indented = line[0].isspace()
        if word == "NAME" and not self._section:
            return True
        if len(fields) == 1:
            awaits_word = self._section in ("OBJSENSE", "OBJSENS") and word in _MAXIMIZES
            awaits_word |= self._section == "OBJNAME" and self._objective_name is None
            is_known = word in self._readers or word == "ENDATA"
            return not awaits_word and (is_known or not is_indented)
        if len(fields) > 2 or word not in _WITH_ARGUMENT:
            return False
        return fields[1] in self._rows or not numerals.is_numeral(fields[1])

    def _open(self, fields: list[str]) -> None:
        section = self._section = fields[0].upper()
        if section not in (*self._readers, "NAME", "ENDATA"):
            raise _Fault(f"jpamc does not read a section {fields[0][:40]!r}")
        self._quadratic = self._products
        if section in ("QCMATRIX", "QSECTION") and len(fields) == 2:
            self._quadratic = self._row_named(fields[1]).terms
        elif section == "QCMATRIX":
            raise _Fault("expected a row after QCMATRIX")
        elif section in _WITH_ARGUMENT and len(fields) == 2:
            self._readers[section](fields[1:])

    def _sense(self, fields: list[str]) -> None:
        maximize = _MAXIMIZES.get(fields[0].upper())
        if len(fields) > 1 or maximize is None:
            raise _Fault(f"expected MAX or MIN, found {' '.join(fields)[:40]!r}")
        if self._maximize not in (None, maximize):
            raise _Fault("the file says both to maximise and to minimise")
        self._maximize = maximize

    def _name_objective(self, fields: list[str]) -> None:
        if len(fields) > 1 or self._objective_name:
            raise _Fault("expected the name of one row")
        self._objective_name = fields[0]

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise _Fault(f"expected N, L, G or E and a name, found {' '.join(fields)[:40]!r}")
        kind, name = fields
        if name in self._rows:
            raise _Fault(f"two rows are called {name[:40]!r}")
        self._rows[name] = Row(name)
        # A user's cut rules out no feasible answer, by its definition.
        self._kinds[name] = "N" if self._section == "USERCUTS" else kind.upper()

    def _entries(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1] == "'MARKER'":
            if fields[2] not in ("'INTORG'", "'INTEND'"):
                raise _Fault(f"jpamc does not read the marker {fields[2][:40]}")
            self._in_integers = fields[2] == "'INTORG'"
            return
        if len(fields) not in (1, 3, 5):
            raise _Fault(f"expected names and numbers, found {' '.join(fields)[:40]!r}")
        place = self._draft.column(fields[0])
        if self._in_integers:
            self._draft.columns[place].kind = Kind.INTEGER
        for name, number in zip(fields[1::2], fields[2::2], strict=True):
            linear = self._row_named(name).terms.linear
            if place in linear:
                raise _Fault(f"the column {fields[0][:40]!r} is in the row {name[:40]!r} twice")
            linear[place] = numerals.coefficient(number)

    def _vector(self, vector: dict[str, float], fields: list[str]) -> None:
        """A line of right-hand sides or of ranges, which may start with their vector's name."""
        if not 2 <= len(fields) <= 5:
            raise _Fault(f"expected names and numbers, found {' '.join(fields)[:40]!r}")
        if len(fields) % 2:
            self._require_one_vector(fields.pop(0))
        for name, number in zip(fields[::2], fields[1::2], strict=True):
            self._row_named(name)
            if name in vector:
                raise _Fault(f"the row {name[:40]!r} has a second value")
            is_constant = self._kinds[name] == "N"
            vector[name] = numerals.coefficient(number) if is_constant else numerals.bound(number)

    def _bound(self, fields: list[str]) -> None:
        """`KIND vector column value`, in which the vector may be left out."""
        kind, *rest = fields
        kind = kind.upper()
        if (
            kind not in _WITH_VALUE + _WITHOUT_VALUE
            or not 1 + (kind in _WITH_VALUE) <= len(rest) <= 3
        ):
            raise _Fault(f"expected a bound, found {' '.join(fields)[:40]!r}")
        value = math.nan
        # Some tools write a value even where none is needed.
        is_spare = (
            len(rest) == 2 and rest[1] not in self._draft.place and rest[0] in self._draft.place
        )
        if kind in _WITH_VALUE or len(rest) == 3 or is_spare:
            value = numerals.bound(rest.pop())
        if len(rest) == 2:
            self._require_one_vector(rest[0])
        self._apply_bound(kind, self._draft.column(rest[-1]), value)

    def _apply_bound(self, kind: str, place: int, value: float) -> None:
        column = self._draft.columns[place]
        self._bounded.add(place)
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1}
        if kind in lower:
            column.low = lower[kind]
            self._with_lower.add(place)
        if kind in upper:
            column.high = upper[kind]
            if column.high < 0 and place not in self._with_lower:
                column.low = -math.inf
        if kind in ("SC", "SI"):
            column.kind = Kind.SEMI
        elif kind in ("LI", "UI", "BV") and column.kind is Kind.CONTINUOUS:
            column.kind = Kind.INTEGER

    def _set_member(self, fields: list[str]) -> None:
        """`S1 SOS name priority` opens a set; `column weight` or `name column:weight` joins it."""
        sets = self._draft.sets
        is_member = len(fields) == 2 and fields[0] in self._draft.place
        if fields[0] in ("S1", "S2") and not (is_member and numerals.is_numeral(fields[1])):
            names = fields[2:] if fields[1:2] == ["SOS"] and len(fields) > 2 else fields[1:]
            name = names[0] if names and names[0] != "SOS" else None
            sets.append(OrderedSet(name, int(fields[0][1]), []))
            return
        if ":" in fields[-1]:
            fields = fields[:-1] + fields[-1].rsplit(":", 1)
        if not sets or len(fields) not in (2, 3):
            raise _Fault(
                f"expected S1, S2 or a column with a weight, found {' '.join(fields)[:40]!r}"
            )
        sets[-1].members.append((numerals.coefficient(fields[-1]), self._column_named(fields[-2])))

    def _indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF" or fields[3] not in ("0", "1"):
            raise _Fault(f"expected 'IF row column 0' or 1, found {' '.join(fields)[:40]!r}")
        row = self._row_named(fields[1])
        if row.indicator or row.terms.products or self._kinds[fields[1]] == "N":
            raise _Fault(f"the row {fields[1][:40]!r} cannot take this indicator")
        row.indicator = Indicator(self._column_named(fields[2]), int(fields[3]))

    def _product(self, fields: list[str]) -> None:
        """An entry of a symmetric matrix Q. QCMATRIX adds x'Qx, and the others half of that."""
        if len(fields) != 3:
            raise _Fault(f"expected two columns and a number, found {' '.join(fields)[:40]!r}")
        u, v = self._column_named(fields[0]), self._column_named(fields[1])
        w = numerals.coefficient(fields[2])
        lists_one_triangle = self._section in ("QUADOBJ", "QSECTION")
        if lists_one_triangle and {(u, v), (v, u)} & self._quadratic.products.keys():
            raise _Fault(f"{self._section} lists one triangle, but has this pair twice")
        if self._section == "QMATRIX" or (lists_one_triangle and u == v):
            w /= 2
        self._quadratic.add_product(u, v, w)

    def _objective(self) -> Expression:
        """The row that OBJNAME picks, or else the first of the kind N. The others are dropped."""
        free_rows = [name for name, kind in self._kinds.items() if kind == "N"]
        name = self._objective_name or next(iter(free_rows), None)
        if name is not None and name not in free_rows:
            raise _Fault(f"OBJNAME names {name[:40]!r}, which is no row of the kind N")
        objective = Expression() if name is None else self._rows[name].terms
        objective.constant = 0.0 - self._right.get(name or "", 0.0)
        for (u, v), w in self._products.products.items():
            objective.add_product(u, v, w)
        objective.sort_products()
        return objective

    def _bounds_of(self, name: str) -> tuple[float, float]:
        kind = self._kinds[name]
        right = self._right.get(name, 0.0)
        width = self._ranges.get(name, 0.0 if kind == "E" else math.inf)
        reaches_down = kind == "L" or (kind == "E" and width < 0)
        if math.isinf(width):
            return (-math.inf, right) if reaches_down else (right, math.inf)
        return (right - abs(width), right) if reaches_down else (right, right + abs(width))

    def _require_one_vector(self, name: str) -> None:
        if self._vector_names.setdefault(self._section, name) != name:
            raise _Fault(
                f"{self._section} has a second vector, {name[:40]!r}; jpamc reads only one"
            )

    def _row_named(self, name: str) -> Row:
        if name not in self._rows:
            raise _Fault(f"there is no row {name[:40]!r}")
        return self._rows[name]

    def _column_named(self, name: str) -> int:
        if name not in self._draft.place:
            raise _Fault(f"there is no column {name[:40]!r}")
        return self._draft.place[name]


def recognises(document: Document) -> bool:
    return bool(_OPENING.match(document.text)) or stated.has_suffix(document, ".mps")


FORMAT = Format(("mps",), parse, recognises)
