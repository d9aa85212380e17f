"""From a presolved problem to its model. `solve`, `sample` and the dimod samplers share this."""

import math

from jpamc.errors import warn
from jpamc.presolve.presolved import Presolved
from jpamc.problem.base import Problem
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Loaded

_HALF_A_UNIT = 0.5  # With so much error in each, two whole values can change places.


def load(
    presolved: Presolved, engine: Engine, rule: str | None = None, most_noise: float = math.inf
) -> Loaded:
    """A model of the presolved form that `rule` can sweep. See `Rounding.noise`."""
    return engine.load(
        presolved.form,
        dense=False if rule == "softmax" else None,
        most_noise=most_noise,
        printing_error=presolved.problem.printing_error,
    )


def outline(presolved: Presolved, engine: Engine) -> Loaded:
    """The same for a form that needs no anneal, at a fraction of the cost."""
    return engine.outline(presolved.form, printing_error=presolved.problem.printing_error)


def warn_of_rounding(problem: Problem, loaded: Loaded) -> None:
    """Warns if the search cannot see all of the objective."""
    if loaded.host.rounding.hides or (problem.whole and loaded.form.error >= _HALF_A_UNIT):
        warn(
            "the weights span too many orders of magnitude: rounding hides some of them from the "
            "search, and could change the answer. Smaller penalties would mend that"
        )
