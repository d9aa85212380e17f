"""When HiGHS gets a program, and how it shares the cores with the anneals.

Its search of the whole program has a core to itself, unless its tree grows in vain. Its searches of
neighbourhoods take turns with the anneals on the other cores, and whichever of the two has found
the best answer gets most of the time.
"""

from collections.abc import Sequence

from jpamc.runtime.budget import StopReason
from jpamc.search.library import Errand
from jpamc.search.search import Search
from jpamc.search.task import LibraryTask


def choose(search: Search, tasks: Sequence[LibraryTask]) -> LibraryTask | None:
    """A task that has something to do now, if there is one."""
    if search.claims.closed or search.claims.infeasible:
        return None
    for task in tasks:
        errand = search.library.errands.get(task.name)
        if errand is None:
            if _may_begin(search) and task.is_ready(search, search.main):
                return task
        elif errand.has_news or _may_go_on(search, task, errand):
            return task
    return None


def cores_taken(search: Search, tasks: Sequence[LibraryTask]) -> int:
    """How many cores the anneals are to leave to child processes."""
    if search.budget.now < search.library.rests_until:
        return 0
    errands = [(task, search.library.errands.get(task.name)) for task in tasks]
    apart = [errand for task, errand in errands if _has_own_core(search, task)]
    return sum(errand is not None and errand.next is not None for errand in apart)


def is_outdone(search: Search, nodes: int) -> bool:
    """Whether the search of the whole program, with a tree of this size, is to rest at times.

    It is if cores are scarce, the anneals have the best answer, and no proof is in sight.
    """
    parameters = search.parameters.library
    request = search.request
    if not search.is_annealed or request.wants_only_the_bound or request.limits.gap is not None:
        return False
    if nodes < parameters.large_tree or search.engine.cores >= parameters.cores_for_two_children:
        return False
    if search.annealed_lowest > search.archive.lowest + search.main.form.tolerance:
        return False
    return search.history.seconds_to_proof(search.budget.now) > search.budget.seconds_left


def holds_up_the_anneals(search: Search, tasks: Sequence[LibraryTask]) -> bool:
    """Whether a child process that takes turns with them is having its turn."""
    if search.claims.closed or search.claims.infeasible:
        return False
    sharing = [task.name for task in tasks if not _has_own_core(search, task)]
    errands = search.library.errands
    return any(errands[name].is_waiting for name in sharing if name in errands)


def reason_to_end(search: Search, tasks: Sequence[LibraryTask]) -> StopReason | None:
    """With nothing to anneal: why the search is over, if it is, before any of its limits."""
    if search.claims.infeasible:
        return StopReason.INFEASIBLE
    if search.claims.closed:
        return StopReason.CONVERGED
    errands = search.library.errands
    for task in tasks:
        errand = errands.get(task.name)
        if task.is_complete and errand and errand.next is None and not errand.has_crashed:
            if not search.budget.by_the_clock:
                return StopReason.STEPS
            if search.has_feasible_answer:
                return StopReason.CONVERGED
    if errands and all(errand.has_crashed for errand in errands.values()):
        return StopReason.INTERRUPTED
    return None


def is_open(search: Search) -> bool:
    """Whether the time has come for the tasks that take an annealed form as an integer program."""
    # Nothing but the clock can say when a child is done, and several hosts would not agree on it.
    budget = search.budget
    if not budget.by_the_clock or search.engine.in_lockstep:
        return False
    limits = search.request.limits
    parameters = search.parameters.library
    if limits.target is not None and search.has_feasible_answer:
        return search.has_run("jump") or budget.seconds >= parameters.head_start_for_target
    may_end_soon = limits.until_converged or limits.target is not None
    return not may_end_soon or budget.seconds >= parameters.head_start


def _may_begin(search: Search) -> bool:
    if not search.is_annealed:
        return True
    return is_open(search) and search.budget.seconds_left >= search.parameters.library.least_seconds


def _may_go_on(search: Search, task: LibraryTask, errand: Errand) -> bool:
    """Whether an errand that is between two calls of its child may make the next."""
    if errand.next is None or errand.is_waiting:
        return False
    if _has_own_core(search, task):
        return True
    parameters = search.parameters.library
    is_ahead = search.history.best_task in search.library.errands
    share = parameters.leading if is_ahead else parameters.trailing
    pause = (errand.waited_until - errand.waited_from) / share
    return search.budget.now >= errand.waited_until + pause


def _has_own_core(search: Search, task: LibraryTask) -> bool:
    if task.is_complete or not search.is_annealed:
        return True
    return search.engine.cores >= search.parameters.library.cores_for_two_children
