"""The searched form as a linear integer program, for the tasks that need one.

Integers that the form has as bits are integers again. Products and soft sums get variables of
their own. These transforms take one row of labels at a time.
"""

import dataclasses

import numpy as np

from jpamc.exact import linearise
from jpamc.exact.linearise import Linearised
from jpamc.forms.base import Form
from jpamc.forms.integer import IntegerProgram
from jpamc.forms.program import Program
from jpamc.presolve.narrow import narrow
from jpamc.presolve.presolved import OFFSET_ERROR, Presolved
from jpamc.presolve.transform import Chain, Exactness
from jpamc.problem.constrained import Constrained

_MOST_ENTRIES = 3_000_000  # Making a larger one could not be stopped in time.


def has_view(form: Form) -> bool:
    """Whether it is worth making. With mostly products, or with no hard sum, it is not."""
    if not isinstance(form, Program):
        return isinstance(form, IntegerProgram)
    sums = form.sums
    if form.flows or not sums.hard.any() or linearise.leaves_out(sums).any():
        return False
    return form.quadratic.nnz <= len(sums) and linearise.entries(form) <= _MOST_ENTRIES


def integer_view(presolved: Presolved) -> Chain:
    """The way from a form that `has_view` to an `IntegerProgram`."""
    view = Chain(presolved.form)
    if isinstance(presolved.form, Program):
        stated = stated_integers(presolved)
        if stated is None:
            return view.then(_Linear(linearise.linearise(presolved.form)))
        view = view.then(_Undigited(stated, presolved))
    assert isinstance(view.form, IntegerProgram)
    return view.then(narrow(view.form))


def stated_integers(presolved: Presolved) -> IntegerProgram | None:
    """A linear problem over its own integers, of which the fixed ones have only one value."""
    problem = presolved.problem
    program = problem.over_integers() if isinstance(problem, Constrained) else None
    if program is None:
        return None
    digits, _ = problem.variables.in_bits()
    is_fixed = digits @ ~presolved.movable > 0
    program = program.with_values(is_fixed, problem.variables.decode(presolved.frozen))
    offsets = abs(program.offset) + abs(presolved.form.offset)
    return dataclasses.replace(program, error=OFFSET_ERROR * offsets)


@dataclasses.dataclass(frozen=True)
class _Linear:
    linearised: Linearised
    exactness = Exactness.EXACT

    @property
    def form(self) -> IntegerProgram:
        return self.linearised.form

    def lift(self, labels: np.ndarray) -> np.ndarray:
        return self.linearised.bits(labels)

    def project(self, labels: np.ndarray) -> np.ndarray:
        return self.linearised.values(labels)


@dataclasses.dataclass(frozen=True)
class _Undigited:
    """The stated integers. The way to the form's bits leads through the problem's own states."""

    form: IntegerProgram
    presolved: Presolved
    exactness = Exactness.EXACT

    def lift(self, labels: np.ndarray) -> np.ndarray:
        variables = self.presolved.problem.variables
        return self.presolved.project(variables.encode(labels, "an answer"))

    def project(self, labels: np.ndarray) -> np.ndarray:
        variables = self.presolved.problem.variables
        return variables.decode(self.presolved.lift(labels)).astype(np.float64)
