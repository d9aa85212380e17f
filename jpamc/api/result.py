"""What `solve` reports."""

import dataclasses
import math
from typing import Any, NamedTuple

from jpamc.figures import shown_figure
from jpamc.search.history import Gain


class Answer(NamedTuple):
    """An assignment, and its value recounted on the problem as it was stated."""

    value: int | float
    assignment: dict[Any, Any]


@dataclasses.dataclass(frozen=True)
class Result:
    """The best answer that `solve` found, and how it was found.

    Attributes:
        value: The objective of `assignment`, recounted on the problem as it was stated. It is an
            int if all the weights are whole.
        assignment: A dict from each variable's label to its value, which is an int unless the
            variable is continuous.
        stop_reason: Why the run ended: "time_limit", "steps", "target", "gap", "interrupted" (by
            Ctrl-C, the callback, or a crash of the only library that could search),
            "infeasible" (no assignment can keep the constraints),
            "unbounded" (there is no end to how good a value can be), or "converged" (the answer is
            proven, or several anneals agree on it, which is no proof).
        answers: The best distinct answers, best first, each with a `value` and an `assignment`.
            There are at most as many as were asked for.
        seconds: The time of the whole call.
        search_seconds: The same without compiling, as a time limit counts it.
        steps: The steps that were made, with those before the run was resumed.
        spin_updates: How many changes were offered to variables, over all replicas.
        backend: "native" or "xla": that of the anneals of the whole problem.
        beta_range: The inverse temperatures between which the problem freezes, or the given ones.
        settings: The arguments of the run, with their defaults filled in.
        proven: Whether no assignment is better. If it is false, the answer may still be optimal.
        rounding_error: The search saw rounded weights, so it can have passed over a value that is
            better by at most this. It is 0 if nothing could be hidden.
        violations: The amount by which the answer breaks each hard constraint that it does break,
            by the constraint's name, or else its index.
        structure: How many penalties of each kind were recognised in a problem without constraints.
        history: An entry for each gain in the value or the bound, in order. Each has `seconds`, the
            best feasible `value` so far, a `bound` that no assignment beats, and the name of the
            `task` that made the gain.
        bound: No feasible assignment with the same `fixed` variables has a better value. It equals
            `value` if that is proven. For an infeasible problem it is the worst infinity.
        gap: `|value - bound| / max(|value|, |bound|)`, which is 0 if the answer is proven, and
            infinite if it is infeasible.
        conflict: If the run ended as "infeasible", the names of a few hard constraints that cannot
            all hold. Otherwise it is empty. It is as small as a short search could make it.
    """

    value: int | float
    assignment: dict[Any, Any] = dataclasses.field(repr=False)
    stop_reason: str
    answers: list[Answer] = dataclasses.field(repr=False)
    seconds: float
    search_seconds: float
    steps: int
    spin_updates: int
    backend: str
    beta_range: tuple[float, float]
    settings: dict[str, Any] = dataclasses.field(repr=False)
    proven: bool = False
    rounding_error: float = 0.0
    violations: dict[Any, int | float] = dataclasses.field(default_factory=dict)
    structure: dict[str, int] = dataclasses.field(default_factory=dict)
    history: list[Gain] = dataclasses.field(default_factory=list, repr=False)
    bound: int | float = math.nan
    gap: float = math.inf
    conflict: list[Any] = dataclasses.field(default_factory=list)

    @property
    def feasible(self) -> bool:
        """Whether the answer satisfies every hard constraint."""
        return not self.violations

    def plot(self, axes: Any = None) -> Any:
        """Draws the best value and the bound against the time. It needs matplotlib.

        Args:
            axes: matplotlib's axes to draw on. By default a new figure is made.

        Returns:
            The axes. `axes.figure.savefig(path)` writes them to a file.

        Raises:
            InputError: If matplotlib is missing.
        """
        if axes is None:
            axes = shown_figure(6, 3.5).add_subplot()
        end = [gain._replace(seconds=self.search_seconds) for gain in self.history[-1:]]
        gains = self.history + end
        seconds = [gain.seconds for gain in gains]
        values = [gain.value for gain in gains]
        bounds = [gain.bound if math.isfinite(gain.bound) else math.nan for gain in gains]
        (line,) = axes.step(seconds, values, ".-", where="post", label=f"best: {self.value:.12g}")
        name = f"bound: {self.bound:.12g}"
        axes.step(seconds, bounds, "--", where="post", color=line.get_color(), label=name)
        axes.set(xlabel="seconds of search", ylabel="value")
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.legend()
        return axes


class Interrupted(KeyboardInterrupt):
    """What `solve(raise_on_interrupt=True)` raises after Ctrl-C. It is a `KeyboardInterrupt`.

    Attributes:
        result: The `Result` of the run that was cut short.
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"the run was cut short at the value {self.result.value}; see this error's `result`"
