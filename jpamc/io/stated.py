"""What the formats that state a whole model share: its objective, its sense and its constraints."""

import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from jpamc import limits
from jpamc.errors import InputError
from jpamc.io.document import Document, Options
from jpamc.problem.base import Problem
from jpamc.problem.constrained import Constrained
from jpamc.problem.variables import MOST_VARIABLES

_BYTES_EACH = 400  # for a variable, a constraint or a term, until the problem is built


class Stated(NamedTuple):
    """A file's model, to which no flag can add anything."""

    format: str
    make: Callable[[], Problem]
    kind: str = "a model of its own"

    def build(self, name: str, options: Options) -> tuple[Problem, str]:
        """The problem, and one line that says how the file was read."""
        for flag, given in (
            ("k", options.k != 2),
            ("maximize", options.maximize),
            ("repeats", options.repeats),
        ):
            if given:
                raise InputError(
                    f"{name}: --{flag} does not apply, since a {self.format} file states its "
                    "whole model"
                )
        try:
            problem = self.make()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        hard = problem.rules.sums.hard if isinstance(problem, Constrained) else np.zeros(0, bool)
        rules = f"{hard.sum():,} hard and {(~hard).sum():,} soft constraints"
        sense = "maximise" if problem.maximize else "minimise"
        return problem, f"{self.format}, {len(problem.labels):,} variables, {rules}; {sense}"


def fail(document: Document, place: int, cause: str) -> NoReturn:
    """Raises an error that names the line of a place in the text."""
    raise InputError(f"{document.name}, line {document.text.count(chr(10), 0, place) + 1}: {cause}")


def require_room(document: Document, count: float) -> None:
    """Refuses a file's claim of so many variables or constraints, before anything is made."""
    if count > MOST_VARIABLES:
        raise InputError(
            f"{document.name}: {count:,} variables or constraints are more than the limit of "
            f"{MOST_VARIABLES:,}"
        )
    limits.require_memory(
        document.name, _BYTES_EACH * count + 30 * len(document.data), limits.host_bytes()
    )


def has_suffix(document: Document, *suffixes: str) -> bool:
    """Whether the file's name ends in one of these, before any mark of compression."""
    return re.sub(r"\.(gz|xz|bz2)$", "", document.name.lower()).endswith(suffixes)


def blanked(text: str, comment: str) -> str:
    """The text with spaces for whatever matches a pattern, so that all places stay."""
    return re.sub(comment, lambda found: " " * len(found[0]), text, flags=re.M)


def whole_numbers(document: Document, text: str) -> np.ndarray:
    """The whole numbers that make up a text as long as the document's."""
    if bad := re.search(r"(?<!\S)(?![+-]?\d{1,18}(?!\S))\S+", text, re.A):
        fail(document, bad.start(), f"expected a whole number, found {bad[0][:40]!r}")
    return np.fromstring(text, np.int64, sep=" ") if text.strip() else np.zeros(0, np.int64)


def fail_at_field(document: Document, text: str, field: int, cause: str) -> NoReturn:
    """`fail`, at the place of a text's field of this number; or at its end."""
    places = (found.start() for i, found in enumerate(re.finditer(r"\S+", text)) if i == field)
    fail(document, next(places, len(text.rstrip())), cause)
