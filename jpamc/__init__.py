"""Max-Cut, Max-K-Cut, Ising and QUBO problems by population annealing in JAX.

What is named here, in `jpamc.analysis` and in `jpamc.interop` is public. The rest may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jpamc import analysis as analysis
    from jpamc import interop as interop
    from jpamc.anneal.config import Config
    from jpamc.anneal.start import init
    from jpamc.anneal.state import State, state_specs
    from jpamc.anneal.step import Info, run, step
    from jpamc.api.layers import log_z, optimum
    from jpamc.api.models import make_model
    from jpamc.api.result import Interrupted, Result
    from jpamc.api.sample import sample
    from jpamc.api.solve import bound, solve
    from jpamc.api.thermodynamics import thermodynamics
    from jpamc.errors import InputError
    from jpamc.io.gset import fetch
    from jpamc.io.read import read
    from jpamc.problem.base import Problem
    from jpamc.problem.constraints import Constraint
    from jpamc.problem.constructors import ising, maxcut, polynomial, qubo
    from jpamc.problem.generators import generate

__version__ = "0.1.0"
__all__ = [
    "Config",
    "Constraint",
    "Info",
    "InputError",
    "Interrupted",
    "Problem",
    "Result",
    "State",
    "bound",
    "fetch",
    "generate",
    "init",
    "ising",
    "log_z",
    "make_model",
    "maxcut",
    "optimum",
    "polynomial",
    "qubo",
    "read",
    "run",
    "sample",
    "solve",
    "state_specs",
    "step",
    "thermodynamics",
]
# All are imported when the first is used, so that `jpamc --help` need not wait for JAX.
_HOMES = {
    "anneal.config": ("Config",),
    "anneal.start": ("init",),
    "anneal.state": ("State", "state_specs"),
    "anneal.step": ("Info", "run", "step"),
    "api.layers": ("log_z", "optimum"),
    "api.models": ("make_model",),
    "api.result": ("Interrupted", "Result"),
    "api.sample": ("sample",),
    "api.solve": ("bound", "solve"),
    "api.thermodynamics": ("thermodynamics",),
    "errors": ("InputError",),
    "io.gset": ("fetch",),
    "io.read": ("read",),
    "problem.base": ("Problem",),
    "problem.constraints": ("Constraint",),
    "problem.constructors": ("ising", "maxcut", "polynomial", "qubo"),
    "problem.generators": ("generate",),
}
_PUBLIC_PACKAGES = ("analysis", "interop")


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_PACKAGES:
        return importlib.import_module(f"jpamc.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'jpamc' has no attribute {name!r}")
    for home, names in _HOMES.items():
        module = importlib.import_module(f"jpamc.{home}")
        globals().update({each: getattr(module, each) for each in names})
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
