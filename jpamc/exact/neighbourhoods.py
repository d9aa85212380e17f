"""Improves an integer program's answer. Again and again, HiGHS sets some of its integers anew.

The other integers keep their values, and the continuous variables are always free. Each way of
choosing has its own share of the integers, which grows while HiGHS finishes and shrinks if not.
"""

import dataclasses
import itertools
import time
from collections.abc import Callable

import numpy as np

from jpamc.exact import highs
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.highs import Options, Status
from jpamc.exact.tools import Tools
from jpamc.forms.integer import IntegerProgram

_CENTRES = 3  # so that values can move between places that share no sum
_WALK_STEPS = 6  # In most programs that reaches a large share of the variables.


@dataclasses.dataclass(frozen=True)
class NeighbourhoodParameters:
    """The sizes of the neighbourhoods, and their time."""

    first_seconds: float = 0.5  # Until then, answers improve too fast to be worth building on.
    compared_answers: int = 4  # so few that they agree on most variables
    first_share: float = 0.3  # of the integers
    change: float = 1.25  # A share grows or shrinks by this factor.
    easy_share: float = 0.25  # It grows twice after a try that took less of its time than this.
    seconds: float = 0.3  # Many small tries gain more than a few large ones...
    seconds_an_entry: float = 2e-6  # ...but HiGHS needs time to take a large program in...
    patience: float = 1.05  # ...and after each try that fails, the next gets this much longer.


def improve(
    block: Block,
    good_answers: Callable[[], list[np.ndarray]],
    tools: Tools,
    seed: int,
    parameters: NeighbourhoodParameters,
) -> Working[None]:
    """Works on a block whose answer is feasible. It never ends."""
    program = block.integer_program
    chooser = _Chooser(program, good_answers, np.random.default_rng(seed))
    ways: list[Callable[[np.ndarray], np.ndarray]] = [
        chooser.where_answers_differ,
        chooser.through_sums,
        chooser.around_values,
        chooser.at_random,
    ]
    shares = [parameters.first_share] * len(ways)
    least_seconds = parameters.seconds + parameters.seconds_an_entry * program.sums.matrix.nnz
    seconds = least_seconds
    with tools.worker(True, "highspy", highs.__name__) as worker:
        for number in itertools.count():
            yield Next(0)  # The search decides when it goes on, and brings its best answer.
            way = number % len(ways)
            before = block.energy
            values = block.labels.copy()
            is_free = chooser.freed(ways[way](values), shares[way])

            options = Options(seed + number, seconds, is_brief=True, probes=False)
            arguments = (program.restrict(is_free, values), values[is_free], options)
            began = time.perf_counter()
            finding = yield from worker.call(highs.run, arguments, Next(0))
            if finding.values is not None:
                values[is_free] = finding.values
                block.offer(values)

            if finding.status is Status.STOPPED:
                shares[way] /= parameters.change
            elif block.energy == before:
                was_easy = time.perf_counter() - began < parameters.easy_share * seconds
                shares[way] = min(shares[way] * parameters.change ** (1 + was_easy), 1)
            seconds = least_seconds if block.energy < before else seconds * parameters.patience


class _Chooser:
    """Each way takes the answer, and ranks the variables. Those of the lowest ranks are freed."""

    def __init__(
        self,
        program: IntegerProgram,
        good_answers: Callable[[], list[np.ndarray]],
        random: np.random.Generator,
    ) -> None:
        self._good_answers = good_answers
        self._program = program
        self._random = random
        self._rows = program.sums.matrix.astype(bool).astype(np.float64)
        self._columns = self._rows.T.tocsr()

    def freed(self, ranks: np.ndarray, share: float) -> np.ndarray:
        """A mask of that share of the integers, and of the variables that have to follow them."""
        program = self._program
        is_slack = program.is_slack
        integers = np.flatnonzero(program.is_integer & ~is_slack)
        chosen = integers[np.argsort(ranks[integers])[: 1 + int(share * len(integers))]]
        is_free = ~program.is_integer & ~is_slack
        is_free[chosen] = True
        can_change = program.sums.hold(is_free)
        return is_free | (is_slack & (self._columns @ can_change > 0))

    def where_answers_differ(self, values: np.ndarray) -> np.ndarray:
        """Those on which other good answers differ from it, and then the nearest to them."""
        differing = sum((other != values for other in self._good_answers()), np.zeros(len(values)))
        if not differing.any():
            return self.around_values(values)
        nearness = self._near(np.flatnonzero(differing))
        return np.where(differing > 0, nearness.min() - differing, 0) + nearness

    def at_random(self, values: np.ndarray) -> np.ndarray:
        """Any variables."""
        return self._random.random(len(values))

    def through_sums(self, values: np.ndarray) -> np.ndarray:
        """The variables that are nearest to one of them."""
        return self._near(self._random.choice(np.flatnonzero(self._program.is_integer), 1))

    def around_values(self, values: np.ndarray) -> np.ndarray:
        """Those that are nearest to a few which the answer has moved off their lower bounds."""
        program = self._program
        is_used = program.is_integer & (values != program.low)
        used = np.flatnonzero(is_used if is_used.any() else program.is_integer)
        return self._near(self._random.choice(used, _CENTRES))

    def _near(self, centres: np.ndarray) -> np.ndarray:
        """Ranks by how likely a short walk from the centres, through the sums, is to end there."""
        sizes = np.maximum(self._program.sums.sizes, 1)
        degrees = np.maximum(np.diff(self._columns.indptr), 1)
        chance = np.bincount(centres, minlength=self._program.n).astype(np.float64)
        for _ in range(_WALK_STEPS):
            chance += self._columns @ (self._rows @ (chance / degrees) / sizes)
        noise = self._random.random(len(chance))
        return np.where(chance > 0, -chance / degrees * (1 + noise), noise)
