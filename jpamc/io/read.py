"""`read`: finds a file's format where that is certain, and otherwise asks."""

import logging
from collections.abc import Sequence

from jpamc.errors import InputError, check_choice, check_count, check_optional_count
from jpamc.files import PathLike
from jpamc.forms.graph import MOST_LABELS
from jpamc.io import source
from jpamc.io.document import Document, Options
from jpamc.io.formats import registry
from jpamc.io.listing import REPEATS
from jpamc.problem.base import Problem
from jpamc.problem.quadratic import KINDS


def read(
    path: PathLike,
    *,
    format: str | None = None,
    problem: str | None = None,
    k: int = 2,
    maximize: bool = False,
    index: int | None = None,
    repeats: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    columns: Sequence[str] | None = None,
) -> Problem:
    """Reads a problem from a file, compressed or not, or from standard input for "-".

    Each argument is the flag of the same name in docs/formats.md. How the file was read goes to the
    logger "jpamc" in one line, at level INFO.
    """
    format = None if format is None else registry.proper_name(format)
    for option, value, choices in (
        ("problem", problem, (*KINDS, "bisection")),
        ("repeats", repeats, REPEATS),
    ):
        if value is not None:
            check_choice(option, value, choices)
    index, k = check_optional_count("index", index, 1), check_count("k", k, 2, MOST_LABELS)
    if columns is not None:
        columns = tuple(columns.split(",") if isinstance(columns, str) else map(str, columns))
        if len(columns) not in (2, 3):
            raise InputError(
                f"columns must name a source, a target and perhaps a weight; got {columns}"
            )
    problem = "maxcut" if (bisection := problem == "bisection") else problem
    options = Options(
        format, problem, k, maximize, index, repeats, header, encoding, columns, bisection
    )
    name = source.display_name(path)
    document = Document(name, source.load(path), options)
    reader = registry.format_of(document)
    if columns and not reader.named_columns:
        raise InputError(
            f"{name}: --columns applies to a list of edges, but this is {reader.names[0]}"
        )
    contents = reader.parse(document)
    if problem not in (None, contents.kind):
        raise InputError(
            f"{name}: --problem={problem}, but this {contents.format} file holds {contents.kind}"
        )
    if index not in (None, 1) and not reader.indexed:
        raise InputError(f"{name}: --index is {index}, but it holds one problem")
    title = document.title
    del document  # The text of a large file takes more memory than its problem.
    built, description = contents.build(name, options)
    logging.getLogger("jpamc").info("read %s as %s", name, "; ".join([description, *title]))
    return built
