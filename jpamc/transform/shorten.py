"""Shortens the weights that dominate their rows, so that rounding cannot hide the others."""

from jpamc.forms import dominance
from jpamc.forms.graph import Graph
from jpamc.transform.base import Restatement


def shorten(graph: Graph) -> Restatement | None:
    """The optima keep their energies, but others may not. None if there is little to gain."""
    short = dominance.shorten(graph)
    return Restatement(short) if short else None
