"""Whole short solves on JAX's devices, each held to the same solve on one CPU."""

from typing import Any, NamedTuple

from jpamc.api.solve import solve
from jpamc.kernels.backend import resolve
from jpamc.problem.generators import generate

# A GPU draws other thresholds, and may lay the graph out in another way, so its run differs. On a
# CPU, such runs end within a few tenths of a percent of one another.
_TOLERANCE = 0.02


class SolveCase(NamedTuple):
    """A generated problem, and the arguments of `solve`."""

    spec: str
    settings: dict[str, Any]


class Solved(NamedTuple):
    """How one case fared."""

    value: int | float
    expected: int | float  # What one CPU finds.

    @property
    def is_good(self) -> bool:
        """Whether the devices' answer is about as good as the CPU's."""
        return self.value >= (1 - _TOLERANCE) * self.expected


_SMALL = {"replicas": 256, "steps": 40}
SOLVE_CASES = {
    "solve_sparse": SolveCase("regular:2000:6", _SMALL),
    "solve_dense": SolveCase("dense:500", _SMALL),
    "solve_augmented": SolveCase(
        "regular:2000:6", {**_SMALL, "method": "augmented", "steps": 100, "sweeps": 2}
    ),
    "solve_timed": SolveCase("regular:2000:6", {"replicas": 256, "time_limit": 1}),
}


def check_solve(case: SolveCase, devices: int) -> Solved:
    """Solves a case with the JAX kernels on so many devices, and with the C++ if it is built."""
    problem = generate(case.spec)
    on_one_cpu = solve(problem, **case.settings, backend=resolve("auto"), devices=1)
    on_devices = solve(problem, **case.settings, backend="xla", devices=devices)
    return Solved(on_devices.value, on_one_cpu.value)
