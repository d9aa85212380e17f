"""The tasks that bound the optimum, and prove it where they can. Each runs a method of `exact`."""

import abc
import dataclasses
import functools
import math
from typing import ClassVar

from jpamc.exact import (
    branching,
    elimination,
    flow,
    linearise,
    matching,
    odd_cycles,
    relaxation,
    rigid_edges,
    semidefinite,
)
from jpamc.exact.block import Block, Working
from jpamc.exact.tools import Tools
from jpamc.forms.base import Form
from jpamc.forms.graph import Graph
from jpamc.forms.packed import PackedGraph
from jpamc.forms.program import Program
from jpamc.kernels.native import host, library
from jpamc.search.formulation import Formulation
from jpamc.search.policies import proving
from jpamc.search.proof import Course
from jpamc.search.search import Search
from jpamc.search.task import Computation, Outcome, ProvingTask
from jpamc.search.turn import Turn

_MOST_PACKED_VERTICES = 4000  # A generated dense graph has to be listed to be bounded.


@dataclasses.dataclass(frozen=True)
class MethodTask(ProvingTask):
    """A turn is one piece of its method's work."""

    is_slow_to_start: ClassVar[bool] = True  # A search that is in a hurry leaves such a task out.

    @abc.abstractmethod
    def may_suit(self, search: Search, form: Form) -> bool:
        """Whether it could suit some block of the form. It has to answer at once."""

    @abc.abstractmethod
    def start(self, search: Search, block: Block) -> Working[None] | None:
        """Its method on one block; None if it does not suit that."""

    def course(self, search: Search) -> Course:
        courses = search.proof.courses
        if self.name not in courses:
            courses[self.name] = Course(search.proof, lambda block: self.start(search, block))
        return courses[self.name]

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        if self.name in search.proof.courses:
            return self.course(search).next is not None
        if self.is_slow_to_start and search.is_in_a_hurry:
            return False
        return self.may_suit(search, formulation.form)

    def plan(self, turn: Turn) -> Computation:
        search = turn.search
        proof = search.proof
        course = self.course(search)

        def advance() -> Outcome:
            assert course.next
            work = course.next.work
            proof.take_answer(search.archive.best, search.archive.lowest)
            course.advance()
            return Outcome(proof.new_answers(), proof.bound(), work)

        return Computation.at_once(advance)


@dataclasses.dataclass(frozen=True)
class _SparseTask(MethodTask):
    """One for sparse two-state graphs."""

    most_degree: ClassVar[float]  # on average

    def may_suit(self, search: Search, form: Form) -> bool:
        if not isinstance(form, Graph) or form.k > 2:
            return False
        return 2 * len(form.w) <= self.most_degree * form.n


@dataclasses.dataclass(frozen=True)
class Flow(_SparseTask):
    """It solves ferromagnets in any gauge, with any fields. Roof duality bounds other graphs."""

    name = "flow"
    is_exact = True
    most_degree = 400

    def start(self, search: Search, block: Block) -> Working[None]:
        return flow.solve(block, tools_of(search))


@dataclasses.dataclass(frozen=True)
class Matching(MethodTask):
    """It solves planar graphs, and bounds those that lie on another surface."""

    name = "matching"
    is_exact = True

    fewest_vertices: int = 250  # Elimination solves fewer sooner than PyMatching is imported.

    def may_suit(self, search: Search, form: Form) -> bool:
        if form.n < self.fewest_vertices or not isinstance(form, Graph):
            return False
        return matching.may_suit(form) and matching.is_installed()

    def start(self, search: Search, block: Block) -> Working[None] | None:
        if not self.may_suit(search, block.form):
            return None
        return matching.solve(block, tools_of(search))


@dataclasses.dataclass(frozen=True)
class RigidEdges(Matching):
    """It raises the matching's bound by one step, so it waits until that would be a proof."""

    name = "rigid_edges"
    is_exact = False

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        if not super().is_ready(search, formulation):
            return False
        proof = search.proof
        if self.name in proof.courses:
            return True
        if Matching.name not in proof.courses or proof.courses[Matching.name].next:
            return False
        proof.take_answer(search.archive.best, search.archive.lowest)
        return all(block.rules_out(block.bound + 1) for block in proof.partition.blocks)

    def start(self, search: Search, block: Block) -> Working[None] | None:
        if not self.may_suit(search, block.form):
            return None
        return rigid_edges.solve(block, tools_of(search))


@dataclasses.dataclass(frozen=True)
class Elimination(MethodTask):
    """It solves any narrow form."""

    name = "elimination"
    is_exact = True
    is_slow_to_start = False

    most_entries: float = 2**25  # of a table. A larger one could not be stopped in time.
    most_entries_in_a_hurry: float = 2**21
    most_degree_in_a_hurry: float = 0.25  # times the vertices; a denser graph is rarely narrow

    def may_suit(self, search: Search, form: Form) -> bool:
        if not isinstance(form, Graph):
            return isinstance(form, Program) and not form.flows
        is_sparse = 2 * len(form.w) <= self.most_degree_in_a_hurry * form.n**2
        return is_sparse or not search.is_in_a_hurry

    def start(self, search: Search, block: Block) -> Working[None]:
        in_a_hurry = search.is_in_a_hurry
        most_entries = self.most_entries_in_a_hurry if in_a_hurry else self.most_entries
        return elimination.solve(block, most_entries)


@dataclasses.dataclass(frozen=True)
class Relaxation(MethodTask):
    """It bounds a program by its linear relaxation."""

    name = "relaxation"
    is_slow_to_start = False

    most_entries: int = 2_000_000  # Building a larger one could not be stopped in time.

    def may_suit(self, search: Search, form: Form) -> bool:
        if not isinstance(form, Program) or form.flows:
            return False
        return linearise.entries(form) <= self.most_entries

    def start(self, search: Search, block: Block) -> Working[None]:
        return relaxation.solve(block)

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return not search.library.is_bounding and super().is_ready(search, formulation)


@dataclasses.dataclass(frozen=True)
class Semidefinite(MethodTask):
    """It bounds any graph that is not huge."""

    name = "semidefinite"

    fewest_two_state_vertices: int = 130  # On fewer, branching has a better bound as soon.
    most_vertices: int = 200_000
    # It is about this share of the weights' total from the optimum at best, so a block with less of
    # a gap has nothing to gain.
    least_gap: float = 0.02

    def may_suit(self, search: Search, form: Form) -> bool:
        if isinstance(form, PackedGraph):
            return form.n <= _MOST_PACKED_VERTICES
        return isinstance(form, Graph) and form.n <= self.most_vertices

    def start(self, search: Search, block: Block) -> Working[None] | None:
        graph = block.graph
        if graph.k == 2 and graph.n < self.fewest_two_state_vertices:
            return None
        if block.energy - block.bound <= -self.least_gap * graph.bound:
            return None
        return semidefinite.solve(block, tools_of(search))


@dataclasses.dataclass(frozen=True)
class OddCycles(_SparseTask):
    """It proves sparse graphs, by branch and cut. Its search for cycles is in C++ only."""

    name = "odd_cycles"
    is_open_ended = True
    most_degree = 100

    most_edges: int = 100_000
    search_share: float = 0.05  # of a time limit, which one search for cycles may take

    def start(self, search: Search, block: Block) -> Working[None] | None:
        if len(block.graph.w) > self.most_edges or not library.survey()[0]:
            return None
        budget = search.budget
        limit = budget.time_limit if budget.by_the_clock else None
        seconds = self.search_share * (limit or math.inf)
        return odd_cycles.solve(block, functools.partial(host.odd_cycles, seconds=seconds))


@dataclasses.dataclass(frozen=True)
class Branching(MethodTask):
    """It proves small two-state graphs, with a semidefinite bound at each node."""

    name = "branching"
    is_open_ended = True

    most_vertices: int = 260  # With more, one round of a node takes too long.

    def may_suit(self, search: Search, form: Form) -> bool:
        if isinstance(form, PackedGraph):
            return form.n <= self.most_vertices
        return isinstance(form, Graph) and form.k == 2

    def start(self, search: Search, block: Block) -> Working[None] | None:
        return branching.solve(block) if block.form.n <= self.most_vertices else None


def tools_of(search: Search) -> Tools:
    """What a search lends to a method."""
    home = search.engine.home
    return Tools(
        home.compiler.program,
        home.devices.place_on_first,
        home.compiler.compiling,
        work_left=lambda: proving.work_left(search),
        seconds_left=lambda: search.budget.seconds_left,
        # Several hosts could not agree on when their children have ended.
        may_start_processes=not search.engine.in_lockstep,
    )
