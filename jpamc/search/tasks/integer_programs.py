"""The tasks that hand a linear integer program to HiGHS, and one that tries its obvious points."""

import abc
import dataclasses
import functools

import numpy as np

from jpamc.exact import neighbourhoods, whole_program
from jpamc.exact.block import Working
from jpamc.exact.neighbourhoods import NeighbourhoodParameters
from jpamc.exact.tools import Tools
from jpamc.forms.integer import IntegerProgram
from jpamc.search.formulation import Formulation
from jpamc.search.library import Errand
from jpamc.search.policies.library import is_outdone
from jpamc.search.search import Search
from jpamc.search.task import Computation, LibraryTask, Outcome, Priority, Task
from jpamc.search.tasks.bounds import tools_of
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
class _ErrandTask(LibraryTask):
    """A turn is one piece of its errand."""

    @abc.abstractmethod
    def start(self, search: Search, tools: Tools) -> Working[None]:
        """Its method, on the library's block."""

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        library = search.library

        def advance() -> Outcome:
            if self.name not in library.errands:
                library.errands[self.name] = Errand(self.start(search, tools_of(search)))
            library.take_answer(search.archive.best, search.archive.lowest)
            library.errands[self.name].advance(search.budget.now)
            return Outcome(library.new_answers(), library.bound(), has_ray=library.block.has_ray)

        return Computation.at_once(advance)


@dataclasses.dataclass(frozen=True)
class Highs(_ErrandTask):
    """HiGHS searches the whole program, for answers, a bound and a proof."""

    name = "highs"
    is_complete = True

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return True

    def start(self, search: Search, tools: Tools) -> Working[None]:
        def note_rest(seconds: float) -> None:
            search.library.rests_until = search.budget.now + seconds

        tools = dataclasses.replace(
            tools,
            has_other_work=search.is_annealed,
            is_outdone=functools.partial(is_outdone, search),
            note_rest=note_rest,
        )
        nodes = search.budget.steps
        return whole_program.solve(search.library.block, tools, search.settings.seed, nodes)


@dataclasses.dataclass(frozen=True)
class Neighbourhoods(_ErrandTask):
    """HiGHS searches parts of the program around the best answer."""

    name = "highs_neighbourhood"

    parameters: NeighbourhoodParameters = NeighbourhoodParameters()

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        if not search.has_spare_core or search.request.wants_only_the_bound:
            return False
        if search.budget.seconds < self.parameters.first_seconds or not search.has_feasible_answer:
            return False
        return bool(search.library.program.is_integer.any())

    def start(self, search: Search, tools: Tools) -> Working[None]:
        def good_answers() -> list[np.ndarray]:
            members = search.main.memory.elite.members[: self.parameters.compared_answers]
            return [search.library.view.project(member.labels) for member in members]

        tools = dataclasses.replace(tools, has_other_work=True)
        block = search.library.block
        seed = search.settings.seed
        return neighbourhoods.improve(block, good_answers, tools, seed, self.parameters)
