"""Text as numbered rows of fields, whatever separates them."""

import csv
import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from jpamc import limits
from jpamc.errors import InputError

_NUMBER = re.compile(
    r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A
)
_WHOLE = re.compile(r"([+-]?\d{1,18})([.,]0*)?", re.A)
_SCIENTIFIC = re.compile(r"[+-]?\d\.\d{1,30}[eE]\+\d\d", re.A)  # As numpy.savetxt writes.
_BLANK = " \t,;\f\v\"'"
_BLANK_LINES = re.compile(rf"[{_BLANK}\n]*")
_CHUNK = 2**18  # characters that are split into lines at once
_BYTES_A_ROW = 160  # beside its text, until it has become a term
_MOST_COMMENTS = 10_000  # Only so many are kept; the others are passed over.
_SHOWN = 400  # characters of a row, from which its separator is judged


def is_number(field: str) -> bool:
    """Whether a field is written as a number, finite or not."""
    return _NUMBER.fullmatch(field) is not None


def is_whole(field: str) -> bool:
    """Whether a field is a count or an index, perhaps written as a float."""
    if _WHOLE.fullmatch(field):
        return True
    return (
        bool(_SCIENTIFIC.fullmatch(field)) and float(field) % 1 == 0 and abs(float(field)) < 2**53
    )


def whole(field: str) -> int:
    """The value of a field that `is_whole`."""
    found = _WHOLE.fullmatch(field)
    return int(found[1] if found else float(field))


class Table:
    """The rows that hold data. Blank rows and comments (`#`, `%`, `//`) are set aside."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.printed = False  # Whether the rows were rewritten from Python's notation.
        self.lines: list[str] = []
        self.comments: list[tuple[int, str]] = []  # Each with the number of its line.
        numbers, at, line, room = [np.zeros(0, np.int64)], 0, 1, limits.host_bytes()
        while at < len(text):
            end = text.find("\n", at + _CHUNK) + 1 or len(text)
            if not _BLANK_LINES.fullmatch(text, at, end):
                numbers.append(self._take(text[at:end].split("\n"), line))
                limits.require_memory(name, 2 * end + _BYTES_A_ROW * len(self.lines), room)
            at, line = end, line + text.count("\n", at, end)
        self.numbers = np.concatenate(numbers)
        self.separator = self._find_separator()

    def _take(self, lines: list[str], first: int) -> np.ndarray:
        """Keeps the rows among some lines, and returns their numbers."""
        kept = [
            i
            for i, line in enumerate(lines)
            if line and (line[0].isalnum() or not _is_comment(line))
        ]
        if len(self.comments) < _MOST_COMMENTS and len(kept) < len(lines) - 1 + bool(lines[-1]):
            others = np.delete(np.arange(len(lines)), kept).tolist()
            self.comments += [
                (first + i, lines[i].strip()) for i in others if lines[i].strip(_BLANK)
            ]
        self.lines += [lines[i] for i in kept]
        return first + np.array(kept, np.int64)

    def __len__(self) -> int:
        return len(self.lines)

    def fail(self, row: int | None, cause: str) -> NoReturn:
        """Raises an error that names the file and the row's line."""
        place = (
            ""
            if row is None or not len(self)
            else f", line {self.numbers[min(row, len(self) - 1)]}"
        )
        raise InputError(f"{self.name}{place}: {cause}")

    def fail_width(self, row: int, wanted: int) -> NoReturn:
        """Raises the error for a row that has too few fields or too many."""
        found, line = len(self.fields(row)), self.lines[row].strip()
        cause = f"expected {wanted} fields, found {found} in {line[:40]!r}"
        if found < wanted and self.separator and self.lines[row].count(self.separator) >= found:
            cause += f": column {found + 1} is empty"
        self.fail(row, cause)

    def keep(self, rows: Sequence[int] | slice) -> None:
        """Drops all other rows."""
        self.lines = self.lines[rows] if isinstance(rows, slice) else [self.lines[i] for i in rows]
        self.numbers = self.numbers[rows if isinstance(rows, slice) else list(rows)]
        self.separator = self._find_separator()

    def fields(self, row: int) -> list[str]:
        """One row's fields, trimmed, without empty ones at the end or a trailing comment."""
        line = re.split(r"\s#\s", self.lines[row], maxsplit=1)[0]
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            self.fail(
                row, "a quoted field runs past the end of its line; labels cannot hold line breaks"
            )
        if self.separator is None or self.separator not in line:
            return [field.strip('"') for field in line.split()]
        try:
            (fields,) = csv.reader([line], delimiter=self.separator, skipinitialspace=True)
        except csv.Error as error:
            self.fail(row, str(error))
        fields = [field.strip() for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def widths(self, rows: int) -> list[int]:
        """How many fields each of the first rows has."""
        return [len(self.fields(row)) for row in range(min(rows, len(self)))]

    def number(self, row: int, field: str) -> int | float:
        """A finite weight."""
        if not is_number(field):
            self.fail(row, f"expected a number, found {field[:40]!r}")
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", field) and self.separator != ";":
            self.fail(
                row,
                f"{field!r} could have a decimal comma or a thousands one; write it with neither",
            )
        value = whole(field) if _WHOLE.fullmatch(field) else float(field.replace(",", "."))
        if not np.isfinite(value):
            self.fail(row, f"the weight {field} is not finite")
        return value

    def terms(
        self, rows: range, widths: Sequence[int] = (3,)
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows of `i j weight` as arrays. Where 2 is among the `widths`, weights default to 1."""
        if not rows:
            return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64)
        width = len(self.fields(rows[0]))
        self.check_points(rows)
        if width in widths and (quick := self._terms_in_bulk(rows, width)):
            return quick
        u, v, w = [], [], []
        for row in rows:
            fields = self.fields(row)
            if len(fields) != width or width not in widths:
                wanted = width if width in widths else max(widths)
                self.fail_width(row, wanted)
            if "" in fields:
                self.fail(row, f"column {fields.index('') + 1} is empty")
            for field in fields[:2]:
                if not is_whole(field):
                    self.fail(row, f"expected a whole number as an index, found {field[:40]!r}")
            u.append(whole(fields[0]))
            v.append(whole(fields[1]))
            w.append(self.number(row, fields[2]) if width == 3 else 1)
        return np.array(u, np.int64), np.array(v, np.int64), np.array(w)

    def check_points(self, rows: range) -> None:
        """Where semicolons separate, 1.250 may mean 1250, unless other weights show otherwise."""
        if self.separator != ";":
            return
        grouped = re.compile(r'(^|;)[\s"]*[+-]?[1-9]\d{0,2}\.\d{3}[\s"]*(;|$)')
        pointed = [row for row in rows if re.search(r"\d\.\d", self.lines[row])]
        if pointed and all(grouped.search(self.lines[row]) for row in pointed):
            self.fail(
                pointed[0],
                "a point before three digits could be decimal or mark thousands; write "
                "the number with neither, or with a decimal comma",
            )

    def _terms_in_bulk(
        self, rows: range, width: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The fast path, for clean numbers. It leaves every oddity and error to the slow one."""
        lines = self.lines[rows.start : rows.stop]
        if self.separator == ";":
            lines = "\n".join(lines).replace(",", ".").split("\n")
        floats = bool(_SCIENTIFIC.fullmatch(self.fields(rows[0])[0]))
        for weight in (np.int64, np.float64):
            end = np.float64 if floats else np.int64
            columns = [("u", end), ("v", end), ("w", weight)][:width]
            try:
                found = np.loadtxt(lines, columns, None, self.separator, ndmin=1)
            except (ValueError, OverflowError):
                continue
            w = found["w"] if width == 3 else np.ones(len(found), np.int64)
            ends = np.stack([found["u"], found["v"]])
            sound = len(found) == len(rows) and np.isfinite(w).all()
            if not sound or (floats and not ((abs(ends) < 2**53).all() and (ends % 1 == 0).all())):
                return None
            u, v = ends.astype(np.int64, copy=False)
            return u, v, w
        return None

    def _find_separator(self) -> str | None:
        """What splits the last rows, which are data in every format; None for white space."""
        sample = [re.sub(r'"[^"]*"', "q", line[:_SHOWN]) for line in self.lines[-20:]]

        def mostly(pattern: str) -> bool:
            return 2 * sum(re.search(pattern, line) is not None for line in sample) >= max(
                len(sample), 1
            )

        if mostly(";"):
            return ";"
        if mostly(r"\S\s*\t\s*\S") and not mostly(r",\t"):
            return None if mostly(r"^\s*\d+\s+\d+\s+[-+\d.,eE]+\s*$") else "\t"
        return (
            "," if mostly(",") and not mostly(r"^\s*[^\s,]+\s+[^\s,]+\s+[+-]?\d*,\d+\s*$") else None
        )


def _is_comment(line: str) -> bool:
    return not line.strip(_BLANK) or line.lstrip().startswith(("#", "%", "//"))
