"""What a checkpoint holds. Every assignment in it gives the states of the problem's own variables.

So a snapshot means the same whatever the reductions and the tasks are. Only `Snapshot.notes` and
`Population.core` belong to the release that wrote them, and a run can go on without either.
"""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

Arrays = dict[str, np.ndarray]


class Temperatures(NamedTuple):
    """Inverse temperatures `betas / quantum`. Kept apart, they return to a model unrounded."""

    betas: np.ndarray
    quantum: float

    def in_units_of(self, quantum: float) -> np.ndarray:
        """The inverse temperatures for a model with this quantum."""
        return self.betas * (quantum / self.quantum)


class Population(NamedTuple):
    """The anneal that was running."""

    bits: np.ndarray  # uint8[replicas, planes, ceil(variables / 8)]; see `pack_states`
    best: np.ndarray  # uint8[variables]: the best that it has seen
    family: np.ndarray  # int32[replicas]
    beta: float  # in the problem's units
    job: str  # The digest of its job.
    core: Arrays  # The rest of the core's state, which only that same job can use.

    def states(self, replicas: np.ndarray) -> np.ndarray:
        """uint8[len(replicas), variables]."""
        planes = np.unpackbits(self.bits[replicas], 2, len(self.best), bitorder="little")
        return sum((planes[:, j] << j for j in range(1, planes.shape[1])), planes[:, 0])


def pack_states(batches: Iterable[np.ndarray], k: int) -> np.ndarray:
    """Bit i % 8 of `[r, j, i // 8]` is bit j of variable i's state in replica r."""
    planes = np.arange((k - 1).bit_length(), dtype=np.uint8)[:, None]
    return np.concatenate(
        [np.packbits(states[:, None] >> planes & 1, 2, bitorder="little") for states in batches]
    )


@dataclasses.dataclass
class Snapshot:
    """A search between two slices."""

    steps: int = 0
    spin_updates: int = 0
    # uint8[some, variables] by name: the answers, a computed start, and the default method's own.
    pools: Arrays = dataclasses.field(default_factory=dict)
    temperatures: Temperatures | None = None
    population: Population | None = None
    notes: dict[str, Any] = dataclasses.field(default_factory=dict)  # The search's, as JSON.


def section(arrays: Arrays, name: str) -> Arrays:
    """The arrays whose names start with `name` and a dot, without that start."""
    return {
        key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")
    }
