"""A mixed-integer model as a file states it, piece by piece, and the problem that it amounts to."""

import dataclasses
import enum
import itertools
import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc import limits
from jpamc.errors import InputError
from jpamc.forms.sums import Pairs, Sums
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.encodings import LARGEST_BOUND, NotDiscreteError
from jpamc.problem.implied import bounded_integers
from jpamc.problem.mixed import Mixed, Numbers
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.rules import Rules

_BYTES_A_PRODUCT = 400  # until the problem is built


class Kind(enum.Enum):
    """What values a variable takes between its bounds."""

    CONTINUOUS = "continuous"
    INTEGER = "integer"
    SEMI = "semi-continuous"  # It may also be 0.


@dataclasses.dataclass(slots=True)
class Column:
    """One variable."""

    name: str
    low: float = 0.0
    high: float = math.inf
    kind: Kind = Kind.CONTINUOUS

    @property
    def is_bit(self) -> bool:
        """Whether it is an integer that can be nothing but 0 or 1."""
        return self.kind is Kind.INTEGER and self.low >= 0 and self.high <= 1

    @property
    def is_discrete(self) -> bool:
        """Whether it is an integer with bounds of its own."""
        return self.kind is Kind.INTEGER and max(abs(self.low), abs(self.high)) <= LARGEST_BOUND


@dataclasses.dataclass(slots=True)
class Expression:
    """A quadratic expression. Variables are known by their places among the columns."""

    linear: dict[int, float] = dataclasses.field(default_factory=dict)
    products: dict[tuple[int, int], float] = dataclasses.field(default_factory=dict)
    constant: float = 0.0

    def add(self, column: int, w: float) -> None:
        """Adds a linear term."""
        self.linear[column] = self.linear.get(column, 0.0) + w

    def add_product(self, u: int, v: int, w: float) -> None:
        """Adds a product of two variables."""
        key = (v, u) if (v, u) in self.products else (u, v)
        self.products[key] = self.products.get(key, 0.0) + w

    def sort_products(self) -> None:
        """Orders the products as a lower triangle's columns. A problem's hash depends on that."""
        ordered = sorted((min(pair), max(pair), w) for pair, w in self.products.items())
        self.products = {(later, earlier): w for earlier, later, w in ordered}


class Indicator(NamedTuple):
    """The condition under which a row has to hold."""

    column: int
    value: int  # 0 or 1


@dataclasses.dataclass(slots=True)
class Row:
    """One constraint."""

    name: Hashable | None
    terms: Expression = dataclasses.field(default_factory=Expression)
    low: float = -math.inf
    high: float = math.inf
    indicator: Indicator | None = None


class OrderedSet(NamedTuple):
    """A special ordered set: only `width` of its members may be nonzero, and only adjacent ones."""

    name: Hashable | None
    width: int
    members: list[tuple[float, int]]  # Each one's weight, which gives the order, and its column.

    def fault(self) -> str | None:
        """Why it has no clear meaning, if it has none."""
        if len({column for _, column in self.members}) < len(self.members):
            return "a special ordered set names a variable twice"
        if self.width > 1 and len({weight for weight, _ in self.members}) < len(self.members):
            return "two members of a special ordered set have the same weight, and so no order"
        return None


class Draft:
    """A reader fills it in, and then calls `problem`."""

    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.place: dict[str, int] = {}  # Each column's, by its name.
        self.objective = Expression()
        self.maximize = False
        self.rows: list[Row] = []
        self.sets: list[OrderedSet] = []

    def column(self, name: str) -> int:
        """The place of a variable, which is added if it is new."""
        place = self.place.get(name)
        if place is None:
            place = self.place[name] = len(self.columns)
            self.columns.append(Column(name))
        return place

    def problem(self) -> Problem:
        """The problem: over bits if they can stand for its variables. It changes the draft."""
        could_be_mixed = not all(column.is_discrete for column in self.columns) and self._is_linear
        mixed = self._mixed() if could_be_mixed else None
        try:
            return self._discrete()
        except NotDiscreteError:
            if mixed is None:
                raise
            return mixed()

    def problem_with_every_column(self) -> Problem:
        """`problem`, with no variable taken out, not even one that is only a row's slack."""
        for column in self.columns:
            is_whole_constant = column.low == column.high and float(column.low).is_integer()
            if column.kind is not Kind.INTEGER and not is_whole_constant:
                if not self._is_linear:
                    raise NotDiscreteError.because(f"the variable {column.name!r} is continuous")
                return self._mixed()()
        return self.problem()

    @property
    def _is_linear(self) -> bool:
        has_products = self.objective.products or any(row.terms.products for row in self.rows)
        has_conditions = self.sets or any(row.indicator for row in self.rows)
        has_gaps = any(column.kind is Kind.SEMI for column in self.columns)
        return not (has_products or has_conditions or has_gaps)

    def _mixed(self) -> Callable[[], Mixed]:
        """What makes the model a `Mixed`, as it stands now."""
        n = len(self.columns)
        labels = [column.name for column in self.columns]
        low = [column.low for column in self.columns]
        high = [column.high for column in self.columns]
        is_integer = [column.kind is Kind.INTEGER for column in self.columns]
        costs = _sums([Row(None, self.objective)], np.arange(n), n).matrix.toarray()[0]
        offset = self.objective.constant
        sums = _sums(self.rows, np.arange(n), n)
        written_bounds = _bounds(self.rows)

        def make() -> Mixed:
            rules = Rules(sums, _names(self.rows), written_bounds=written_bounds)
            variables = Numbers(labels, low, high, is_integer)
            return Mixed(variables, costs, offset, self.maximize, rules)

        return make

    def _discrete(self) -> Problem:
        kept = _without_continuous_columns(self)
        for ordered_set in self.sets:
            self.rows += _rows_of_set(self, ordered_set)
        written_bounds = _bounds(self.rows)
        rows = [stated for row in self.rows for stated in _unconditional(self, row)]
        if len(rows) > len(self.rows):
            repeats = [len(_sides(row)) if row.indicator else 1 for row in self.rows]
            written_bounds = np.repeat(written_bounds, repeats, axis=1)

        new_place = np.cumsum(kept) - 1
        columns = list(itertools.compress(self.columns, kept))
        sums = _sums(rows, new_place, len(columns))
        variables = bounded_integers(
            [column.name for column in columns],
            [column.low for column in columns],
            [column.high for column in columns],
            sums,
        )
        goal = _sums([Row(None, self.objective)], new_place, len(columns))
        objective = Polynomial.of_pairs(
            variables,
            goal.matrix.toarray()[0],
            *goal.pairs[1:],
            self.objective.constant,
            self.maximize,
        )
        return Constrained(objective, Rules(sums, _names(rows), written_bounds=written_bounds))


def _names(rows: list[Row]) -> list[Hashable]:
    return [place if row.name is None else row.name for place, row in enumerate(rows)]


def _bounds(rows: list[Row]) -> np.ndarray:
    """[2, rows]."""
    return np.array([(row.low, row.high) for row in rows]).reshape(-1, 2).T


def _sums(rows: list[Row], new_place: np.ndarray, n: int) -> Sums:
    """The rows as arrays, with each constant moved into the bounds."""
    chain = itertools.chain.from_iterable
    owner = np.repeat(np.arange(len(rows)), [len(row.terms.linear) for row in rows])
    column = np.fromiter(chain(row.terms.linear for row in rows), np.int64)
    w = np.fromiter(chain(row.terms.linear.values() for row in rows), np.float64)
    matrix = csr_array((w, (owner, new_place[column])), (len(rows), n))

    owner = np.repeat(np.arange(len(rows)), [len(row.terms.products) for row in rows])
    ends = np.fromiter(chain(chain(row.terms.products for row in rows)), np.int64)
    w = np.fromiter(chain(row.terms.products.values() for row in rows), np.float64)
    pairs = Pairs(owner, new_place[ends[::2]], new_place[ends[1::2]], w).take(w != 0)

    constant = np.array([row.terms.constant for row in rows])
    low = np.array([row.low for row in rows]) - constant
    high = np.array([row.high for row in rows]) - constant
    return Sums.of(matrix, low, high, pairs=pairs)


def _without_continuous_columns(draft: Draft) -> np.ndarray:
    """Takes out the continuous variables that only stand for a constant or for a row's range.

    Returns which columns are left. One that is fixed at a whole number stays, as an integer.
    """
    uses: dict[int, list[Row]] = {
        place: [] for place, column in enumerate(draft.columns) if column.kind is not Kind.INTEGER
    }
    kept = np.ones(len(draft.columns), bool)
    if not uses:
        return kept
    entangled = {place for pair in draft.objective.products for place in pair}
    entangled |= {place for one in draft.sets for _, place in one.members}
    for row in draft.rows:
        for place in uses.keys() & row.terms.linear.keys():
            uses[place].append(row)
        entangled.update(itertools.chain.from_iterable(row.terms.products))
        if row.indicator:
            entangled.add(row.indicator.column)

    for place, rows in uses.items():
        column = draft.columns[place]
        if column.kind is Kind.SEMI:
            raise InputError(
                f"the variable {column.name!r} is semi-continuous, which jpamc refuses"
            )
        if not column.low <= column.high or column.low == math.inf or column.high == -math.inf:
            raise InputError(f"the variable {column.name!r} has no value between its bounds")
        _fix_by_equation(column, place, rows)
        is_fixed = column.low == column.high
        if is_fixed and float(column.low).is_integer():
            continue
        is_slack = len(rows) <= 1 and not draft.objective.linear.get(place)
        if place in entangled or not (is_fixed or is_slack):
            raise NotDiscreteError.because(f"the variable {column.name!r} is continuous")
        _move_into_bounds(draft, column, place, rows)
        kept[place] = False
    return kept


def _fix_by_equation(column: Column, place: int, rows: list[Row]) -> None:
    """Fixes a variable that is all of an equation. If its bounds forbid that, the row shows it."""
    for row in rows:
        terms = row.terms
        is_alone = len(terms.linear) == 1 and not terms.products and terms.linear[place] != 0
        if is_alone and row.low == row.high and not row.indicator:
            value = (row.low - terms.constant) / terms.linear[place]
            column.low = column.high = min(max(value, column.low), column.high)
            return


def _move_into_bounds(draft: Draft, column: Column, place: int, rows: list[Row]) -> None:
    """Replaces a fixed or slack variable by the range that it gives its rows."""
    if cost := draft.objective.linear.pop(place, 0):
        draft.objective.constant += cost * column.low
    for row in rows:
        if w := row.terms.linear.pop(place):
            least, most = sorted((w * column.low, w * column.high))
            row.low -= most
            row.high -= least


def _rows_of_set(draft: Draft, ordered_set: OrderedSet) -> list[Row]:
    """Rows which say that no two members that lie too far apart are both nonzero."""
    name, width, weighted = ordered_set
    members = [place for _, place in sorted(weighted, key=lambda member: member[0])]
    columns = [draft.columns[place] for place in members]
    if width == 1 and all(column.low >= 0 and column.high <= 1 for column in columns):
        return [Row(name, Expression(dict.fromkeys(members, 1.0)), high=1)]

    needed = _BYTES_A_PRODUCT * len(members) ** 2 / 2
    limits.require_memory(f"a set of {len(members):,} members", needed, limits.host_bytes())
    apart = [(u, v) for i, u in enumerate(members) for v in members[i + width :]]
    if all(column.low >= 0 for column in columns):  # Then no two products can cancel.
        return [Row(name, Expression(products=dict.fromkeys(apart, 1.0)), high=0)]
    rows = []
    for u, v in apart:
        own_name = name and f"{name}: {draft.columns[u].name}, {draft.columns[v].name}"
        rows.append(Row(own_name, Expression(products={(u, v): 1.0}), 0, 0))
    return rows


def _sides(row: Row) -> list[tuple[float, float]]:
    """A row's bounds, as one pair; or as two if they are two different numbers."""
    if row.low == row.high or math.isinf(row.low) or math.isinf(row.high):
        return [(row.low, row.high)]
    return [(row.low, math.inf), (-math.inf, row.high)]


def _unconditional(draft: Draft, row: Row) -> list[Row]:
    """A row without its indicator y: `y * (terms - bound)` has to lie on the right side of 0.

    That needs no big M, and has the row's own excess wherever the row applies.
    """
    if row.indicator is None:
        return [row]
    y, value = row.indicator
    if row.terms.products:
        raise InputError(f"the indicator constraint {row.name!r} is not linear")
    if draft.columns[y].low < 0 or draft.columns[y].high > 1:
        raise InputError(f"the indicator {draft.columns[y].name!r} is not a binary variable")
    rows = []
    for number, (low, high) in enumerate(_sides(row)):
        if math.isinf(low) and math.isinf(high):
            return [Row(row.name)]
        shift = row.terms.constant - (high if math.isinf(low) else low)
        # For the value 0, y is replaced by 1 - y.
        terms = Expression() if value else Expression(dict(row.terms.linear), {}, shift)
        sign = 1 if value else -1
        terms.add(y, sign * shift)
        for column, w in row.terms.linear.items():
            terms.add_product(y, column, sign * w)
        name = f"{row.name}: upper bound" if number and row.name is not None else row.name
        rows.append(
            Row(name, terms, low if math.isinf(low) else 0, high if math.isinf(high) else 0)
        )
    return rows
