"""Empty figures to draw on. matplotlib is an extra, and is imported only here."""

import importlib
from typing import Any

from jpamc.errors import InputError


def new_figure(width: float, height: float) -> Any:
    """A figure that needs no display."""
    return _matplotlib("figure").Figure((width, height), dpi=110, layout="constrained")


def shown_figure(width: float, height: float) -> Any:
    """A figure that a notebook or `pyplot.show` displays."""
    return _matplotlib("pyplot").figure(figsize=(width, height), layout="constrained")


def _matplotlib(module: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError:
        raise InputError("plots need matplotlib: install jpamc with the extra [plot]") from None
