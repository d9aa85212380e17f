"""Starts afresh once a search that builds on its answers is stuck.

On a graph with local structure, they can all share one large wrong region. A short anneal cannot
replace it, since its own version of the region has flaws. The end of an independent attempt has
none, so a merge with it can.

On another sparse graph, a long search comes to blend the same few valleys again and again. Starting
afresh makes it as good as several shorter runs.
"""

from jpamc.search.memory import Attempt, EliteSet, Memory, Restarts
from jpamc.search.parameters import AttemptParameters
from jpamc.search.task import Report


def is_over(memory: Memory, report: Report, parameters: AttemptParameters) -> bool:
    """Whether the attempt has stalled. Restarts that reach its best show that it is not stuck."""
    if report.gained or memory.restarts.confirmations:
        return False
    if memory.offspring.members:  # Only where there is local structure.
        patience, least_work = parameters.patience, parameters.least_work
    elif memory.valleys.members:
        patience, least_work = (
            parameters.patience_among_valleys,
            parameters.least_work_among_valleys,
        )
    else:
        return False
    attempt = memory.attempt
    allowed = max(patience * (attempt.gained - attempt.began), least_work)
    return memory.work - attempt.began > allowed * parameters.growth**attempt.number


def start_afresh(memory: Memory) -> None:
    """Forgets all but the best answer, which is set aside where no task sees it."""
    memory.earlier_best = memory.earlier_best or memory.incumbent
    memory.incumbent = None
    memory.elite = EliteSet(memory.elite.size)
    memory.offspring = EliteSet(memory.offspring.size)
    memory.valleys = EliteSet(memory.valleys.size)
    memory.restarts = Restarts()
    memory.accounts = {}
    memory.attempt = Attempt(memory.attempt.number + 1, memory.work, memory.work)
