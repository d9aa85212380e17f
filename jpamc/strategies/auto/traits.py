"""What the default method knows of a form's structure."""

import enum
from typing import NamedTuple


class Structure(enum.Enum):
    """What a form offers to the moves."""

    COMPACT = enum.auto()  # Small or dense: every answer is one region.
    SPARSE = enum.auto()
    LOCAL = enum.auto()  # Sparse, and its balls have little border, as in a lattice.
    PERMUTATION = enum.auto()


class Traits(NamedTuple):
    """What a move's share, and its cooling, can depend on."""

    structure: Structure
    n: int
    k: int
    warm: bool  # Whether there is a start.
    walks: bool  # Whether tabu walks pay, and no setting speaks against them.
    backbone: bool  # Whether good answers are likely to agree on most variables.
