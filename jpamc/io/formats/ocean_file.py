"""The files that dimod writes of its models: by `to_file`, and as JSON by `to_serializable`."""

import io
import json
import re
from typing import Any

from jpamc.errors import InputError
from jpamc.io import stated
from jpamc.io.document import Document
from jpamc.io.formats.base import Format
from jpamc.problem.base import Problem
from jpamc.problem.ocean import as_problem

_CLASSES = {
    b"DIMODBQM": "BinaryQuadraticModel",
    b"DIMODCQM": "ConstrainedQuadraticModel",
    b"DIMODDQM": "DiscreteQuadraticModel",
    b"DIMODQM": "QuadraticModel",
}
_JSON = re.compile(rb'"type"\s*+:\s*+"BinaryQuadraticModel"')


def parse(document: Document) -> stated.Stated:
    """dimod itself does the reading."""
    stated.require_room(document, 0)
    return stated.Stated("dimod", lambda: _problem(document.data))


def _problem(data: bytes) -> Problem:
    try:
        import dimod
    except ImportError:
        raise InputError("reading it needs dimod; install jpamc with the extra [dimod]") from None
    try:
        model = _model(dimod, data)
    except Exception as error:  # dimod fails on damage in many ways.
        cause = (str(error).splitlines() or [type(error).__name__])[0]
        raise InputError(f"dimod cannot read it: {cause[:160]!r}") from None
    return as_problem(model)


def _model(dimod: Any, data: bytes) -> Any:
    for mark, name in _CLASSES.items():
        if data.startswith(mark):
            return getattr(dimod, name).from_file(io.BytesIO(data))
    return dimod.BinaryQuadraticModel.from_serializable(json.loads(data))


def recognises(document: Document) -> bool:
    data = document.data
    is_json = data[:100].lstrip().startswith(b"{") and _JSON.search(data)
    return data.startswith(tuple(_CLASSES)) or bool(is_json)


FORMAT = Format(("dimod",), parse, recognises, dict.fromkeys(("bqm", "cqm"), "dimod"))
