"""DIMACS CNF, and both dialects of WCNF. The value is the weight of the unsatisfied clauses."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple, NoReturn

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.rounding import EXACT_INTEGERS
from jpamc.forms.sums import Sums
from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.rules import Rules
from jpamc.problem.variables import BITS, Variables

_HEADER = re.compile(r"^[ \t]*+p[ \t]++(w?cnf)\b(.*)", re.M)
_LONG = 10**18  # From here on, a whole number is read on its own.
_NUMBER = re.compile(
    r"[+-]?(?:[0-9]{1,400}+\.?+[0-9]{0,400}+|\.[0-9]{1,400}+)(?:[eE][+-]?[0-9]{1,3})?"
)
_SPECIAL = re.compile(rf"(?<!\S)(?![+-]?[0-9]{{1,18}}(?!\S))(?:h|{_NUMBER.pattern})(?!\S)")
_NEW_HARD = re.compile(r"^h( -?[1-9]\d*+)++ 0 *$", re.M)
_NO_CLAUSE = re.compile(r"^(?![ \t]*+(c\b|$)|(h|-?[\d.]++)( ++-?\d++)*+ *+$)", re.M)


class _Header(NamedTuple):
    """The `p` line."""

    variables: int
    clauses: int
    weighted: bool
    top: Decimal | None  # From this weight on, a clause is hard.


def parse(document: Document) -> stated.Stated:
    """Each clause ends with 0. In WCNF it opens with its weight, which is `top` or "h" if hard."""
    stated.require_room(document, 0)
    text = stated.blanked(document.text, r"^[ \t]*+[c#].*")
    if end := re.search(r"^[ \t]*+%\s*+0?\s*+\Z", text, re.M):  # SATLIB's ending
        text = text[: end.start()]
    header, text = _take_header(document, text)
    weighted = header is None or header.weighted
    numbers, special = _fields(document, text, weighted)

    def fail(field: int, cause: str) -> NoReturn:
        stated.fail_at_field(document, text, field, cause)

    ends = _clause_ends(numbers, weighted)
    if len(numbers) and (not len(ends) or ends[-1] != len(numbers) - 1):
        fail(len(numbers), "the last clause does not end with 0; is the file cut off?")
    if not (header or len(ends)):
        stated.fail(document, 0, "it holds no clauses")
    if header and len(ends) != header.clauses:
        cause = f"there are {len(ends):,} clauses, but the header promises {header.clauses:,}"
        fail(len(numbers), cause)

    is_literal = np.ones(len(numbers), bool)
    is_literal[ends] = False
    weight = np.ones(len(ends))
    if weighted:
        firsts = np.append(0, ends[:-1] + 1)[: len(ends)]
        is_literal[firsts] = False
        weight = _weights(numbers, special, firsts, header.top if header else None, fail)
    n = header.variables if header else int(np.abs(numbers[is_literal]).max(initial=0))
    if len(bad := np.flatnonzero(is_literal & (np.abs(numbers) > n))):
        fail(bad[0], f"variable {abs(numbers[bad[0]])} is outside 1 to {n}")
    stated.require_room(document, n)
    clause = np.searchsorted(ends, np.flatnonzero(is_literal))
    return stated.Stated("cnf", lambda: _clauses(n, clause, numbers[is_literal], weight))


def _take_header(document: Document, text: str) -> tuple[_Header | None, str]:
    """The header if there is one, and the text with spaces in its place."""
    found = _HEADER.search(text)
    if not found:
        return None, text
    words = found[2].split()
    weighted = found[1] == "wcnf"
    has_sizes = len(words) >= 2 and all(re.fullmatch(r"[0-9]{1,20}", word) for word in words[:2])
    if not has_sizes or len(words) > 2 + weighted or not all(map(_NUMBER.fullmatch, words[2:])):
        stated.fail(document, found.start(), f"expected 'p {found[1]} variables clauses'")
    top = Decimal(words[2]) if len(words) == 3 else None
    rest = text[: found.start()] + " " * len(found[0]) + text[found.end() :]
    return _Header(int(words[0]), int(words[1]), weighted, top), rest


def _fields(document: Document, text: str, weighted: bool) -> tuple[np.ndarray, dict[int, str]]:
    """The fields as whole numbers; and by place, the weights that are "h", long or not whole.

    Among the numbers, each of those is a 1, or a 0 if it is one.
    """
    if not weighted or not _SPECIAL.search(text):
        return stated.whole_numbers(document, text), {}
    fields = enumerate(text.split())
    special = {place: field for place, field in fields if _SPECIAL.fullmatch(field)}

    def stand_in(found: re.Match[str]) -> str:
        is_zero = found[0] != "h" and not Decimal(found[0])
        return ("0" if is_zero else "1").ljust(len(found[0]))

    return stated.whole_numbers(document, _SPECIAL.sub(stand_in, text)), special


def _clause_ends(numbers: np.ndarray, weighted: bool) -> np.ndarray:
    """The places of the zeros that end clauses. A zero that opens a clause is its weight."""
    zeros = np.flatnonzero(numbers == 0)
    if not weighted:
        return zeros
    runs = np.flatnonzero(np.diff(zeros, prepend=-2) != 1)
    place_in_run = np.arange(len(zeros)) - np.repeat(runs, np.diff(runs, append=len(zeros)))
    opens_file = zeros - place_in_run == 0
    return zeros[(place_in_run + opens_file) % 2 == 0]


def _weights(
    numbers: np.ndarray,
    special: dict[int, str],
    firsts: np.ndarray,
    top: Decimal | None,
    fail: Callable[[int, str], NoReturn],
) -> np.ndarray:
    """Each clause's weight, which is infinite for a hard one."""
    weight = numbers[firsts].astype(np.float64)
    is_hard = np.zeros(len(weight), bool)
    if top is not None and top < _LONG:
        is_hard = numbers[firsts] >= math.ceil(max(top, Decimal(-_LONG)))
    places = np.fromiter(special, np.int64)
    if len(stray := np.setdiff1d(places, firsts)):
        fail(stray[0], f"{special[stray[0]][:40]!r} stands inside a clause, and is no literal")
    for clause, field in zip(np.searchsorted(firsts, places), special.values(), strict=True):
        is_hard[clause] = field == "h" or (top is not None and Decimal(field) >= top)
        weight[clause] = np.inf if field == "h" else np.clip(float(field), -_LONG, _LONG)
    if top is not None and abs(top) < _LONG and (weight < 0).any():
        is_hard = _hard_beside_negative_weights(weight, float(top), is_hard)
    weight[is_hard] = np.inf
    if len(bad := firsts[np.isfinite(weight) & (np.abs(weight) >= EXACT_INTEGERS)]):
        fail(bad[0], "the size of a soft clause's weight must be below 2**53")
    return weight


def _hard_beside_negative_weights(weight: np.ndarray, top: float, usual: np.ndarray) -> np.ndarray:
    """Which clauses are hard, in a file that PySAT may have written. Otherwise the `usual` ones.

    PySAT's top is 1 more than the sum of the soft weights, so a soft weight can reach it. The hard
    clauses come last, and weigh exactly the top.
    """
    at_top = weight == top
    others = weight[~at_top].sum()
    soft_at_top = np.arange(at_top.sum() + 1)
    fits = np.flatnonzero(np.isclose(1 + others + soft_at_top * top, top, rtol=1e-13, atol=1e-9))
    return at_top & (np.cumsum(at_top) > fits[0]) if len(fits) else usual


def _clauses(n: int, clause: np.ndarray, literals: np.ndarray, weight: np.ndarray) -> Problem:
    m, none = len(weight), np.zeros(0, np.int64)
    keys = np.unique(clause * (2 * n + 1) + literals + n)  # A literal that is repeated counts once.
    clause, literals = keys // (2 * n + 1), keys % (2 * n + 1) - n
    matrix = csr_array((np.sign(literals), (clause, np.abs(literals) - 1)), (m, n))
    sums = Sums.of(matrix, 1 - np.bincount(clause, literals < 0, m), np.inf, weight)
    objective = Polynomial.of_pairs(Variables(range(1, n + 1), BITS), none, none, none, none)
    return Constrained(objective, Rules(sums, range(m)))


def recognises(document: Document) -> bool:
    """The newer dialect has no header, so it is known by its name or by a hard clause."""
    text = document.text
    marked = ("cnf" in text and _HEADER.search(text)) or (
        "h " in text and _NEW_HARD.search(text) and not _NO_CLAUSE.search(text)
    )
    return bool(marked) or stated.has_suffix(document, ".wcnf")


FORMAT = Format(("cnf",), parse, recognises, {"wcnf": "cnf"})
