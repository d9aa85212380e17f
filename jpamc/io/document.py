"""A file that is being read, with the options that the user gave for it."""

import dataclasses
import functools

from jpamc.io import foreign, literals, source
from jpamc.io.table import Table
from jpamc.io.titles import drop_title


@dataclasses.dataclass(frozen=True)
class Options:
    """The keywords of `read`."""

    format: str | None
    problem: str | None
    k: int
    maximize: bool
    index: int | None
    repeats: str | None
    header: bool | None
    encoding: str | None
    columns: tuple[str, ...] | None
    bisection: bool  # Whether a graph's cut is to be minimised, between parts of equal size.


@dataclasses.dataclass
class Document:
    """The contents as bytes, as text or as rows. Each is made when a format first asks for it."""

    name: str
    data: bytes
    options: Options
    title: tuple[str, ...] = ()  # A note on the title lines, once `body` has found some.

    @functools.cached_property
    def text(self) -> str:
        """Decoded, with plain newlines."""
        return source.decode(self.data, self.name, self.options.encoding)

    @functools.cached_property
    def table(self) -> Table:
        """The rows that hold data."""
        table = Table(self.name, self.text)
        if not len(table):
            table.fail(None, "it holds no data")
        return table

    @functools.cached_property
    def body(self) -> Table:
        """`table`, for a format that has no mark: any title lines or brackets are then gone."""
        if self.options.format is None:
            foreign.refuse(self.table)
        if literals.is_printed(self.table):
            literals.unwrap(self.table)
        elif self.options.header is not False:
            self.title = drop_title(self.table)
        return self.table
