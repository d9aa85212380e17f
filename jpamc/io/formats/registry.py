"""The formats, in the order in which they may claim a file: those that name themselves first."""

from jpamc.errors import check_choice
from jpamc.io.document import Document
from jpamc.io.formats import (
    cnf,
    coo,
    counted,
    dense_text,
    dimacs,
    edges,
    lp,
    matrix_market,
    metis,
    mps,
    numpy_file,
    ocean_file,
    opb,
    orlib,
    qaplib,
    qbsolv,
    qplib,
    qs,
    tgf,
)
from jpamc.io.formats.base import Format

FORMATS = (
    numpy_file.FORMAT,
    ocean_file.FORMAT,
    lp.FORMAT,
    mps.FORMAT,
    opb.FORMAT,
    cnf.FORMAT,
    qplib.FORMAT,
    qs.FORMAT,
    matrix_market.FORMAT,
    coo.FORMAT,
    qbsolv.FORMAT,
    dimacs.FORMAT,
    tgf.FORMAT,
    metis.FORMAT,
    qaplib.FORMAT,
    orlib.FORMAT,
    counted.FORMAT,
    dense_text.FORMAT,
    edges.FORMAT,
)
BY_NAME = {name: format for format in FORMATS for name in format.names}


def proper_name(word: str) -> str:
    """The name of the format that a user's word means."""
    name = next(
        (f.aliases[word] for f in FORMATS if isinstance(word, str) and word in f.aliases), word
    )
    check_choice("format", name, BY_NAME)
    return name


def format_of(document: Document) -> Format:
    """The format that was asked for, or else the first that recognises the file."""
    if document.options.format and not numpy_file.recognises(document):
        return BY_NAME[document.options.format]
    return next(format for format in FORMATS if format.recognises(document))
