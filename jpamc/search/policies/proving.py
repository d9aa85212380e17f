"""When a proving task gets a turn, and which one.

Together they have a tenth of the time. Beyond that one goes on only while it is expected to end in
a proof, which would end the run. Under a step budget counted work stands in for the time.
"""

import math
from collections.abc import Sequence

from jpamc.exact import partition
from jpamc.exact.block import WORK_A_SECOND
from jpamc.search.proof import Course
from jpamc.search.search import Search
from jpamc.search.task import ProvingTask


def choose(search: Search, tasks: Sequence[ProvingTask]) -> ProvingTask | None:
    """The task whose turn it is; None if it is the anneals' turn."""
    if search.claims.closed or search.claims.infeasible:
        return None
    ready = [task for task in tasks if task.is_ready(search, search.main)]
    if _is_too_brief(search):
        return None
    if not len(search.archive):  # The others need an answer to prune by.
        ready = [task for task in ready if task.is_exact]
    for task in ready:
        if task.is_open_ended:
            break
        course = task.course(search)
        if _may_go_on(search, task):
            return task
        if _is_worth_saving_for(search, course):
            return None  # The later ones must not take the time that this one is saving up.
    rivals = [task for task in ready if task.is_open_ended and _may_go_on(search, task)]
    return min(rivals, key=lambda task: _service(search, task.course(search)), default=None)


def answered(search: Search, tasks: Sequence[ProvingTask]) -> ProvingTask | None:
    """A task whose child process has answered since the anneals took over, if there is one."""
    for task in tasks:
        course = search.proof.courses.get(task.name)
        if course and course.next and course.next.has_answered and course.next.has_answered():
            return task
    return None


def is_exhausted(search: Search, tasks: Sequence[ProvingTask]) -> bool:
    """Whether there is an answer, and no task has anything left to do."""
    has_answer = len(search.archive) > 0
    if not has_answer or any(errand.next for errand in search.library.errands.values()):
        return False
    return not any(task.is_ready(search, search.main) for task in tasks)


def work_left(search: Search) -> float:
    """What the tasks may still do without a proof in sight. A step budget sets no such end."""
    if not search.budget.by_the_clock:
        return math.inf
    return _whole_allowance(search) - _proving_work(search)


def _is_too_brief(search: Search) -> bool:
    """Whether a short time limit leaves too little for any method to get far."""
    parameters = search.parameters.proving
    budget = search.budget
    if not budget.by_the_clock or (budget.time_limit or 0) >= parameters.brief_seconds:
        return False
    if search.request.wants_only_the_bound:
        return False
    least_work = parameters.least_block_makings * partition.work(search.main.form)
    return _whole_allowance(search) < least_work


def _service(search: Search, course: Course) -> float:
    """The rival with the least of this goes next. One that is near a proof gets most turns."""
    return course.spent / (search.parameters.proving.lead if _is_promising(search, course) else 1)


def _may_go_on(search: Search, task: ProvingTask) -> bool:
    course = task.course(search)
    if course.next is None:
        return False
    if course.next.has_answered and not search.budget.by_the_clock:
        return True  # How long it has to wait must not change the run.
    needed = _proving_work(search) + course.next.work
    allowance = _allowance(search, task)
    trial = search.parameters.proving.trial_share * allowance
    if needed <= allowance and not (course.is_outclassed and course.spent > trial):
        return True
    if not _is_promising(search, course):
        return False
    # A forecast can be wrong, so the anneals keep some of the time.
    is_sure = math.isfinite(course.next.work_to_proof)
    return is_sure or needed <= search.parameters.proving.lead * _annealing_work(search)


def _allowance(search: Search, task: ProvingTask) -> float:
    """The work that all proving may have done by now, though no proof is in sight."""
    share = _share(search)
    annealed = _annealing_work(search)
    if search.request.limits.target is not None:
        annealed = max(annealed - search.parameters.proving.head_start, 0)
    earned = share / (1 - share) * annealed
    if not _plans_ahead(search):
        return earned
    whole = _whole_allowance(search)
    if task.is_exact:
        return whole
    if search.request.limits.until_converged:  # It may end long before its limit.
        return earned
    return min(whole, max(earned, annealed))


def _is_promising(search: Search, course: Course) -> bool:
    """Whether a proof would end the run, and is expected while there is time."""
    if not search.goal.stops_at_bound or search.goal.target is not None:
        return False  # A target is nearly always met sooner than a proof comes.
    parameters = search.parameters.proving
    if not search.budget.by_the_clock:  # Its end is unknown, so it risks what the anneals took.
        return _proving_work(search) + course.work_to_proof <= _annealing_work(search)
    share = parameters.share_of_rest if len(search.archive) else parameters.share_before_an_answer
    most = share * WORK_A_SECOND * search.budget.seconds_left
    if search.request.limits.until_converged:
        most = min(most, parameters.most_work_unasked)
    return course.work_to_proof <= most


def _is_worth_saving_for(search: Search, course: Course) -> bool:
    """Whether the allowance will come to suffice for its next piece of work."""
    if course.next is None or course.next.has_answered:
        return False
    if search.budget.by_the_clock:
        return course.next.work <= work_left(search)
    return course.next.work <= search.parameters.proving.most_awaited_work


def _whole_allowance(search: Search) -> float:
    assert search.budget.time_limit is not None
    return _share(search) * WORK_A_SECOND * search.budget.time_limit


def _plans_ahead(search: Search) -> bool:
    """Whether time that is taken now only comes off the end of the run."""
    return search.budget.by_the_clock and search.request.limits.target is None


def _share(search: Search) -> float:
    parameters = search.parameters.proving
    if search.request.wants_only_the_bound:
        return parameters.share_for_the_bound_alone
    return parameters.share if search.request.limits.gap is None else parameters.share_with_gap


def _proving_work(search: Search) -> float:
    proof = search.proof
    return WORK_A_SECOND * proof.seconds if search.budget.by_the_clock else proof.work


def _annealing_work(search: Search) -> float:
    """All other work so far, in the methods' unit."""
    if search.budget.by_the_clock:
        return WORK_A_SECOND * (search.budget.seconds - search.proof.seconds)
    formulations = [search.main, *filter(None, [search.restated])]
    work = sum(formulation.memory.work for formulation in formulations)
    return work / search.parameters.proving.annealing_work_ratio
