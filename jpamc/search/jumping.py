"""What the task `jump` keeps between its jobs. A checkpoint holds none of it."""

import dataclasses
import functools
import math

import numpy as np

from jpamc.forms.digits import Digits
from jpamc.forms.integer import IntegerProgram
from jpamc.presolve.substitute import substitute
from jpamc.presolve.transform import Chain, Exactness
from jpamc.runtime.engine import Engine
from jpamc.runtime.job import Loaded
from jpamc.search.library import Library

_WIDEST_RANGE = 2.0**42  # Digits and floats both hold a variable of this range.


@dataclasses.dataclass(frozen=True)
class ToDigits:
    """From the main form to the digits of its integers. It takes several rows at once too."""

    chain: Chain  # to the program of `form`
    form: Digits
    exactness = Exactness.DROPS_ASSIGNMENTS

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(lambda row: self.chain.lift(self.form.values(row)), -1, labels)

    def project(self, labels: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(
            lambda row: self.form.labels(self.chain.project(row)), -1, labels
        )


class Jumping:
    """The model, and how far the task's own walk has come."""

    def __init__(self, library: Library, engine: Engine) -> None:
        self.own_best: np.ndarray | None = None  # Digits that owe nothing to other tasks.
        self.own_lowest = math.inf  # The main form's energy there.
        self.jobs = 0
        self.last_gain = 0  # The jobs so far, when one last improved on its start.
        self.prices: np.ndarray | None = None  # As its latest job left them.
        self._library = library
        self._engine = engine

    @functools.cached_property
    def to_digits(self) -> ToDigits | None:
        """None if substitution leaves no variable, or one that is no bounded integer."""
        chain = self._library.view.then(substitute(self._library.program))
        program = chain.form
        assert isinstance(program, IntegerProgram)
        is_bounded = program.high - program.low < _WIDEST_RANGE
        if not (program.n and program.is_integer.all() and is_bounded.all()):
            return None
        return ToDigits(chain, Digits(program))

    @functools.cached_property
    def loaded(self) -> Loaded:
        """The model of the digits."""
        assert self.to_digits
        return self._engine.load(self.to_digits.form)
