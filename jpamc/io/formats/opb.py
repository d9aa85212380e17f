"""OPB and WBO, the formats of the pseudo-Boolean competitions, with products of literals."""

import functools
import re
from typing import NoReturn

from jpamc.io import numerals, stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.problem import pseudo_boolean
from jpamc.problem.pseudo_boolean import MOST_NEGATED, Comparison, Model, Term

_NUMBER = rf"[+-]?+ ?{numerals.UNSIGNED}"
_TERM = re.compile(rf"\s*+({_NUMBER})((?:[\s*]++~?[A-Za-z_][\w\[\]]*+)*+)", re.A)
_SENSE = re.compile(r"\s*+(min|max)\s*+:")
_SOFT = re.compile(rf"\s*+soft\s*+:\s*+({_NUMBER})?")
_WEIGHT = re.compile(rf"\s*+\[\s*+({_NUMBER})\s*+\]")
_BOUND = re.compile(rf"\s*+(>=|<=|==?|!=|[<>≥≤≠])\s*+({_NUMBER})\s*+")
_SEMICOLON = re.compile(r"\s*+;")
_SIZES = re.compile(r"\s*+\*\s*+#variable=\s*+(\d{1,18})\s++#constraint=\s*+(\d{1,18})", re.A)
_OPENING = re.compile(r"(\s*+\*.*+\n)*+\s*+((min|max|soft):.*+|[+-]\d++ ~?x\d++ .*=.*;)")
_USUAL_NAME = re.compile(r"x\d++")
_REMEMBERED_PRODUCTS = 2**14  # Most come up many times, and can share one set.
_SPELLINGS = {"==": "=", "≥": ">=", "≤": "<=", "≠": "!="}


def parse(document: Document) -> stated.Stated:
    """An objective or `soft:`, if there is one, and then the constraints. Each ends with `;`."""
    stated.require_room(document, 0)
    parser = _Parser(document)
    model = parser.read_file()
    names = {
        literal.lstrip("~")
        for terms in (model.objective, *(row.terms for row in model.rows))
        for term in terms
        for literal in term.literals
    }
    if not _is_marked(document) and not all(map(_USUAL_NAME.fullmatch, names)):
        cause = "this could be lp_solve's format, which jpamc does not read. If it is OPB, say "
        stated.fail(document, 0, cause + "--format=opb")
    if sizes := _SIZES.match(document.text):
        names = _as_promised(document, names, len(model.rows), int(sizes[1]), int(sizes[2]))
    labels = sorted(names, key=lambda name: (len(name), name))
    return stated.Stated("opb", lambda: pseudo_boolean.problem_of(model, labels))


def _as_promised(
    document: Document, names: set[str], rows: int, variables: int, constraints: int
) -> set[str]:
    """Checks the sizes of line 1, and returns the names with those that no term uses."""
    if constraints != rows:
        cause = f"there are {rows:,} constraints, but line 1 promises {constraints:,}"
        stated.fail(document, len(document.text.rstrip()), cause)
    stated.require_room(document, variables)
    are_numbered = all(re.fullmatch(r"x[1-9]\d{0,8}", x) and int(x[1:]) <= variables for x in names)
    if are_numbered and len(names) < variables <= 100 * len(document.text):
        return {f"x{i + 1}" for i in range(variables)}
    return names


class _Parser:
    """Each method reads one part of the grammar, from the place `_at` on."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._text = stated.blanked(document.text, r"^[ \t]*+\*.*")
        self._at = 0

    def read_file(self) -> Model:
        model = Model()
        if sense := self._take(_SENSE):
            model.maximize = sense[1] == "max"
            model.objective = self._terms(in_objective=True)
            self._end_statement()
        if soft := self._take(_SOFT):
            model.top = self._number(soft, 1) if soft[1] else None
            self._end_statement()
        end = len(self._text.rstrip())
        while self._at < end:
            model.rows.append(self._row(may_be_soft=bool(soft)))
        if not (sense or soft or model.rows):
            stated.fail(self._document, end, "it states neither an objective nor a constraint")
        return model

    def _row(self, may_be_soft: bool) -> Comparison:
        weighted = self._take(_WEIGHT) if may_be_soft else None
        terms = self._terms(in_objective=False)
        bound = self._take(_BOUND) or self._unexpected("a term or a relation")
        weight = self._number(weighted, 1) if weighted else None
        row = Comparison(terms, _SPELLINGS.get(bound[1], bound[1]), self._number(bound, 2), weight)
        if fault := row.fault():
            stated.fail(self._document, bound.start(1), fault)
        self._end_statement()
        return row

    def _terms(self, in_objective: bool) -> list[Term]:
        terms = []
        while found := _TERM.match(self._text, self._at):
            self._at = found.end()
            literals = _literals(found[2])
            if in_objective and sum(literal[0] == "~" for literal in literals) > MOST_NEGATED:
                cause = f"a product has more than {MOST_NEGATED} negated variables"
                stated.fail(self._document, found.start(1), cause)
            terms.append(Term(self._number(found, 1, keeps_integers=in_objective), literals))
        return terms

    def _number(self, found: re.Match[str], group: int, keeps_integers: bool = False) -> float:
        """A number that a float holds; or, if it `keeps_integers`, one that an int64 does."""
        field = found[group].replace(" ", "")
        is_whole = field.lstrip("+-").isdigit()
        if is_whole and len(field) <= (18 if keeps_integers else 15):
            return int(field)
        try:
            value = numerals.coefficient(field)
        except numerals.NumeralError as error:
            stated.fail(self._document, found.start(group), str(error))
        return int(value) if is_whole else value

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._text, self._at)
        if found:
            self._at = found.end()
        return found

    def _end_statement(self) -> None:
        if not self._take(_SEMICOLON):
            self._unexpected("a term or a semicolon")

    def _unexpected(self, wanted: str) -> NoReturn:
        found = re.compile(r"\S{1,40}").search(self._text, self._at)
        if found is None:
            cause = f"expected {wanted}, found the end of the file"
            stated.fail(self._document, len(self._text.rstrip()), cause)
        stated.fail(self._document, found.start(), f"expected {wanted}, found {found[0]!r}")


@functools.lru_cache(_REMEMBERED_PRODUCTS)
def _literals(product: str) -> frozenset[str]:
    return frozenset(product.replace("*", " ").split())


def _is_marked(document: Document) -> bool:
    """Whether more than its first statement says that the file is OPB."""
    is_named = document.options.format or stated.has_suffix(document, ".opb", ".wbo")
    return bool(is_named or _SIZES.match(document.text))


def recognises(document: Document) -> bool:
    return _is_marked(document) or bool(_OPENING.match(document.text[:100_000]))


FORMAT = Format(("opb",), parse, recognises, {"wbo": "opb"})
