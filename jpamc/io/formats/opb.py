"""OPB, the format of the pseudo-Boolean competitions, with products of literals."""

import collections
import itertools
import re
from typing import NamedTuple, NoReturn

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.sums import Pairs, Sums
from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.constraints import Rules
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.variables import BITS, Variables

_NUMBER = r"[+-]? ?(?:\d{1,30}+(?:\.\d{0,30}+)?|\.\d{1,30}+)(?:[eE][+-]?\d{1,2})?"
_TERM = re.compile(rf"\s*+({_NUMBER})((?:[\s*]++~?[A-Za-z_][\w\[\]]*+)*+)", re.A)
_SENSE = re.compile(r"\s*+(min|max)\s*+:")
_BOUND = re.compile(rf"\s*+(>=|<=|=)\s*+({_NUMBER})\s*+", re.A)
_SIZES = re.compile(r"\s*+\*\s*+#variable=\s*+(\d{1,18})\s++#constraint=\s*+(\d{1,18})", re.A)
_MOST_NEGATED = 8  # in one product, each of which doubles its terms

Terms = dict[tuple[str, ...], float]  # By the names of their variables, sorted.


class _Row(NamedTuple):
    terms: Terms
    low: float
    high: float


def parse(document: Document) -> stated.Stated:
    """An objective, if there is one, and then the constraints. Each ends with a semicolon."""
    stated.require_room(document, 0)
    text, at, maximize, rows = stated.blanked(document.text, r"^[ \t]*+\*.*"), 0, False, []
    objective: Terms = {}
    if sense := _SENSE.match(text):
        (objective, at), maximize = _terms(document, text, sense.end()), sense[1] == "max"
        at = _past_semicolon(document, text, at)
    end = len(text.rstrip())
    while at < end:
        terms, after = _terms(document, text, at)
        if not (bound := _BOUND.match(text, after)):
            _unexpected(document, text, after, "a term or a relation")
        if max(map(len, terms), default=0) > 2:
            stated.fail(
                document,
                after,
                "a constraint has a product of more than two variables, which jpamc does not take",
            )
        value = _value(bound[2]) - terms.pop((), 0)
        rows.append(
            _Row(
                terms, -np.inf if bound[1] == "<=" else value, np.inf if bound[1] == ">=" else value
            )
        )
        at = _past_semicolon(document, text, bound.end())
    names = {
        name for terms in (objective, *(row.terms for row in rows)) for key in terms for name in key
    }
    if sizes := _SIZES.match(document.text):
        if int(sizes[2]) != len(rows):
            stated.fail(
                document,
                end,
                f"there are {len(rows):,} constraints, but line 1 promises {int(sizes[2]):,}",
            )
        stated.require_room(document, int(sizes[1]))
        if len(names) < int(sizes[1]) <= 100 * len(text) and all(
            re.fullmatch(r"x[1-9]\d{0,8}", x) and int(x[1:]) <= int(sizes[1]) for x in names
        ):
            names = {f"x{i + 1}" for i in range(int(sizes[1]))}
    if not (sense or rows):
        stated.fail(document, end, "it states neither an objective nor a constraint")
    labels = sorted(names, key=lambda name: (len(name), name))
    return stated.Stated("opb", lambda: _problem(labels, objective, rows, maximize))


def _terms(document: Document, text: str, at: int) -> tuple[Terms, int]:
    """The terms from a place on, with every ~x written as 1 - x; and the place after them."""
    terms: Terms = collections.defaultdict(int)
    while found := _TERM.match(text, at):
        weight, literals = _value(found[1]), set(found[2].replace("*", " ").split())
        negated = sorted(literal[1:] for literal in literals if literal[0] == "~")
        if len(negated) > _MOST_NEGATED:
            stated.fail(
                document,
                found.start(1),
                f"a product has more than {_MOST_NEGATED} negated variables",
            )
        plain = {literal for literal in literals if literal[0] != "~"}
        for size in range(len(negated) + 1):
            for chosen in itertools.combinations(negated, size):
                terms[tuple(sorted(plain.union(chosen)))] += (-1) ** size * weight
        at = found.end()
    return terms, at


def _value(field: str) -> float:
    field = field.replace(" ", "")
    return int(field) if field.lstrip("+-").isdigit() else float(field)


def _past_semicolon(document: Document, text: str, at: int) -> int:
    if not (found := re.compile(r"\s*+;").match(text, at)):
        _unexpected(document, text, at, "a term or a semicolon")
    return found.end()


def _unexpected(document: Document, text: str, at: int, wanted: str) -> NoReturn:
    found = re.compile(r"\S{1,40}").search(text, at)
    stated.fail(
        document,
        found.start() if found else len(text.rstrip()),
        f"expected {wanted}, found {found[0] if found else 'the end of the file'!r}",
    )


def _problem(labels: list[str], objective: Terms, rows: list[_Row], maximize: bool) -> Problem:
    index, offset = {name: i for i, name in enumerate(labels)}, objective.pop((), 0)
    start, members = (
        np.cumsum([0, *map(len, objective)]),
        [index[name] for key in objective for name in key],
    )
    weights = list(objective.values()), lambda term: " ".join(list(objective)[term])
    goal = Polynomial(Variables(labels, BITS), start, np.array(members), weights, offset, maximize)
    listed = [
        (i, index[key[0]], index[key[-1]], w)
        for i, row in enumerate(rows)
        for key, w in row.terms.items()
    ]
    *places, w = np.array(listed, np.float64).reshape(-1, 4).T
    terms = Pairs(*(place.astype(np.int64) for place in places), w)  # type: ignore[call-arg]
    linear = terms.take(terms.u == terms.v)
    matrix = csr_array((linear.w, (linear.row, linear.u)), (len(rows), len(labels)))
    low, high = (np.array([row[side] for row in rows], np.float64) for side in (1, 2))
    sums = Sums.of(matrix, low, high, pairs=terms.take(terms.u != terms.v))
    return Constrained(goal, Rules(sums, range(len(rows))))


def recognises(document: Document) -> bool:
    opening = re.match(
        r"(\s*+\*.*+\n)*+\s*+((min|max):.*+|[+-]\d++ ~?x\d++ .*=.*;)", document.text[:100_000]
    )
    return bool(opening or _SIZES.match(document.text)) or stated.has_suffix(document, ".opb")


FORMAT = Format(("opb",), parse, recognises)
