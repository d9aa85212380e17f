"""A part of a form that is bounded on its own, and how a method of bounding reports its progress.

A *method* is a generator. It tells its block of the bounds and the answers that it finds, and
before each piece of work it yields what that will cost. So its caller decides when it goes on, and
can drop it between any two pieces. Work is in about nanoseconds of one core.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.forms.integer import IntegerProgram
from jpamc.forms.program import Program

WORK_A_SECOND = 1e9


class Next(NamedTuple):
    """What a method is about to do."""

    work: float
    work_to_proof: float = math.inf  # All that is left, if that is sure to close the block.
    own_bound: float = -math.inf  # Its bound so far, if its trend tells when the block will close.
    # If the piece is a short wait for a child process: says whether that has answered.
    has_answered: Callable[[], bool] | None = None


_Result = TypeVar("_Result")
Working = Generator[Next, None, _Result]  # Work in pieces, with a result at the end.


class Spacing(NamedTuple):
    """Every energy is `origin` plus a multiple of `step`. Both are whole."""

    origin: int
    step: int


class Block:
    """A form, its best answer and its best bound. Bounds hold for its weights exactly as they are.

    With real weights no bound quite meets an answer, so one within `tolerance` of it has to do.
    """

    def __init__(self, form: Form, spacing: Spacing | None, tolerance: float) -> None:
        self.form = form
        self.spacing = spacing
        self.tolerance = tolerance
        self.labels: np.ndarray = np.zeros(form.n, form.dtype)
        self.energy = form.energy(self.labels)
        self.bound = -math.inf
        self.has_ray = False  # Whether the energy falls without end, if any answer is feasible.
        self.raise_bound(form.bound - form.tolerance)

    @property
    def graph(self) -> Graph:
        """`form`, for a method that takes only graphs."""
        assert isinstance(self.form, Graph)
        return self.form

    @property
    def program(self) -> Program:
        """`form`, for a method that takes only programs."""
        assert isinstance(self.form, Program)
        return self.form

    @property
    def integer_program(self) -> IntegerProgram:
        """`form`, for a method that takes only integer programs."""
        assert isinstance(self.form, IntegerProgram)
        return self.form

    @property
    def is_feasible(self) -> bool:
        """Whether its answer is."""
        return self.energy <= self.form.ceiling

    @property
    def is_closed(self) -> bool:
        """Whether its answer has met its bound."""
        return self.rules_out(self.bound)

    @property
    def needed_bound(self) -> float:
        """Any bound above this closes the block."""
        return self.energy - (self.spacing.step if self.spacing else self.tolerance)

    def rules_out(self, bound: float) -> bool:
        """Whether assignments that keep to this bound cannot beat the best answer."""
        return self.rounded_up(bound) >= self.energy - self.tolerance

    def offer(self, labels: np.ndarray) -> None:
        """Keeps an assignment if it is the best so far."""
        energy = self.form.energy(labels)
        if energy < self.energy:
            self.labels = labels.astype(self.form.dtype)
            self.energy = energy

    def raise_bound(self, bound: float) -> None:
        """Takes note that no energy is lower than `bound`."""
        self.bound = max(self.bound, self.rounded_up(bound))

    def rounded_up(self, bound: float) -> float:
        """The least energy that the spacing allows, from `bound` on."""
        if self.spacing is None or not math.isfinite(bound):
            return bound
        whole = math.ceil(bound)
        return float(whole + (self.spacing.origin - whole) % self.spacing.step)
