"""The linear relaxation of a binary program: every bit may lie anywhere from 0 to 1."""

import math

import numpy as np

from jpamc.exact import linearise
from jpamc.exact.block import Block, Next, Working
from jpamc.exact.linear import LinearProgram
from jpamc.forms.sums import Sums

_ENTRY_WORK = 300  # to build the relaxation
_PIECES_A_BOUND = 8  # Counting a bound costs about as much as a call of the solver.


def duals(costs: np.ndarray, sums: Sums, most_iterations: int) -> np.ndarray:
    """Each sum's dual value when `costs @ x` is minimised over x from 0 to 1.

    They are all zero if the relaxation has no optimum, or if it needs more iterations.
    """
    relaxed = LinearProgram(costs, np.zeros(len(costs)), np.ones(len(costs)))
    relaxed.add_rows(sums.matrix, sums.low, sums.high)
    relaxed.advance(most_iterations)
    is_found = relaxed.is_optimal and len(relaxed.duals) == len(sums)
    return relaxed.duals if is_found else np.zeros(len(sums))


def solve(block: Block) -> Working[None]:
    """Raises the block's bound to the relaxation's, and offers its solution, rounded."""
    program = block.program
    yield Next(_ENTRY_WORK * linearise.entries(program))
    linearised = linearise.linearise(program)
    form = linearised.form
    relaxed = LinearProgram(form.costs, form.low, form.high)
    relaxed.add_rows(form.sums.matrix, form.sums.low, form.sums.high)
    error = 0.0 if program.exact else 8 * program.tolerance

    def report() -> None:
        bound = relaxed.bound() + linearised.left_out - error
        block.raise_bound(math.nextafter(bound, -math.inf) if math.isfinite(bound) else bound)

    for number, piece in enumerate(relaxed.pieces(), 1):
        if number % _PIECES_A_BOUND == 0:
            report()
        yield piece
    report()
    block.offer(linearised.bits(relaxed.x))
