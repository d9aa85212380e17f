"""After a problem has been shown infeasible: finds a few of its constraints that cannot all hold.

It drops constraints in ever smaller batches, as long as the rest are still shown to contradict one
another. So whenever it has to stop, what is left is a conflict.
"""

import contextlib
import dataclasses
import math
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np

from jpamc.exact import highs, whole_program
from jpamc.exact.block import Next, Working
from jpamc.exact.highs import Options, Status
from jpamc.exact.linearise import linearise
from jpamc.exact.worker import ChildDiedError, Worker
from jpamc.forms.integer import IntegerProgram
from jpamc.forms.sums import Sums
from jpamc.presolve.integer_view import stated_integers
from jpamc.presolve.narrow import narrow
from jpamc.presolve.presolved import Presolved
from jpamc.presolve.propagate import FREE, propagate
from jpamc.problem.constrained import Constrained
from jpamc.problem.mixed import Mixed
from jpamc.runtime.budget import Budget
from jpamc.search.search import Search
from jpamc.search.tasks.bounds import tools_of

_Result = TypeVar("_Result")
_SECONDS = 2.0  # It takes at most this much more than the search did, and keeps to the time limit.
_MOST_TESTS, _MOST_NODES = 1000, 200  # With no time limit, these bound its work.


class _OutOfTimeError(Exception):
    pass


def find_conflict(search: Search) -> list[Hashable]:
    """The names of hard constraints that cannot all hold, with the fixed variables as they are."""
    problem = search.request.problem
    assert isinstance(problem, Constrained | Mixed)
    hard = np.flatnonzero(problem.rules.sums.hard)
    kept = np.arange(len(hard))
    with contextlib.suppress(_OutOfTimeError, ChildDiedError), contextlib.ExitStack() as stack:
        judge = _Judge(search, len(hard), stack)
        suspects = judge.rows_of_ray()
        if suspects is not None and judge.contradict(suspects):
            kept = suspects
        batch = len(kept)
        while batch > 1:
            batch = math.ceil(batch / 2)
            first = 0
            while first < len(kept):
                rest = np.delete(kept, slice(first, first + batch))
                if len(rest) and judge.contradict(rest):
                    kept = rest
                else:
                    first += batch
    return [problem.rules.names[row] for row in hard[kept].tolist()]


class _Judge:
    """Tells whether some of the hard constraints, known by their places, contradict one another."""

    def __init__(self, search: Search, count: int, stack: contextlib.ExitStack) -> None:
        self._budget = search.budget
        self._deadline = _deadline(search.budget)
        self._tests = 0
        self._count = count
        self._presolved = search.presolved
        self._check_time()
        self._program = _feasibility_program(search.presolved)
        may_take_long = not whole_program.is_small(self._program)
        worker = tools_of(search).worker(may_take_long, "highspy", highs.__name__)
        self._worker: Worker = stack.enter_context(worker)

    def rows_of_ray(self) -> np.ndarray | None:
        """Those that the linear relaxation blames, if even that is infeasible."""
        if not whole_program.is_well_scaled(self._program):
            return None
        ray = self._call(highs.dual_ray, self._program)
        return None if ray is None else np.flatnonzero(ray[: self._count])

    def contradict(self, rows: np.ndarray) -> bool:
        """False if that is not shown soon."""
        self._tests += 1
        self._check_time()
        sums = self._program.sums
        part = dataclasses.replace(self._program, sums=self._among(sums, rows))
        if not whole_program.is_well_scaled(part):
            part = narrow(part).form
        if whole_program.is_well_scaled(part):
            return self._call(highs.run, part, None).status is Status.INFEASIBLE
        presolved = self._presolved
        if not isinstance(presolved.problem, Constrained):
            return False
        given = np.where(presolved.movable, FREE, presolved.frozen.astype(np.int8))
        in_bits = self._among(presolved.problem.feasibility_program.sums, rows)
        return propagate(in_bits, given, self._is_out_of_time).contradiction

    def _among(self, sums: Sums, rows: np.ndarray) -> Sums:
        """Some of the constraints, and the sums after them, which only define variables."""
        is_kept = np.arange(len(sums)) >= self._count
        is_kept[rows] = True
        return sums.take(is_kept)

    def _call(self, function: Any, *arguments: Any) -> Any:
        options = Options(0, self._deadline - self._budget.now, _MOST_NODES, is_brief=True)
        return self._finish(self._worker.call(function, (*arguments, options), Next(0)))

    def _finish(self, pieces: Working[_Result]) -> _Result:
        while True:
            self._check_time()
            try:
                next(pieces)
            except StopIteration as end:
                result: _Result = end.value
                return result

    def _is_out_of_time(self) -> bool:
        budget = self._budget
        return budget.interrupted or budget.now >= self._deadline or self._tests > _MOST_TESTS

    def _check_time(self) -> None:
        if self._is_out_of_time():
            raise _OutOfTimeError


def _deadline(budget: Budget) -> float:
    if budget.time_limit is None:
        return math.inf
    return min(budget.time_limit, 2 * budget.now + _SECONDS)


def _feasibility_program(presolved: Presolved) -> IntegerProgram:
    """One with no objective, whose first sums are the problem's hard constraints."""
    problem = presolved.problem
    program = presolved.form if isinstance(problem, Mixed) else stated_integers(presolved)
    if program is None:
        assert isinstance(problem, Constrained)
        program = linearise(problem.feasibility_program).form
        padding = (0, program.n - len(presolved.frozen))
        is_fixed = np.pad(~presolved.movable, padding)
        program = program.with_values(is_fixed, np.pad(presolved.frozen, padding))
    assert isinstance(program, IntegerProgram)
    return dataclasses.replace(program, costs=np.zeros(program.n))
