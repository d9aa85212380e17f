"""jpamc in the shapes that other tools expect, so that a script changes one line.

The samplers need the extra `dimod`, and `PulpSolver` needs the extra `pulp`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jpamc.interop.annealing import SimulatedAnnealingSampler
    from jpamc.interop.population import PopulationAnnealingSampler
    from jpamc.interop.pulp_solver import PulpSolver as PulpSolver
    from jpamc.interop.qiskit_models import from_qiskit

# `PulpSolver` is left out, so that a star import needs dimod alone.
__all__ = ["PopulationAnnealingSampler", "SimulatedAnnealingSampler", "from_qiskit"]
# Each name's module, and the package that it needs.
_HOMES = {
    "PopulationAnnealingSampler": ("population", "dimod"),
    "SimulatedAnnealingSampler": ("annealing", "dimod"),
    "PulpSolver": ("pulp_solver", "pulp"),
    "from_qiskit": ("qiskit_models", "jpamc"),  # It only reads what it is given.
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jpamc.interop' has no attribute {name!r}")
    home, package = _HOMES[name]
    try:
        importlib.import_module(package)
    except ModuleNotFoundError as error:
        message = f"jpamc.interop.{name} needs {package}; install jpamc with the extra [{package}]"
        raise ModuleNotFoundError(message, name=package) from error
    return getattr(importlib.import_module(f"jpamc.interop.{home}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
