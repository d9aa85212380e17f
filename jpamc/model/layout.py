"""What laying out any model starts from, and what it gives."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.colouring import greedy_colours
from jpamc.forms.graph import Graph
from jpamc.forms.groups import Grid, find_grid
from jpamc.forms.program import Program
from jpamc.model.arrays import Model
from jpamc.model.fixed_point import FixedPoint, Rounding, row_sums, to_fixed_point
from jpamc.model.parameters import ProgramParameters


class Layout(NamedTuple):
    """How to lay a model out."""

    tile_rows: int | None = None  # Rows in a tile of the XLA back end; None to build no tiles.
    dense: bool | None = None  # None decides by density.
    sites_a_round: int = 0  # For a GPU: see runtime/gpu_costs.py.
    least_sites: int = 128  # Padding, which lets problems of different sizes share one program.
    least_entries: int = 8192
    colouring: Callable[[Graph], np.ndarray] = greedy_colours
    most_noise: float = math.inf  # See `Rounding.noise`.
    printing_error: float = 0.0  # Of each stated weight, if they are fractions in decimals.
    programs: ProgramParameters = ProgramParameters()


class HostModel(NamedTuple):
    """A model of NumPy arrays in integer units (its `unit` is 1), with what those units are."""

    model: Model
    quantum: float
    rounding: Rounding
    variance: np.ndarray  # Of each variable's field among random spins, in squared quanta.
    entries: int  # The couplings that one sweep reads.


@dataclasses.dataclass(frozen=True)
class Request:
    """A form to lay out. Each kernel in turn looks at it, so what they ask for is kept."""

    form: Form
    layout: Layout

    @property
    def graph(self) -> Graph:
        """The form, for a kernel that has found it to be a graph."""
        assert isinstance(self.form, Graph)
        return self.form

    @functools.cached_property
    def fixed(self) -> FixedPoint:
        """The graph's weights as integers."""
        return to_fixed_point(self.graph, self.layout.most_noise, self.layout.printing_error)

    @functools.cached_property
    def colours(self) -> np.ndarray:
        """Each vertex's. No edge joins two of one colour."""
        return self.layout.colouring(self.graph)

    @functools.cached_property
    def typical_weight(self) -> float:
        """About the median size of those integers."""
        weights = self.fixed.weights
        return np.median(np.abs(weights[:: 1 + len(weights) // 10_000])) if len(weights) else 0

    @property
    def resolution(self) -> int:
        """A gain this small is not progress to the controller."""
        return int(self.typical_weight / 10)

    @functools.cached_property
    def grid(self) -> Grid | None:
        """The permutation that a program holds, if any."""
        return find_grid(self.form) if isinstance(self.form, Program) else None

    def answer(self, model: Model, entries: int) -> HostModel:
        """Wraps a model of the graph."""
        weights = self.fixed.weights.astype(np.float64)
        if self.fixed.fine is not None:
            weights += self.fixed.fine * 2.0**-self.fixed.fine_bits
        variance = row_sums(self.graph, weights**2)
        return HostModel(model, self.fixed.quantum, self.fixed.rounding, variance, entries)


def bucket(size: int, least: int) -> int:
    """Rounds up to a power of two; or, for large sizes, by at most an eighth."""
    size = max(size, least)
    step = 1 << max((size - 1).bit_length() - (4 if size > 4 * least else 0), 5)
    return -(-size // step) * step


def common_fields(
    n: int, site_of: np.ndarray, resolution: int, fine_bits: int | None = None
) -> dict[str, Any]:
    """What every model has."""
    return {
        "free": np.int32(n),
        "site_of": site_of.astype(np.int32),
        "quantum": np.float32(1),
        "offset": np.float32(0),
        "resolution": np.int32(resolution),
        "fine_bits": None if fine_bits is None else np.int32(fine_bits),
    }


def pad(values: np.ndarray, size: int, fill: float = 0, dtype: type = np.int32) -> Any:
    """`values` as the first of `size` numbers."""
    padded: np.ndarray = np.full(size, fill, dtype)
    padded[: len(values)] = values
    return padded
