"""CPLEX's LP format, as modelling tools write it. Each token is understood, or refused."""

import math
import re
from collections.abc import Callable

from jpamc.io import numerals, stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.io.formats.lp_tokens import END, RELATIONS, Section, Tokens
from jpamc.problem.draft import Column, Draft, Expression, Indicator, Kind, OrderedSet, Row

_OPENING = re.compile(r"(?:\s*+\\.*+)*+\s*+(?:min|max)(?:imi[sz]e|imum)?(?=\s)(?!\s*+:)", re.I)
_SIGNS = ("+", "-")
_TURNED = {"<=": ">=", ">=": "<=", "=": "="}


def parse(document: Document) -> stated.Stated:
    """The objective comes first, and `End` last. The other sections may come in any order."""
    stated.require_room(document, len(document.data) // 40)
    draft = _Parser(Tokens(document.name, document.text)).read_file()
    return stated.Stated("lp", draft.problem)


class _Parser:
    """Each method reads one part of the grammar, from the current token on."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._draft = Draft()
        self._listed: dict[Section, list[str]] = {
            section: [] for section in (Section.GENERAL, Section.BINARY, Section.SEMI)
        }

    def read_file(self) -> Draft:
        tokens = self._tokens
        self._objective()
        while (section := self._section()) is not Section.END:
            if section is None:
                tokens.unexpected("End" if tokens.current == END else "a sign or a section")
            if section in (Section.MINIMIZE, Section.MAXIMIZE):
                tokens.fail("there is a second objective")
            if section is Section.FOREIGN:
                tokens.fail(f"jpamc does not read the section that opens with {tokens.current!r}")
            tokens.take_section()
            while tokens.current != END and self._section() is None:
                self._statement(section)
        tokens.take_section()
        if tokens.current != END:
            tokens.unexpected("nothing after End")
        self._apply_kinds()
        _order_products(self._draft)
        return self._draft

    def _section(self) -> Section | None:
        return self._tokens.section(self._draft.place)

    def _statement(self, section: Section) -> None:
        if section is Section.CONSTRAINTS:
            self._draft.rows.append(self._row())
        elif section is Section.CUTS:  # By their definition, they rule out no feasible answer.
            self._row()
        elif section is Section.BOUNDS:
            self._bound()
        elif section is Section.SETS:
            self._draft.sets.append(self._ordered_set())
        else:
            self._list_variable(section)

    def _objective(self) -> None:
        tokens = self._tokens
        sense = self._section()
        if sense not in (Section.MINIMIZE, Section.MAXIMIZE):
            tokens.unexpected("Minimize or Maximize")
        tokens.take_section()
        self._draft.maximize = sense is Section.MAXIMIZE
        self._label()
        self._draft.objective = self._expression(in_objective=True)

    def _label(self) -> str | None:
        """The name before a colon, if there is one."""
        tokens = self._tokens
        if tokens.ahead() != ":" or not (tokens.at_name or tokens.at_number):
            return None
        name = tokens.take()
        tokens.take()
        return name

    def _row(self) -> Row:
        """`name: y = 1 -> low <= terms <= high`, of which only the terms and a bound are needed."""
        tokens = self._tokens
        row = Row(self._label())
        if tokens.ahead(3) in ("->", "<->", "<-"):
            row.indicator = self._indicator()
        first_relation = None
        if self._opens_with_bound():
            value = self._signed(numerals.bound)
            first_relation = _TURNED[self._relation()]
            _limit(row, first_relation, value)
        row.terms = self._expression(in_objective=False)
        if first_relation is None or tokens.current in RELATIONS:
            relation = self._relation()
            if first_relation and {first_relation, relation} != {"<=", ">="}:
                tokens.fail("the two relations of a range must point the same way", 1)
            _limit(row, relation, self._signed(numerals.bound))
        if row.indicator and row.terms.products:
            tokens.fail("an indicator constraint must be linear", 1)
        is_over = tokens.at_line_start or tokens.current == END or tokens.ahead() == ":"
        if not (is_over or self._section()):
            tokens.unexpected("a new line after the right-hand side, which must be one number")
        return row

    def _opens_with_bound(self) -> bool:
        tokens = self._tokens
        signs = int(tokens.current in _SIGNS)
        if tokens.ahead(signs + 1) not in RELATIONS or not numerals.is_numeral(tokens.ahead(signs)):
            return False
        return self._has_variable_after(signs + 2)

    def _has_variable_after(self, count: int) -> bool:
        """Whether terms start so many tokens ahead. `0 <= 5` is a row with no variable."""
        tokens = self._tokens
        count += tokens.ahead(count) in _SIGNS
        if not numerals.is_numeral(tokens.ahead(count)):
            return True
        return tokens.shares_line(count, count + 1)

    def _indicator(self) -> Indicator:
        tokens = self._tokens
        column = self._variable()
        tokens.expect("=")
        value = self._signed(numerals.coefficient)
        if value not in (0, 1):
            tokens.fail("an indicator must be compared with 0 or 1", 1)
        tokens.expect("->")
        return Indicator(column, int(value))

    def _expression(self, in_objective: bool) -> Expression:
        """Terms, of which all but the first need a sign. There may be none."""
        tokens = self._tokens
        terms = Expression()
        is_first = True
        while True:
            has_sign = tokens.current in _SIGNS
            opens_term = tokens.at_number or tokens.current == "[" or self._at_variable()
            if not has_sign and not (is_first and opens_term):
                return terms
            is_first = False
            sign = self._signs()
            if tokens.skip("["):
                self._products(terms, sign, in_objective)
            elif not tokens.at_number:
                terms.add(self._variable(), sign)
            else:
                w = sign * self._number(numerals.coefficient)
                if self._at_factor():
                    terms.add(self._variable(), w)
                else:
                    terms.constant += w

    def _at_variable(self) -> bool:
        return self._tokens.at_name and self._section() is None

    def _at_factor(self) -> bool:
        """After a number: whether a variable follows. If not, the number is a constant."""
        tokens = self._tokens
        if not tokens.at_line_start and tokens.ahead() != END:
            return tokens.at_name
        return self._at_variable() and tokens.ahead() != ":"

    def _products(self, terms: Expression, sign: float, in_objective: bool) -> None:
        """What follows a `[`. In the objective the brackets are followed by `/ 2`."""
        tokens = self._tokens
        found: list[tuple[int, int, float]] = []
        while not tokens.skip("]"):
            if found and tokens.current not in _SIGNS:
                tokens.unexpected("a sign or ']'")
            w = sign * self._signs()
            if tokens.at_number:
                w *= self._number(numerals.coefficient)
            first = self._variable()
            if tokens.skip("^"):
                tokens.expect("2")
                found.append((first, first, w))
            else:
                tokens.expect("*")
                found.append((first, self._variable(), w))
        share = 1.0
        if in_objective or tokens.current == "/":
            tokens.expect("/")
            tokens.expect("2")
            share = 0.5
        for u, v, w in found:
            terms.add_product(u, v, share * w)

    def _bound(self) -> None:
        """`low <= x <= high`, with either side or both; `x = value`; or `x free`."""
        tokens = self._tokens
        first = None
        if not tokens.at_name or self._opens_with_bound():
            value = self._signed(numerals.bound)
            first = (_TURNED[self._relation()], value)
        column = self._draft.columns[self._variable()]
        if first:
            _limit(column, *first)
        if tokens.current in RELATIONS and not (first and tokens.at_line_start):
            _limit(column, self._relation(), self._signed(numerals.bound))
        elif first is None:
            if tokens.current.lower() != "free":
                tokens.unexpected("a relation or 'free'")
            tokens.take()
            column.low, column.high = -math.inf, math.inf

    def _ordered_set(self) -> OrderedSet:
        """`name: S1:: x:1 y:2`."""
        tokens = self._tokens
        name = self._label()
        if tokens.current.upper() not in ("S1", "S2"):
            tokens.unexpected("S1 or S2")
        width = int(tokens.take()[1])
        tokens.expect("::")
        members = []
        while tokens.ahead() == ":" and tokens.ahead(3) != "::":
            column = self._variable()
            tokens.take()
            members.append((self._signed(numerals.coefficient), column))
        if fault := OrderedSet(name, width, members).fault():
            tokens.fail(fault, 1)
        return OrderedSet(name, width, members)

    def _list_variable(self, section: Section) -> None:
        """One name in a list of variables of some kind."""
        tokens = self._tokens
        if not tokens.at_name:
            tokens.unexpected("a variable")
        self._listed[section].append(tokens.take())
        if tokens.current in self._draft.place and self._section() and tokens.ahead() != END:
            tokens.fail(f"{tokens.current!r} could be a variable or open a section; rename it")

    def _apply_kinds(self) -> None:
        """The lists come last, since a bit's bounds cannot pass 0 and 1 wherever they stand."""
        draft = self._draft
        for section, names in self._listed.items():
            for name in names:
                column = draft.columns[draft.column(name)]
                column.kind = Kind.SEMI if section is Section.SEMI else Kind.INTEGER
                if section is Section.BINARY:
                    column.low = max(column.low, 0)
                    column.high = min(column.high, 1)

    def _variable(self) -> int:
        if not self._tokens.at_name:
            self._tokens.unexpected("a variable")
        return self._draft.column(self._tokens.take())

    def _relation(self) -> str:
        if self._tokens.current not in RELATIONS:
            self._tokens.unexpected("a sign or a relation")
        return RELATIONS[self._tokens.take()]

    def _signs(self) -> float:
        """The product of any signs that come next."""
        sign = 1.0
        while self._tokens.current in _SIGNS:
            if self._tokens.take() == "-":
                sign = -sign
        return sign

    def _signed(self, read: Callable[[str], float]) -> float:
        return self._signs() * self._number(read) + 0.0  # The sum turns -0.0 into 0.0.

    def _number(self, read: Callable[[str], float]) -> float:
        if self._tokens.current == END:
            self._tokens.unexpected("a number")
        try:
            return read(self._tokens.take())
        except numerals.NumeralError as error:
            self._tokens.fail(str(error), 1)


def _limit(bounded: Row | Column, relation: str, value: float) -> None:
    """Applies `bounded RELATION value`."""
    if relation != "<=":
        bounded.low = value
    if relation != ">=":
        bounded.high = value


def _order_products(draft: Draft) -> None:
    """Puts the products into the order that checkpoints' hashes of LP files have always had."""
    if not any(row.terms.products for row in draft.rows):
        draft.objective.sort_products()
        return
    for terms in (draft.objective, *(row.terms for row in draft.rows if row.terms.products)):
        appearing = [*terms.linear, *(place for pair in terms.products for place in pair)]
        rank = {place: i for i, place in enumerate(dict.fromkeys(appearing))}
        products = {}
        for (u, v), w in terms.products.items():
            if u == v and draft.columns[u].is_bit:
                terms.add(u, w)
            else:
                products[(u, v) if rank[u] > rank[v] else (v, u)] = w
        order = sorted(products, key=lambda pair: (rank[pair[0]], rank[pair[1]]))
        terms.products = {pair: products[pair] for pair in order}


def recognises(document: Document) -> bool:
    ends = re.fullmatch(r"\send", document.text.rstrip()[-4:], re.I)
    return bool(_OPENING.match(document.text) and ends) or stated.has_suffix(document, ".lp")


FORMAT = Format(("lp",), parse, recognises)
