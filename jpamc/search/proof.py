"""The state of the search for a bound: the main form's blocks, and how far each method has come.

A checkpoint holds none of it but the best bound. A resumed run begins its methods again.
"""

import bisect
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jpamc.errors import warn
from jpamc.exact import partition
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.partition import Partition
from jpamc.exact.worker import ChildDiedError
from jpamc.forms.base import Form
from jpamc.search.claims import INFEASIBLE, Bound

_MOST_DOUBLINGS = 100  # keeps a forecast within a float


class Proof:
    """What the proving tasks share."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.courses: dict[str, Course] = {}  # By the task's name.
        self.work = 0.0  # of all of them, as they count it
        self.seconds = 0.0
        self._answer_energy = math.inf  # Of the last answer that came in or went out.
        self._blocks_energy = math.inf  # The blocks' total at that time.

    @functools.cached_property
    def partition(self) -> Partition:
        """The blocks. Making them is a piece of work of its own."""
        return Partition(self.form)

    @property
    def is_split(self) -> bool:
        """Whether the blocks have been made."""
        return "partition" in vars(self)

    def take_answer(self, labels: np.ndarray, energy: float) -> None:
        """Gives the blocks the search's best answer, by which they prune."""
        if self.is_split and energy < self._answer_energy:
            self.partition.offer(labels)
            self._answer_energy = energy
            self._blocks_energy = self._total_energy()

    def new_answers(self) -> list[np.ndarray]:
        """The blocks' best answer, if it is feasible and beats all that came in or went out."""
        if not self.is_split:
            return []
        energy = self._total_energy()
        if energy >= self._blocks_energy:
            return []
        if energy > self.form.ceiling:
            return []  # An infeasible one could even break a variable's encoding.
        is_closed = all(block.is_closed for block in self.partition.blocks)
        if self._answer_energy == math.inf and not is_closed:
            return []  # Until an anneal has given every block an answer, the whole is a poor one.
        self._blocks_energy = energy
        return [self.partition.labels()]

    def bound(self) -> Bound | None:
        """The blocks' bounds together."""
        if not self.is_split:
            return None
        bound, tolerance = self.partition.total()
        if bound > self.form.ceiling:
            return INFEASIBLE
        # The form's own count of an answer can be off by its tolerance, in either direction.
        allowed = tolerance + self.form.tolerance
        return Bound(bound + allowed, allowed + self.form.tolerance + 2 * self.form.error)

    def _total_energy(self) -> float:
        return math.fsum(block.energy for block in self.partition.blocks)


class _Rise(NamedTuple):
    """A rise of a method's own bound."""

    spent: float
    bound: float
    work_to_proof: float  # as forecast then


class Course:
    """One method's way through the blocks that are still open, smallest first."""

    def __init__(self, proof: Proof, method: Callable[[Block], Working[None] | None]) -> None:
        """`method` returns None for a block that it does not suit."""
        self.spent = 0.0  # work
        self._block: Block | None = None
        self._trend: list[_Rise] = []  # on the present block
        self._spent_before = 0.0
        self._pieces = self._work_through(proof, method)
        self.next: Next | None = next(self._pieces, None)  # None once it has nothing left to do.

    def advance(self) -> None:
        """Does the next piece of work."""
        self.next = next(self._pieces, None)

    def charge(self, work: float) -> None:
        """Notes what the last piece has cost."""
        self.spent += work
        last = self._trend[-1].bound if self._trend else -math.inf
        if self.next and self.next.own_bound > last:
            spent = self.spent - self._spent_before
            bound = self.next.own_bound
            self._trend.append(_Rise(spent, bound, self._forecast(spent, bound)))

    def close(self) -> None:
        """Gives up, and frees whatever the method holds."""
        self._pieces.close()
        self.next = None

    @property
    def work_to_proof(self) -> float:
        """The work that is left on the present block: known, forecast, or else infinite.

        A bound rises in fits, so the best forecast stands until the work has doubled.
        """
        if self.next is None:
            return math.inf
        recent = self._trend[self._first_since((self.spent - self._spent_before) / 2) :]
        return min([self.next.work_to_proof, *(rise.work_to_proof for rise in recent)])

    @property
    def is_outclassed(self) -> bool:
        """Whether its own bound is twice as far from the answer as another method's."""
        if self._block is None or not self._trend:
            return False
        block = self._block
        return block.energy - self._trend[-1].bound > 2 * (block.energy - block.bound)

    def _forecast(self, spent: float, bound: float) -> float:
        """The work to a proof, if each doubling of it raises the bound as much as the last did."""
        if not self._trend or self._block is None:
            return math.inf
        earlier = self._trend[max(self._first_since(spent / 2) - 1, 0)]
        doublings_since = math.log2(max(spent / max(earlier.spent, 1), 1))
        missing = max(self._block.needed_bound - bound, 0)
        doublings = doublings_since * missing / (bound - earlier.bound)
        return spent * (2 ** min(doublings, _MOST_DOUBLINGS) - 1)

    def _first_since(self, spent: float) -> int:
        return bisect.bisect_left(self._trend, spent, key=lambda rise: rise.spent)

    def _work_through(
        self, proof: Proof, method: Callable[[Block], Working[None] | None]
    ) -> Working[None]:
        if not proof.is_split:
            yield Next(partition.work(proof.form))
        for block in proof.partition.blocks:
            pieces = None if block.is_closed else method(block)
            if pieces is None:
                continue
            self._block = block
            self._trend = []
            self._spent_before = self.spent
            try:
                for piece in pieces:
                    yield piece
                    if block.is_closed:
                        break
            except ChildDiedError as error:
                warn(f"{error}; the search goes on without it")
            finally:
                pieces.close()
