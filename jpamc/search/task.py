"""What a task is. It says when it is ready, plans one piece of work, and returns an outcome."""

import abc
import dataclasses
import enum
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jpamc.anneal.state import State
from jpamc.runtime.budget import StopReason
from jpamc.runtime.job import Job
from jpamc.search.claims import Bound
from jpamc.search.formulation import Formulation
from jpamc.search.proof import Course
from jpamc.search.search import Search
from jpamc.search.turn import Turn


class Outcome(NamedTuple):
    """What a task returns. Labels and energies are those of the formulation that it worked on."""

    answers: Sequence[np.ndarray] = ()
    bound: Bound | None = None
    work: float = 0.0
    has_ray: bool = False  # See `Block.has_ray`.
    from_incumbent: bool = False  # Whether the answers have the incumbent's good regions already.
    # States of the problem among which its best answers are sure to be. Only the recount can rank
    # them, since rounding has blurred their energies.
    finalists: np.ndarray | None = None
    stop_reason: StopReason | None = None  # If it leaves nothing for the search to do.
    # Whether it was stopped midway. Its answers then stay out of the checkpoint, since a resumed
    # run will do the task again.
    unfinished: bool = False


class Anneal(NamedTuple):
    """A plan to run a job. `finish` gets its last state, and may update the search's memory."""

    job: Job
    finish: Callable[[State], Outcome]

    @classmethod
    def for_answer(cls, job: Job, answer: Callable[[State], np.ndarray]) -> "Anneal":
        """One whose outcome is the single answer that `answer` makes of the last state."""

        def finish(state: State) -> Outcome:
            return Outcome([answer(state)], work=job.work, from_incumbent=job.part is not None)

        return cls(job, finish)


class Computation(NamedTuple):
    """A plan to do anything else, such as to enumerate or to call a library.

    `compute` changes nothing. It gets a function that says whether to give up. `finish` gets what
    it returned, always on the main thread, and may update the search's memory.
    """

    compute: Callable[[Callable[[], bool]], Any]
    finish: Callable[[Any], Outcome]
    one_core: bool = False  # Whether `compute` may run beside the other tasks.

    @classmethod
    def at_once(cls, finish: Callable[[], Outcome]) -> "Computation":
        """One that is over too soon to be worth stopping."""
        return cls(lambda _: None, lambda _: finish())


class Priority(enum.Enum):
    """When a task that is ready gets its turn."""

    OPENING = enum.auto()  # Once, before any model is laid out, whatever the limits are.
    URGENT = enum.auto()  # Ahead of the tasks that share the work.
    PROVING = enum.auto()  # Within a share of the time. See policies/proving.py.
    LIBRARY = enum.auto()  # Even in the middle of an anneal. See policies/library.py.
    BESIDE = enum.auto()  # On the side thread, whenever that is free.
    SHARED = enum.auto()  # By its share of the work. See `SharedTask`.


@dataclasses.dataclass(frozen=True)
class Task(abc.ABC):
    """One kind of work. It holds no state, and its fields are its tuned numbers."""

    name: ClassVar[str]  # As `Result.history` gives it.
    priority: ClassVar[Priority]
    main_only: ClassVar[bool] = True  # Whether a restated formulation is none of its business.
    needs_model: ClassVar[bool] = True  # An urgent task that needs none spares the lay-out.

    @abc.abstractmethod
    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        """Whether it has what it needs, and something to do."""

    @abc.abstractmethod
    def plan(self, turn: Turn) -> Anneal | Computation:
        """Its next piece of work. Planning changes nothing, so a resumed run plans the same."""


@dataclasses.dataclass(frozen=True)
class ProvingTask(Task):
    """A task that raises the bound, a piece of work at a time."""

    priority = Priority.PROVING
    # Whether it soon gives up on a form that it cannot solve or nearly solve. It needs no answer.
    is_exact: ClassVar[bool] = False
    is_open_ended: ClassVar[bool] = False  # Whether it goes on for as long as it is let.

    @abc.abstractmethod
    def course(self, search: Search) -> Course:
        """How far it has come, and what it would do next."""


@dataclasses.dataclass(frozen=True)
class LibraryTask(Task):
    """A task whose work HiGHS does in a child process. A turn only passes on what that has said."""

    priority = Priority.LIBRARY
    is_complete: ClassVar[bool] = False  # Whether it has looked at every assignment when it ends.


class Report(NamedTuple):
    """How a turn of a shared task has ended."""

    task: str
    energy: float  # Of its best answer, before that was merged with the incumbent.
    gained: bool  # Whether it improved the incumbent.


@dataclasses.dataclass(frozen=True)
class SharedTask(Task):
    """A task that runs again and again, for a share of the work that grows while it gains."""

    priority = Priority.SHARED
    main_only = False
    takes_start: ClassVar[bool] = False  # Whether it goes first when there is a start.
    can_be_only_job: ClassVar[bool] = False  # See policies/short_limit.py.

    # Its first job is long enough to beat a quench, and short enough to try every task early.
    first_sweeps: float = 300.0
    growth: float = 1.15  # Each job is this much longer than its last, so all lengths get a turn.
    success_weight: float = 0.4  # of its latest job in its success rate: few failures end a bonus

    @abc.abstractmethod
    def share(self, search: Search, formulation: Formulation) -> float:
        """Its share of the work on a formulation, while it gains nothing; 0 for none."""

    def is_ready(self, search: Search, formulation: Formulation) -> bool:
        return formulation.memory.incumbent is not None

    def learn(self, turn: Turn, report: Report) -> None:
        """Updates the memory after one of its own turns."""
        return

    def next_sweeps(self, formulation: Formulation, report: Report) -> float:
        """The length of its next job. Every shared task is asked, after the turn of any."""
        sweeps = formulation.memory.accounts[self.name].sweeps
        return sweeps * self.growth if report.task == self.name else sweeps
