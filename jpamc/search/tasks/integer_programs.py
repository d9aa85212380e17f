"""The tasks for a program with continuous or unbounded variables, which is not annealed."""

import contextlib
import dataclasses

import numpy as np

from jpamc.exact import neighbourhoods, whole_program
from jpamc.exact.block import Block, Working
from jpamc.exact.neighbourhoods import NeighbourhoodParameters
from jpamc.forms.base import Form
from jpamc.forms.integer import IntegerProgram
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, Priority, Task
from jpamc.search.tasks.bounds import MethodTask, tools_of
from jpamc.search.turn import Turn


@dataclasses.dataclass(frozen=True)
class Corners(Task):
    """It tries all variables nearest to 0, all at their lower bounds, and all at their upper."""

    name = "corners"
    priority = Priority.OPENING

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        has_its_answer = search.request.returns_start_as_it_is and len(search.archive) > 0
        return isinstance(formulation.form, IntegerProgram) and not has_its_answer

    def plan(self, turn: Turn) -> Computation:
        program = turn.formulation.form
        assert isinstance(program, IntegerProgram)
        smallest = program.nearest(np.zeros(program.n))
        ends = [np.where(np.isfinite(end), end, smallest) for end in (program.low, program.high)]
        return Computation.at_once(lambda: Outcome([smallest, *ends]))


@dataclasses.dataclass(frozen=True)
class Highs(MethodTask):
    """HiGHS searches the whole program, for answers, a bound and a proof."""

    name = "highs"
    is_slow_to_start = False
    runs_beside = True

    def may_suit(self, search: Search, form: Form) -> bool:
        return isinstance(form, IntegerProgram)

    def start(self, search: Search, block: Block) -> Working[None]:
        nodes = search.budget.steps
        return whole_program.solve(block, tools_of(search), search.settings.seed, nodes)


@dataclasses.dataclass(frozen=True)
class Neighbourhoods(MethodTask):
    """On a second core, HiGHS searches parts of the program around the best answer."""

    name = "highs_neighbourhood"
    is_slow_to_start = False
    runs_beside = True

    parameters: NeighbourhoodParameters = NeighbourhoodParameters()

    def may_suit(self, search: Search, form: Form) -> bool:
        has_integers = isinstance(form, IntegerProgram) and bool(form.is_integer.any())
        return has_integers and search.has_spare_core and not search.request.wants_only_the_bound

    def start(self, search: Search, block: Block) -> Working[None]:
        # The other process searches while this one starts, so the clock has to run.
        tools = dataclasses.replace(tools_of(search), loading=contextlib.nullcontext)
        return neighbourhoods.improve(block, tools, search.settings.seed, self.parameters)
