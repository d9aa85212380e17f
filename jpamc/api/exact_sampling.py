"""A problem laid out so that its anneal draws from the Boltzmann distribution, or else refused."""

import math
from typing import NamedTuple

import numpy as np

from jpamc.anneal.state import State
from jpamc.errors import InputError
from jpamc.model.program import ProgramModel
from jpamc.presolve.presolved import Presolved
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Loaded
from jpamc.runtime.loading import load

_MOST_BIAS = 0.1  # Rounding may change a probability by this share of its sampling error.


class Sampled(NamedTuple):
    """A problem, and the model that stands for it."""

    presolved: Presolved
    loaded: Loaded

    def states(self, state: State, which: np.ndarray) -> np.ndarray:
        """The problem's states in some replicas."""
        return self.presolved.lift(self.loaded.replicas(state, which))

    def values(self, states: np.ndarray) -> np.ndarray:
        """The objective of each row of states, recounted."""
        return np.array([self.presolved.problem.evaluate(row) for row in states])


def load_for_sampling(
    presolved: Presolved, engine: Engine, rule: str, beta: float, replicas: int
) -> Sampled:
    """A model whose rounding is lost in the sampling error, down to `beta`."""
    most_noise = _MOST_BIAS / math.sqrt(replicas) / beta if beta else math.inf
    loaded = engine.placed_by_rule(load(presolved, engine, rule, most_noise), replicas)
    _require_exact(presolved, loaded, rule)
    noise = loaded.host.rounding.noise + presolved.form.error
    if noise > most_noise:
        raise InputError(
            f"cannot sample at beta = {beta:g}: the weights span so many orders of magnitude that "
            f"rounding moves energies by {noise:.2g}. Use smaller penalties, or a smaller beta"
        )
    return Sampled(presolved, loaded)


def _require_exact(presolved: Presolved, loaded: Loaded, rule: str) -> None:
    """Refuses a problem whose Boltzmann distribution the moves would not reach."""
    model = loaded.host.model
    cause = None
    if presolved.problem.variables.redundant:
        cause = "the bits of its integer variables would count some values twice"
    elif isinstance(model, ProgramModel) and (model.margins.used[0] or np.isnan(model.log_count)):
        cause = (
            "its moves keep only permutations and small counts that share no variable, and it has "
            "other hard constraints. Give those a weight, or use solve"
        )
    elif isinstance(model, ProgramModel) and rule != "gibbs":
        cause = "with constraints or products, only the rule gibbs is exact"
    if cause:
        raise InputError(f"cannot sample this problem exactly: {cause}")
