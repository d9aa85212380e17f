"""Takes out of an integer program the variables that follow from the others.

A move of one of the others then carries them along. These transforms take one row of values at a
time.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from jpamc.forms.integer import IntegerProgram
from jpamc.forms.sums import Sums
from jpamc.presolve.transform import Chain, Exactness

_MOST_ROUNDS = 8  # Each halves a chain of equations, such as the balances of a stock.
_MOST_FILL = 200  # new entries for one variable...
_MOST_GROWTH = 3  # ...and for all, as a multiple of those that there were


def substitute(program: IntegerProgram) -> Chain:
    """To a program without slacks, and without the wide integers that equations define."""
    chain = Chain(program)
    most_entries = _MOST_GROWTH * program.sums.matrix.nnz
    for _ in range(_MOST_ROUNDS):
        step = _without_defined(program)
        if step is None or step.form.sums.matrix.nnz > most_entries:
            break
        chain = chain.then(step)
        program = step.form
    return chain.then(_without_slacks(program))


@dataclasses.dataclass(frozen=True)
class _Substitution:
    """The old variables are `matrix @ x + constant`, for the values x of those that are `kept`."""

    form: IntegerProgram
    kept: np.ndarray
    matrix: csr_array
    constant: np.ndarray
    exactness = Exactness.EXACT

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return self.matrix @ labels + self.constant

    def project(self, labels: np.ndarray) -> np.ndarray:
        return labels[self.kept]


def _without_defined(program: IntegerProgram) -> _Substitution | None:
    """Replaces some variables by their equations, which then only keep them within their bounds."""
    sums = program.sums
    entries = _pivots(program)
    if not len(entries):
        return None
    rows = sums.owner[entries]
    defined = sums.matrix.indices[entries]
    sign = sums.matrix.data[entries]
    kept = np.ones(program.n, bool)
    kept[defined] = False

    signed = csr_array((sign, (defined, rows)), (program.n, len(sums)))
    matrix = csr_array(scipy.sparse.eye_array(program.n) - signed @ sums.matrix)[:, kept]
    constant = np.zeros(program.n)
    constant[defined] = sign * sums.low[rows]
    is_other = np.ones(len(sums), bool)
    is_other[rows] = False
    bounds = Sums.of(
        matrix[defined], (program.low - constant)[defined], (program.high - constant)[defined]
    )
    form = IntegerProgram(
        program.costs @ matrix,
        program.low[kept],
        program.high[kept],
        program.is_integer[kept],
        Sums.join([sums.take(is_other).substitute(matrix, constant), bounds]),
        program.offset + float(program.costs @ constant),
    )
    return _Substitution(form, kept, matrix, constant)


def _pivots(program: IntegerProgram) -> np.ndarray:
    """Entries of equations, each for a variable that it defines and that none of the others holds.

    A bit is never taken, since its equation would be no easier to keep as a range.
    """
    sums = program.sums
    variable = sums.matrix.indices
    uses = np.bincount(variable, minlength=program.n)
    fill = (sums.sizes[sums.owner] - 2) * (uses[variable] - 1)
    is_equation = sums.hard & (sums.low == sums.high)
    is_wide = (program.high - program.low > 1) & ~program.is_slack
    is_usable = is_equation[sums.owner] & is_wide[variable] & (fill <= _MOST_FILL)
    candidates = np.flatnonzero(
        is_usable & _follows_exactly(program) & (np.abs(sums.matrix.data) == 1)
    )

    is_defined = np.zeros(program.n, bool)
    is_needed = np.zeros(program.n, bool)  # by a definition
    chosen = []
    for entry in candidates[np.argsort(fill[candidates], kind="stable")].tolist():
        row = sums.owner[entry]
        members = variable[sums.matrix.indptr[row] : sums.matrix.indptr[row + 1]]
        if not (is_needed[variable[entry]] or is_defined[members].any()):
            is_needed[members] = True
            is_defined[variable[entry]] = True
            chosen.append(entry)
    return np.array(chosen, np.int64)


def _follows_exactly(program: IntegerProgram) -> np.ndarray:
    """For each entry: whether its variable can make up for any change of the rest of its sum."""
    sums = program.sums
    is_whole = (sums.is_whole & ~program.holds_continuous)[sums.owner]
    is_unit = np.abs(sums.matrix.data) == 1
    return ~program.is_integer[sums.matrix.indices] | (is_whole & is_unit)


class _Slacks(NamedTuple):
    """Slacks that each mend one side of a sum, by leaving the bound at which they cost least."""

    variable: np.ndarray
    direction: np.ndarray  # in which each leaves it: 1 or -1
    size: np.ndarray  # of its coefficient
    sides: Sums  # over the other variables, with all slacks at those bounds. They are soft.


@dataclasses.dataclass(frozen=True)
class _SlackRemoval:
    form: IntegerProgram
    source: IntegerProgram
    kept: np.ndarray
    cheapest: np.ndarray
    slacks: _Slacks
    exactness = Exactness.DROPS_ASSIGNMENTS

    def lift(self, labels: np.ndarray) -> np.ndarray:
        variable, direction, size, sides = self.slacks
        values = self.cheapest.copy()
        values[self.kept] = labels
        values[variable] += direction * sides.excess_at(sides.totals(labels)) / size
        return self.source.nearest(values)

    def project(self, labels: np.ndarray) -> np.ndarray:
        return labels[self.kept]


def _without_slacks(program: IntegerProgram) -> _SlackRemoval | None:
    """A slack's range widens its hard sum, and its cost becomes that of a soft one."""
    sums = program.sums
    directions = np.where((program.costs < 0) | np.isinf(program.low), -1, 1)
    cheapest = np.where(directions > 0, program.low, program.high)
    is_usable = program.is_slack & np.isfinite(cheapest) & (directions * program.costs >= 0)
    entries = np.flatnonzero(is_usable[sums.matrix.indices] & _follows_exactly(program))
    raises = sums.matrix.data[entries] * directions[sums.matrix.indices[entries]] > 0
    _, first = np.unique(2 * sums.owner[entries] + raises, return_index=True)  # one for each side
    if not len(first):
        return None
    entries = entries[first]
    raises = raises[first]
    rows = sums.owner[entries]
    variable = sums.matrix.indices[entries]
    size = np.abs(sums.matrix.data[entries])

    kept = np.ones(program.n, bool)
    kept[variable] = False
    rest = program.with_sums_over(kept, cheapest)
    sides = Sums.of(
        rest.sums.matrix[rows],
        np.where(raises, rest.sums.low[rows], -np.inf),
        np.where(raises, np.inf, rest.sums.high[rows]),
        np.abs(program.costs[variable]) / size,
    )
    reach = size * (program.high - program.low)[variable]
    low = rest.sums.low - np.bincount(rows[raises], reach[raises], len(sums))
    high = rest.sums.high + np.bincount(rows[~raises], reach[~raises], len(sums))
    widened = dataclasses.replace(rest.sums, low=low, high=high)
    form = dataclasses.replace(rest, sums=Sums.join([widened, sides.take(sides.weight > 0)]))
    slacks = _Slacks(variable, directions[variable], size, sides)
    return _SlackRemoval(form.without_idle_sums(), program, kept, cheapest, slacks)
