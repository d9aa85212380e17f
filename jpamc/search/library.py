"""The state of the tasks that give HiGHS a search's form, as an integer program.

A checkpoint holds none of it. A resumed run has the answers and the bound, and begins again.
"""

import functools
import math

import numpy as np

from jpamc.errors import warn
from jpamc.exact import whole_program
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.worker import ChildDiedError
from jpamc.forms.integer import IntegerProgram
from jpamc.presolve import integer_view
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.transform import Chain
from jpamc.search.claims import INFEASIBLE, Bound


class Errand:
    """One task's method, most of whose work a child process does."""

    def __init__(self, pieces: Working[None]) -> None:
        self.next: Next | None = Next(0)  # None once it has ended.
        self.has_crashed = False
        self._pieces = pieces
        self.waited_from = 0.0  # The search's clock when its latest wait for the child began...
        self.waited_until = 0.0  # ...and when that ended.

    @property
    def is_waiting(self) -> bool:
        """Whether the child is at work."""
        return self.next is not None and self.next.has_answered is not None

    @property
    def has_news(self) -> bool:
        """Whether the child has said something."""
        return bool(self.next and self.next.has_answered and self.next.has_answered())

    def advance(self, now: float) -> None:
        """Does the next piece of work."""
        was_waiting = self.is_waiting
        try:
            self.next = next(self._pieces, None)
        except ChildDiedError as error:
            warn(f"{error}; the search goes on without it")
            self.next = None
            self.has_crashed = True
        if was_waiting:
            self.waited_until = now
        elif self.is_waiting:
            self.waited_from = now

    def close(self) -> None:
        """Gives up, and ends the child."""
        self._pieces.close()
        self.next = None


class Library:
    """Passes answers both ways between the main form and its integer view, and bounds one way."""

    def __init__(self, presolved: Presolved) -> None:
        self.errands: dict[str, Errand] = {}  # By the task's name.
        self.rests_until = -math.inf  # When the search of the whole program goes on after a pause.
        self._presolved = presolved
        self._taken = math.inf  # The main form's energy at the last answer that came in.
        self._seen = math.inf  # The block's, when it was last asked for a new answer.

    @functools.cached_property
    def has_view(self) -> bool:
        """Whether there is anything to give to HiGHS."""
        return integer_view.has_view(self._presolved.form)

    @functools.cached_property
    def view(self) -> Chain:
        """From the main form to `program`."""
        return integer_view.integer_view(self._presolved)

    @property
    def program(self) -> IntegerProgram:
        """The main form as an integer program."""
        assert isinstance(self.view.form, IntegerProgram)
        return self.view.form

    @functools.cached_property
    def block(self) -> Block:
        """The program, with the best answer and the bound that HiGHS has."""
        return Block(self.program, None, 0.0)

    @property
    def is_bounding(self) -> bool:
        """Whether HiGHS is at work on the program, and its bounds are believed."""
        return any(errand.next for errand in self.errands.values()) and self._is_well_scaled

    def take_answer(self, labels: np.ndarray, energy: float) -> None:
        """Gives the block the search's best answer."""
        if energy < self._taken:
            self._taken = energy
            self.block.offer(self.view.project(labels))

    def new_answers(self) -> list[np.ndarray]:
        """The block's answer, if it is new and feasible, and beats all that came in.

        That can be one that came in, since the view's closer bounds can mend an answer.
        """
        if not self.block.is_feasible or self.block.energy >= self._seen:
            return []
        self._seen = self.block.energy
        labels = self.view.lift(self.block.labels)
        return [labels] if self._presolved.form.energy(labels) < self._taken else []

    def bound(self) -> Bound | None:
        """The block's bound, as one on the main form; None if HiGHS has given none."""
        block = self.block
        form = self._presolved.form
        if block.bound == math.inf:
            return INFEASIBLE
        if block.is_closed:
            energy = form.energy(self.view.lift(block.labels))
            # HiGHS's claim allows for more than so small an error.
            error = 2 * form.error if 2 * form.error > whole_program.TOLERANCE else 0.0
            return Bound(energy, error) if energy <= form.ceiling else None
        if block.bound <= self.program.bound:
            return None
        shift = self.program.offset - form.offset
        return Bound(block.bound + shift - 2 * (form.error + self.program.error))

    @functools.cached_property
    def _is_well_scaled(self) -> bool:
        return whole_program.is_well_scaled(self.program)
