"""What `solve` reports."""

import dataclasses
from typing import Any, NamedTuple


class Answer(NamedTuple):
    """An assignment, and its value recounted on the problem as it was stated."""

    value: int | float
    assignment: dict[Any, int]


@dataclasses.dataclass(frozen=True)
class Result:
    """The best answer found, and how it was found."""

    value: int | float
    assignment: dict[Any, int] = dataclasses.field(repr=False)
    stop_reason: str  # target, time_limit, steps, converged, infeasible or interrupted
    answers: list[Answer] = dataclasses.field(repr=False)  # The best distinct ones, best first.
    seconds: float
    search_seconds: float  # `seconds` without compiling
    steps: int
    spin_updates: int
    backend: str
    beta_range: tuple[float, float]  # The inverse temperatures between which the problem freezes.
    settings: dict[str, Any] = dataclasses.field(repr=False)
    proven: bool = False  # Whether no assignment is better. Only exact methods can tell.
    # The search saw rounded weights, so it can have passed over a value better by at most this.
    rounding_error: float = 0.0
    # The excess of each hard constraint that the answer breaks, by its name or else its index.
    violations: dict[Any, int | float] = dataclasses.field(default_factory=dict)
    # How many penalties of each kind `auto` recognised in a problem that was given without rules.
    structure: dict[str, int] = dataclasses.field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        """Whether the answer satisfies every hard constraint."""
        return not self.violations
