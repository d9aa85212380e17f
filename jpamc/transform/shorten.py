"""Shortens the weights that dominate their rows, so that rounding cannot hide the others."""

import dataclasses

import numpy as np

from jpamc.forms import dominance
from jpamc.forms.graph import Graph


@dataclasses.dataclass(frozen=True)
class Shortening:
    """The same vertices and optima. Assignments far from optimal have other energies."""

    form: Graph

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return labels

    project = lift


def shorten(graph: Graph) -> Shortening | None:
    """None if there is little to gain."""
    short = dominance.shorten(graph)
    return Shortening(short) if short else None
