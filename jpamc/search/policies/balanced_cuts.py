"""Where the multilevel task runs, and how long the anneals of the whole program wait for it.

One such anneal of a large mesh takes as long as hundreds of cycles, and ends far behind any of
them. But where a graph has hubs, and no good clusters, it can be the better way.
"""

from jpamc.kernels.native import library
from jpamc.search.formulation import Formulation
from jpamc.search.search import Search


def has_levels(search: Search, formulation: Formulation) -> bool:
    """Whether it is a balanced cut, and the user has left the choice of anneals to the method.

    Its routines run on the host beside either back end, which therefore still agree.
    """
    if not search.settings.leaves_anneals_open:
        return False
    return formulation.cut_view is not None and bool(library.survey()[0])


def holds_back_restarts(search: Search, formulation: Formulation) -> bool:
    """Whether the cycles are ahead, and have not yet had their multiple of the restarts' work."""
    parameters = search.parameters.balanced_cuts
    if not parameters.lead or not has_levels(search, formulation):
        return False
    memory = formulation.memory
    if not memory.jobs:
        return True
    if memory.restarts.lowest <= memory.lowest + formulation.form.tolerance:
        return False
    if memory.lowest > formulation.form.ceiling or "restart" not in memory.accounts:
        return False
    lead = parameters.lead_on_a_mesh if formulation.is_local else parameters.lead
    loaded = formulation.loaded
    account = memory.accounts["restart"]
    next_job = account.sweeps * loaded.sweep_cost(loaded.population)
    return memory.work < lead * (account.service + next_job)
