"""Comparisons of sums of products of literals, and the problem that they state.

A literal is the name of a bit, or that name after a `~` for its opposite. What a quadratic sum with
bounds cannot say, such as a longer product or "not equal", is said with derived bits.
"""

import collections
import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from jpamc.errors import InputError
from jpamc.forms.sums import Pairs, Sums
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.derived import Derived
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.rules import Rules
from jpamc.problem.variables import BITS, Variables

MOST_NEGATED = 8  # in one product of the objective, each of which doubles its terms

Monomials = dict[tuple[int, ...], float]  # By the places of their atoms. The constant's key is ().


class Term(NamedTuple):
    """A weight times a product of literals."""

    weight: float
    literals: frozenset[str]


class Comparison(NamedTuple):
    """`terms RELATION bound`. With a `weight` it is soft, and costs that much if it fails."""

    terms: list[Term]
    relation: str  # One of <=, >=, =, <, > and !=.
    bound: float
    weight: float | None

    def fault(self) -> str | None:
        """Why jpamc cannot take it, if it cannot."""
        if self.weight is not None and self.weight < 0:
            return "the weight of a soft constraint cannot be negative"
        needs_steps = self.weight is not None or self.relation in ("<", ">", "!=")
        if needs_steps and any(term.weight % 1 for term in self.terms):
            return "a soft or strict constraint, or one with !=, needs whole coefficients"
        return None


@dataclasses.dataclass
class Model:
    """What an OPB or WBO file holds."""

    objective: list[Term] = dataclasses.field(default_factory=list)
    maximize: bool = False
    rows: list[Comparison] = dataclasses.field(default_factory=list)
    top: float | None = None  # The soft rows' cost has to stay below this.


class _Sum(NamedTuple):
    terms: Monomials  # Of one or two atoms each.
    low: float
    high: float
    weight: float = math.inf


def problem_of(model: Model, labels: list[str]) -> Problem:
    """The problem over bits with these names."""
    atoms = _Atoms(labels)
    soft_total = sum(row.weight or 0 for row in model.rows)
    has_top = model.top is not None and model.top <= soft_total
    sums = [atoms.sum_of(row, always_derived=has_top) for row in model.rows]
    names: range | list[int | str] = range(len(sums))
    if model.top is not None and has_top:
        names = [*names, "top"]
        sums.append(_cost_below(model.top, sums))

    variables = atoms.variables()
    monomials = atoms.expanded(model.objective)
    offset = monomials.pop((), 0)
    products = list(monomials)
    objective = Polynomial(
        variables,
        np.cumsum([0, *map(len, products)]),
        np.fromiter(itertools.chain.from_iterable(products), np.int64),
        (list(monomials.values()), lambda term: " ".join(labels[i] for i in products[term])),
        offset,
        model.maximize,
    )
    return Constrained(objective, Rules(_as_arrays(sums, variables.size), names))


class _Atoms:
    """The user's bits, and the derived bits that have been needed so far."""

    def __init__(self, labels: list[str]) -> None:
        self._labels = labels
        self._place = {name: i for i, name in enumerate(labels)}
        self._tests: list[_Sum] = []  # Each derived bit is 1 if its sum is at least `low`.
        self._products: dict[frozenset[str], int] = {}

    def variables(self) -> Variables:
        if not self._tests:
            return Variables(self._labels, BITS)
        tests = _as_arrays(self._tests, len(self._labels) + len(self._tests))
        return Derived(self._labels, tests.matrix, tests.low)

    def expanded(self, terms: list[Term], longest: float = math.inf) -> Monomials:
        """The terms with every ~x written as 1 - x. A product beyond `longest` is a derived bit."""
        monomials: Monomials = collections.defaultdict(int)
        for weight, literals in terms:
            if len(literals) == 1:  # Nearly all terms are, so they get a quick way.
                (literal,) = literals
                if literal[0] == "~":
                    monomials[()] += weight
                    weight = -weight
                monomials[(self._place[literal.lstrip("~")],)] += weight
                continue
            if len(literals) > longest:
                monomials[(self._product(literals),)] += weight
                continue
            negated = sorted(literal[1:] for literal in literals if literal[0] == "~")
            plain = {literal for literal in literals if literal[0] != "~"}
            for size in range(len(negated) + 1):
                for chosen in itertools.combinations(negated, size):
                    key = tuple(self._place[name] for name in sorted(plain.union(chosen)))
                    monomials[key] += (-1) ** size * weight
        return monomials

    def sum_of(self, row: Comparison, always_derived: bool) -> _Sum:
        """A sum that has an excess exactly if the row fails. For a soft row that excess is 1."""
        is_soft = row.weight is not None
        terms = self.expanded(row.terms, longest=1 if is_soft or row.relation == "!=" else 2)
        bound = row.bound - terms.pop((), 0)
        weight = math.inf if row.weight is None else row.weight
        if row.relation == "!=":
            above = self._reaches(terms, math.floor(bound) + 1)
            below = self._reaches(_negated(terms), math.floor(-bound) + 1)
            return _Sum({(above,): 1, (below,): 1}, 1, math.inf, weight)
        low, high = _range_of(row.relation, bound)
        if not is_soft:
            return _Sum(terms, low, high)

        low, high = np.ceil(low), np.floor(high)
        least = sum(min(w, 0) for w in terms.values())
        most = sum(max(w, 0) for w in terms.values())
        if not always_derived and low <= high and max(low - least, most - high) <= 1:
            return _Sum(terms, low, high, weight)
        sides = [(terms, low), (_negated(terms), -high)]
        holds = [self._reaches(side, least) for side, least in sides if math.isfinite(least)]
        return _Sum({(bit,): 1 for bit in holds}, len(holds), math.inf, weight)

    def _product(self, literals: frozenset[str]) -> int:
        if literals not in self._products:
            count = self.expanded([Term(1, frozenset([literal])) for literal in sorted(literals)])
            self._products[literals] = self._reaches(count, len(literals) - count.pop((), 0))
        return self._products[literals]

    def _reaches(self, terms: Monomials, least: float) -> int:
        """The place of a new derived bit, which is 1 if some linear terms add up to `least`."""
        most = sum(abs(w) for w in terms.values())
        self._tests.append(_Sum(terms, min(max(least, -most), most + 1), math.inf))
        return len(self._labels) + len(self._tests) - 1


def _negated(terms: Monomials) -> Monomials:
    return {key: -w for key, w in terms.items()}


def _range_of(relation: str, bound: float) -> tuple[float, float]:
    """The bounds that a relation puts on a sum. A strict one is of whole numbers."""
    return {
        "<=": (-math.inf, bound),
        ">=": (bound, math.inf),
        "=": (bound, bound),
        "<": (-math.inf, math.ceil(bound) - 1),
        ">": (math.floor(bound) + 1, math.inf),
    }[relation]


def _cost_below(top: float, sums: list[_Sum]) -> _Sum:
    """The rule that the soft sums cost less than `top`. Each costs weight * (low - total)."""
    soft = [one for one in sums if one.weight < math.inf]
    terms = {key: -one.weight for one in soft for key in one.terms}
    if any(one.weight % 1 for one in soft):
        raise InputError("with a top cost, the soft constraints need whole weights")
    return _Sum(terms, -math.inf, math.ceil(top) - 1 - sum(one.weight * one.low for one in soft))


def _as_arrays(sums: list[_Sum], atoms: int) -> Sums:
    listed = [
        (row, key[0], key[-1], w) for row, one in enumerate(sums) for key, w in one.terms.items()
    ]
    *places, w = np.array(listed, np.float64).reshape(-1, 4).T
    row, u, v = (place.astype(np.int64) for place in places)
    terms = Pairs(row, u, v, w)
    linear = terms.take(u == v)
    matrix = csr_array((linear.w, (linear.row, linear.u)), (len(sums), atoms))
    low, high, weight = np.array([one[1:] for one in sums], np.float64).reshape(-1, 3).T
    return Sums.of(matrix, low, high, weight, pairs=terms.take(u != v))
