"""Which formulation gets the next job, and whether the search has converged.

Where a form has been restated, whichever of the two holds the best answer gets most of the work.
So a wrong guess, or a penalty too weak to hold, only costs some time.
"""

import math

from jpamc.search.formulation import Formulation
from jpamc.search.restated import Restated
from jpamc.search.search import Search


def choose(search: Search) -> Formulation | None:
    """The formulation for the next job; None if the search has converged."""
    main = search.main
    restated = search.restated
    if restated is None:
        return None if _has_converged(search, main) else main
    if _both_are_settled(search, restated):
        has_had_its_say = main.memory.jobs >= search.parameters.restated.fewest_jobs
        return None if has_had_its_say else main
    if restated.is_exhausted or restated.memory.work > _earned_work(search, restated):
        return main
    return restated


def is_sidelined(search: Search, formulation: Formulation) -> bool:
    """Whether this is the main formulation, and the restated one is getting most of the work."""
    restated = search.restated
    if restated is None or formulation is restated or restated.is_exhausted:
        return False
    return _leads(search, restated) and not _both_are_settled(search, restated)


def _has_converged(search: Search, formulation: Formulation) -> bool:
    """Whether enough restarts in a row have tied with its best, or it can get no better."""
    if search.patience is None or not search.has_feasible_answer:
        return False  # However many restarts agree on an infeasible answer, it is no answer.
    if search.archive.size == 1 and formulation.memory.lowest <= formulation.form.bound:
        return True
    return formulation.memory.restarts.confirmations >= search.patience


def _both_are_settled(search: Search, restated: Restated) -> bool:
    """Whether a formulation that holds the best answer has converged, and the other was tried."""
    if search.patience is None:
        return False
    is_tried = restated.lowest_lifted < math.inf
    if not is_tried:
        return False
    is_settled = restated.is_exhausted or _has_converged(search, restated)
    if is_settled and _is_best(search, restated.lowest_lifted):
        return True
    return _is_best(search, search.main.memory.lowest) and _has_converged(search, search.main)


def _earned_work(search: Search, restated: Restated) -> float:
    """The work that the restated formulation may have done by now."""
    parameters = search.parameters.restated
    main = search.main
    if not _leads(search, restated):
        return parameters.trailing * main.memory.work
    is_tied = _is_best(search, main.memory.lowest) and not search.prepared.conflicts
    ratio = parameters.tied if is_tied else parameters.leading
    # An answer that single changes improve casts doubt on the guess, so the graph is tried at once.
    is_doubtful = restated.lowest_descended < restated.lowest_lifted - main.form.tolerance
    if is_doubtful and not main.memory.jobs:
        return 0
    sweep = main.loaded.sweep_cost(main.loaded.population)
    return ratio * (main.memory.work + parameters.head_start * sweep)


def _leads(search: Search, restated: Restated) -> bool:
    """Whether it has led to the best answer, or is yet to be tried."""
    if restated.lowest_lifted == math.inf:
        return True
    if search.prepared.conflicts:  # A walk's or HiGHS's answer speaks for neither formulation.
        return restated.lowest_lifted <= search.main.memory.restarts.lowest
    return _is_best(search, min(restated.lowest_lifted, restated.lowest_descended))


def _is_best(search: Search, energy: float) -> bool:
    """Whether an energy of the main form ties with the search's best."""
    return energy <= search.archive.lowest + search.main.form.tolerance
