"""Gives HiGHS a whole integer program, and decides how much of what it says to believe.

Its answers are counted again, so they need no trust. Its bounds rest on its tolerances. They are
taken only where the program's numbers are of sizes that those tolerances suit.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from jpamc.exact import highs
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.highs import Finding, Options, Reply, Status
from jpamc.exact.tools import Tools
from jpamc.exact.worker import Worker
from jpamc.forms.integer import IntegerProgram

TOLERANCE = 1e-6  # HiGHS's own, for a value of size 1
_SMALLEST, _LARGEST = 1e-5, 1e7  # coefficients, costs and bounds of sums with which it is believed
_WIDEST_RATIO = 1e6  # within one sum. Beyond it, a bit that is nearly 0 can hide a whole term.
_LARGEST_BOUND, _FARTHEST_RANGE = 1e9, 1e6  # of a variable; the second is its distance from 0
# A small program first gets a moment in this process, which is quicker than starting another.
_MOST_ENTRIES_AT_HOME, _SECONDS_AT_HOME = 2000, 0.1
_PROBED_ENTRIES_A_SECOND = 10_000  # With more, probing often takes all of the time that there is.


def solve(block: Block, tools: Tools, seed: int, most_nodes: int | None) -> Working[None]:
    """Runs HiGHS until it ends with a feasible answer or a proof, or has seen so many nodes.

    If its end does not stand up to the recount, it runs again with more care.
    """
    program = block.integer_program
    is_counted = most_nodes is not None
    exchange = _Exchange(block, tools)
    # On badly scaled numbers HiGHS's presolve can run for ever. At home nothing could stop it, and
    # under a limit of nodes nothing would.
    needs_care = (is_small(program) or is_counted) and not exchange.is_believed
    probes = program.sums.matrix.nnz <= _PROBED_ENTRIES_A_SECOND * tools.seconds_left()
    with tools.worker(True, "highspy", highs.__name__) as worker:
        for attempt in itertools.count():
            is_careful = needs_care or attempt % 2 == 1
            options = Options(
                seed + attempt, nodes=most_nodes, is_careful=is_careful, probes=probes
            )
            finding = yield from _attempt(program, options, exchange, worker, tools)
            if exchange.is_settled_by(finding) or (is_counted and finding.status is Status.STOPPED):
                return
            if attempt and (is_counted or block.is_feasible):
                return


def _attempt(
    program: IntegerProgram, options: Options, exchange: "_Exchange", worker: Worker, tools: Tools
) -> Working[Finding]:
    """One run of HiGHS, whose findings the block gets."""
    yield Next(0)
    if is_small(program):
        with tools.loading():
            import highspy  # noqa: F401
        seconds = min(_SECONDS_AT_HOME, tools.seconds_left())
        finding = highs.run(program, exchange.start(), options._replace(seconds=seconds))
        # Under a limit of nodes, how far that moment went must not change the run.
        if finding.status is not Status.STOPPED or options.nodes is None:
            exchange.take(finding)
        if finding.status is not Status.STOPPED:
            return finding
    # Where the search has other work, its clock stands still while it compiles, and HiGHS's not.
    seconds = math.inf if tools.has_other_work else tools.seconds_left()
    arguments = (program, exchange.start(), options._replace(seconds=seconds))
    finding = yield from worker.converse(highs.run, arguments, exchange.take, exchange.reply)
    exchange.take(finding)
    return finding


def is_small(program: IntegerProgram) -> bool:
    """Whether HiGHS takes it in so soon that a limit of time holds it, even in this process."""
    return program.sums.matrix.nnz + program.n <= _MOST_ENTRIES_AT_HOME


def is_well_scaled(program: IntegerProgram) -> bool:
    """Whether HiGHS's bounds are to be believed."""
    sums = program.sums

    def all_lie(numbers: np.ndarray, test: Callable[[np.ndarray], np.ndarray]) -> bool:
        sizes = np.abs(numbers)
        return bool(test(sizes[(sizes > 0) & (sizes < math.inf)]).all())

    coefficients = np.append(sums.matrix.data, program.costs)
    return (
        all_lie(coefficients, lambda size: (size >= _SMALLEST) & (size <= _LARGEST))
        and all_lie(np.append(sums.low, sums.high), lambda size: size <= _LARGEST)
        and all_lie(np.append(program.low, program.high), lambda size: size <= _LARGEST_BOUND)
        and all_lie(program.nearest(np.zeros(program.n)), lambda size: size <= _FARTHEST_RANGE)
        and all_lie(sums.matrix.data / sums.smallest[sums.owner], lambda x: x <= _WIDEST_RATIO)
    )


class _Exchange:
    """Passes answers both ways between a block and HiGHS, and bounds one way."""

    def __init__(self, block: Block, tools: Tools) -> None:
        self._block = block
        self._tools = tools
        self._nodes = 0
        self._is_outdone = False  # As HiGHS has last been told.
        self._program = block.integer_program
        self.is_believed = is_well_scaled(self._program)
        self._known = math.inf  # The best energy that HiGHS has seen.

    def start(self) -> np.ndarray | None:
        """For a new run: the block's answer, if it is feasible."""
        self._known = math.inf
        self._is_outdone = False
        return self._news()

    def reply(self) -> Reply | None:
        """What HiGHS is to be sent, if anything has changed."""
        values = self._news()
        was_outdone = self._is_outdone
        self._is_outdone = self._tools.is_outdone(self._nodes)
        has_changed = values is not None or self._is_outdone != was_outdone
        return Reply(values, self._is_outdone) if has_changed else None

    def _news(self) -> np.ndarray | None:
        """The block's answer, if it is feasible and better than all that HiGHS has seen."""
        block = self._block
        if block.energy >= self._known or not block.is_feasible:
            return None
        self._known = block.energy
        return block.labels

    def take(self, finding: Finding) -> None:
        """Gives the block an answer and a bound, unless its own answer contradicts the bound."""
        block = self._block
        self._nodes = max(self._nodes, finding.nodes)
        if finding.rest:
            self._tools.note_rest(finding.rest)
        if finding.values is not None:
            block.offer(finding.values)
            self._known = min(self._known, self._program.energy(finding.values))
        if not self.is_believed:
            return
        if finding.status is Status.UNBOUNDED:
            block.has_ray = True
        elif finding.status is Status.INFEASIBLE:
            block.raise_bound(-math.inf if block.is_feasible else math.inf)
        elif self._meets_optimum(finding):
            block.raise_bound(block.energy)
        elif math.isfinite(finding.bound) and finding.bound - _leeway(finding) < block.energy:
            block.raise_bound(finding.bound - _leeway(finding))

    def is_settled_by(self, finding: Finding) -> bool:
        """Whether another run could add nothing to one that has been taken."""
        block = self._block
        if finding.status is Status.UNBOUNDED:
            return block.is_feasible
        return block.is_closed or self._meets_optimum(finding)

    def _meets_optimum(self, finding: Finding) -> bool:
        if finding.status is not Status.OPTIMAL:
            return False
        return abs(self._block.energy - finding.bound) <= _leeway(finding)


def _leeway(finding: Finding) -> float:
    """By how much HiGHS's tolerances may have moved its bound."""
    return TOLERANCE * (1 + TOLERANCE**0.5 * abs(finding.bound))
