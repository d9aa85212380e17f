"""Splits an LP file into words, numbers and signs, and tells which words open a section."""

import enum
import re
from collections.abc import Container
from typing import NoReturn

from jpamc.errors import InputError
from jpamc.io import numerals

END = ""  # The token after the last.
RELATIONS = {
    "<=": "<=",
    "=<": "<=",
    "<": "<=",
    ">=": ">=",
    "=>": ">=",
    ">": ">=",
    "=": "=",
    "==": "=",
}
# A name starts with no digit, and may hold brackets that touch it, as gurobipy's `x[0,1]` does.
_LETTER = r"[^\s+\-*^<>=:\[\]]"
_NAME = rf"(?![0-9./]){_LETTER}(?:{_LETTER}++|\[[^\s\[\]*^]*+\])*+"
_TOKEN = re.compile(rf"{_NAME}|{numerals.UNSIGNED}|<->|<-(?=\s)|->|[<>=]=|=[<>]|::|\S")
_LOOK_AHEAD = 8
_NOT_A_NAME = frozenset("0123456789./+-*^<>=:[]")


class Section(enum.Enum):
    """A part of an LP file."""

    MINIMIZE = "minimize|minimise|minimum|min"
    MAXIMIZE = "maximize|maximise|maximum|max"
    CONSTRAINTS = "subject to|such that|s.t.|st.|st|lazy constraints|lazy constraint"
    CUTS = "user cuts"
    BOUNDS = "bounds|bound"
    GENERAL = "generals|general|gen|integers|integer"
    BINARY = "binaries|binary|bin"
    SEMI = "semi - continuous|semis|semi"
    SETS = "sos"
    END = "end"
    FOREIGN = "general constraints|general constraint|gencons|genconstrs|g.c.|pwlobj|pwl|scenario"


_SECTIONS = {tuple(words.split()): one for one in Section for words in one.value.split("|")}
_FIRST_WORDS = frozenset(words[0] for words in _SECTIONS)


class Tokens:
    """A cursor over a file's tokens. `current` is the next one to be read."""

    def __init__(self, name: str, text: str) -> None:
        self._name = name
        self._tokens: list[str] = []
        self._lines: list[int] = []  # Each token's.
        self._indented: set[int] = set()
        for number, line in enumerate(text.split("\n"), 1):
            found = _TOKEN.findall(line.partition("\\")[0])
            self._tokens += found
            self._lines += [number] * len(found)
            if found and line[0].isspace() and found[0].lower() in _FIRST_WORDS:
                self._indented.add(number)
        self._tokens += [END] * _LOOK_AHEAD  # So that looking ahead needs no check.
        self._lines += [self._lines[-1] if self._lines else 1] * _LOOK_AHEAD
        self._at = 0
        self.current = self._tokens[0]

    def take(self) -> str:
        """Returns the current token, and moves on."""
        taken = self.current
        if taken != END:
            self._at += 1
            self.current = self._tokens[self._at]
        return taken

    def ahead(self, count: int = 1) -> str:
        """A later token."""
        return self._tokens[self._at + count]

    def skip(self, token: str) -> bool:
        """Moves past the current token if it is this one, and says whether it was."""
        if self.current != token:
            return False
        self.take()
        return True

    def expect(self, token: str) -> None:
        """Moves past a token that has to come next."""
        if not self.skip(token):
            self.unexpected(repr(token))

    @property
    def at_name(self) -> bool:
        """Whether the current token is a word."""
        return self.current != END and self.current[0] not in _NOT_A_NAME

    @property
    def at_number(self) -> bool:
        """Whether the current token is a number."""
        return self.current.lstrip(".")[:1].isdigit() and self.current.isascii()

    @property
    def at_line_start(self) -> bool:
        """Whether the current token is the first of its line."""
        return self._at == 0 or self._lines[self._at - 1] != self._lines[self._at]

    def shares_line(self, first: int, second: int) -> bool:
        """Whether two later tokens are there, and on one line."""
        same_line = self._lines[self._at + first] == self._lines[self._at + second]
        return same_line and self.ahead(second) != END

    def section(self, variables: Container[str]) -> Section | None:
        """The section that opens at the current token, if one does.

        A variable may be called as a section is. It is told by the sign that follows it, or, if it
        is one of the `variables` so far, by its place on an indented line.
        """
        found = self._keyword()
        if found is None:
            return None
        section, words = found
        following = self.ahead(words)
        on_its_line = self.shares_line(0, words)
        if following == ":" or (on_its_line and following in (*RELATIONS, "*", "^")):
            return None
        if words == 1 and self.current in variables and following != END:
            is_heading = self.at_line_start and self._lines[self._at] not in self._indented
            return section if is_heading and not on_its_line else None
        return section

    def take_section(self) -> None:
        """Moves past the words of the section that opens here."""
        found = self._keyword()
        for _ in range(found[1] if found else 0):
            self.take()

    def fail(self, cause: str, behind: int = 0) -> NoReturn:
        """Raises an error that names the line of the current token, or of an earlier one."""
        raise InputError(f"{self._name}, line {self._lines[self._at - behind]}: {cause}")

    def unexpected(self, wanted: str) -> NoReturn:
        """Raises an error that says what should have come here."""
        if self.current == END:
            self.fail(f"expected {wanted}; is the file cut off?")
        self.fail(f"expected {wanted}, found {self.current[:40]!r}")

    def _keyword(self) -> tuple[Section, int] | None:
        """The section whose name is written here, and how many tokens that name takes."""
        if self.current.lower() not in _FIRST_WORDS:
            return None
        for count in (3, 2, 1):
            words = tuple(token.lower() for token in self._tokens[self._at : self._at + count])
            if words in _SECTIONS and self._lines[self._at + count - 1] == self._lines[self._at]:
                return _SECTIONS[words], count
        return None
