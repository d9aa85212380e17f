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
    """Reads a problem from a file. It detects the format, and never guesses between two readings.

    How the file was read goes to the logger "jpamc" in one line, at the level INFO.

    Args:
        path: The file, which may be compressed with gzip, xz or bzip2; or "-" for standard input.
        format: The format's name, such as "gset", "edges", "mtx", "lp", "mps", "opb" or "wcnf".
            `jpamc info` lists them all.
        problem: What the numbers mean, where the format does not say: "maxcut", "ising" or "qubo".
            With "bisection", a graph is to be split into `k` equal parts with the least cut.
        k: The number of parts of a graph, from 2 to 256.
        maximize: Whether to maximise an Ising or QUBO objective.
        index: Which problem to read, from 1, if the file holds several.
        repeats: What an edge that is listed twice means: "sum" or "once".
        header: Whether the first row of a table is a header, where it could be data as well.
        encoding: The text's encoding, if it is neither UTF-8 nor UTF-16.
        columns: The names of the columns that hold an edge's two ends, and perhaps its weight.

    Returns:
        A `Problem`.

    Raises:
        InputError: If the file cannot be opened, is malformed or too large, or could mean two
            different problems. The message names the line, or the argument that would settle it.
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
