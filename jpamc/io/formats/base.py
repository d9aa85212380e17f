"""What a file format says of itself."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from jpamc.io.document import Document, Options
from jpamc.problem.base import Problem


class Contents(Protocol):
    """What a file was found to hold."""

    @property
    def format(self) -> str:
        """The name of its format."""

    @property
    def kind(self) -> str:
        """The kind of its problem."""

    def build(self, name: str, options: Options) -> tuple[Problem, str]:
        """The problem, and one line that says how the file `name` was read."""


class Format(NamedTuple):
    """One parser, which `--format` can ask for by any of its names."""

    names: tuple[str, ...]
    parse: Callable[[Document], Contents]
    recognises: Callable[[Document], bool]  # Asked only if no earlier format has taken the file.
    aliases: dict[str, str] = {}  # Other words for the names.
    indexed: bool = False  # Whether a file can hold several problems.
    named_columns: bool = False  # Whether `--columns` applies.
