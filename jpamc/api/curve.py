"""What `thermodynamics` reports."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """A figure at each temperature.

    Attributes:
        mean: The estimate. Its first axis runs over the betas.
        error: Its standard error, of the same shape.
    """

    mean: Any
    error: Any


@dataclasses.dataclass(frozen=True, repr=False)
class Curve:
    """A problem's thermodynamics over some temperatures. All figures are of the whole problem.

    Attributes:
        betas: The inverse temperatures, as they were given.
        log_z: ln Z, where Z sums exp(-beta * energy) over all assignments.
        energy: The mean energy.
        heat_capacity: beta squared, times the variance of the energy.
        entropy: ln Z + beta * energy.
        observed: The means of what `observe` returns, or None. If that is a dict or a tuple of
            arrays, then so are `mean` and `error`.
        reliable: For each beta, whether enough families survived for the errors to be trusted.
        steps: How many temperatures the anneal passed through.
    """

    betas: np.ndarray
    log_z: Estimate
    energy: Estimate
    heat_capacity: Estimate
    entropy: Estimate
    observed: Estimate | None
    reliable: np.ndarray
    steps: int

    def __repr__(self) -> str:
        span = f"{len(self.betas)} betas from {self.betas.min():g} to {self.betas.max():g}"
        return f"<jpamc curve: {span}, {self.reliable.sum()} of them reliable>"
