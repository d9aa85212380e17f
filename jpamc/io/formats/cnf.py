"""DIMACS CNF, and both dialects of WCNF. The value is the weight of the unsatisfied clauses."""

import re

import numpy as np
from scipy.sparse import csr_array

from jpamc.forms.sums import Sums
from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.constraints import Rules
from jpamc.problem.polynomial import Polynomial
from jpamc.problem.variables import BITS, Variables

_HEADER = re.compile(r"^[ \t]*+p[ \t]++(w?cnf)\b(.*)", re.M)
_NEW_HARD = re.compile(r"^h( -?[1-9]\d*+)++ 0 *$", re.M)
_NO_CLAUSE = re.compile(r"^(?![ \t]*+(c\b|$)|(h|\d++)( ++-?\d++)*+ *+$)", re.M)


def parse(document: Document) -> stated.Stated:
    """Each clause ends with 0. In WCNF it opens with its weight, which is `top` or "h" if hard."""
    stated.require_room(document, 0)
    text = stated.blanked(document.text, r"^[ \t]*+[c#].*")
    if end := re.search(r"^[ \t]*+%\s*+0?\s*+\Z", text, re.M):  # SATLIB's ending
        text = text[: end.start()]
    sizes, weighted = [], True
    if header := _HEADER.search(text):
        words, weighted = header[2].split(), header[1] == "wcnf"
        if len(words) not in (2, 2 + weighted) or not all(
            re.fullmatch(r"\d{1,20}", x, re.A) for x in words
        ):
            stated.fail(document, header.start(), f"expected 'p {header[1]} variables clauses'")
        sizes = list(map(int, words))
        text = text[: header.start()] + " " * len(header[0]) + text[header.end() :]
    hard_marks = [] if header else [i for i, field in enumerate(text.split()) if field == "h"]
    numbers = stated.whole_numbers(
        document, text if header else re.sub(r"(?<!\S)h(?!\S)", "1", text)
    )

    ends = np.flatnonzero(numbers == 0)
    if weighted:  # A zero that opens a clause is its weight.
        runs = np.flatnonzero(np.diff(ends, prepend=-2) != 1)
        place = np.arange(len(ends)) - np.repeat(runs, np.diff(runs, append=len(ends)))
        ends = ends[(place + (ends - place == 0)) % 2 == 0]
    if len(numbers) and (not len(ends) or ends[-1] != len(numbers) - 1):
        stated.fail_at_field(
            document,
            text,
            len(numbers),
            "the last clause does not end with 0; is the file cut off?",
        )
    if not (sizes or len(ends)):
        stated.fail(document, 0, "it holds no clauses")
    if sizes and len(ends) != sizes[1]:
        cause = f"there are {len(ends):,} clauses, but the header promises {sizes[1]:,}"
        stated.fail_at_field(document, text, len(numbers), cause)
    firsts = np.append(0, ends[:-1] + 1)[: len(ends)]
    literal = np.ones(len(numbers), bool)
    literal[ends] = False
    weight = np.ones(len(ends))
    if weighted:
        literal[firsts], stated_weight = False, numbers[firsts]
        hard = np.isin(firsts, hard_marks) | (
            stated_weight >= min(sizes[2], 2**62) if len(sizes) == 3 else False
        )
        if len(bad := firsts[(stated_weight < 0) | ((stated_weight >= 2**53) & ~hard)]):
            stated.fail_at_field(
                document, text, bad[0], "a clause's weight must be from 0 to 2**53"
            )
        weight = np.where(hard, np.inf, stated_weight)
    if len(bad := np.setdiff1d(hard_marks, firsts)):
        stated.fail_at_field(document, text, bad[0], "an 'h' stands inside a clause")
    n = sizes[0] if sizes else int(np.abs(numbers[literal]).max(initial=0))
    if len(bad := np.flatnonzero(literal & (np.abs(numbers) > n))):
        stated.fail_at_field(
            document, text, bad[0], f"variable {abs(numbers[bad[0]])} is outside 1 to {n}"
        )
    stated.require_room(document, n)
    clause = np.searchsorted(ends, np.flatnonzero(literal))
    return stated.Stated("cnf", lambda: _clauses(n, clause, numbers[literal], weight))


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
