"""Starts afresh once a search on a graph with local structure is stuck.

There every task builds on the answers so far, and they can all share one large wrong region. A
short anneal cannot replace it, since its own version of the region has flaws. The end of an
independent attempt has none, so a merge with it can.
"""

from jpamc.search.memory import Attempt, EliteSet, Memory, Restarts
from jpamc.search.parameters import AttemptParameters
from jpamc.search.task import Report


def is_over(memory: Memory, report: Report, parameters: AttemptParameters) -> bool:
    """Whether the attempt has stalled. Restarts that reach its best show that it is not stuck."""
    has_recombined = bool(memory.offspring.members)  # Only where there is local structure.
    if report.gained or not has_recombined or memory.restarts.confirmations:
        return False
    attempt = memory.attempt
    allowed = max(parameters.patience * (attempt.gained - attempt.began), parameters.least_work)
    return memory.work - attempt.began > allowed * parameters.growth**attempt.number


def start_afresh(memory: Memory) -> None:
    """Forgets all but the best answer, which is set aside where no task sees it."""
    memory.earlier_best = memory.earlier_best or memory.incumbent
    memory.incumbent = None
    memory.elite = EliteSet(memory.elite.size)
    memory.offspring = EliteSet(memory.offspring.size)
    memory.restarts = Restarts()
    memory.accounts = {}
    memory.attempt = Attempt(memory.attempt.number + 1, memory.work, memory.work)
