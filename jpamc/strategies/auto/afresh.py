"""Starts afresh once a search on a graph with local structure is stuck.

There every move builds on the answers so far, and they can all share one large wrong region. A
short anneal cannot replace it, since its own version of the region has flaws. The end of an
independent attempt has none, so a merge with it can.
"""

from jpamc.strategies.auto.elite import EliteSet, Member
from jpamc.strategies.auto.planner import Planner
from jpamc.strategies.auto.state import Account, Attempt, AutoState, Restarts

# An attempt ends at this multiple of the work that its last gain took. Later ones wait longer, so
# that a graph which needs long anneals still gets them.
_PATIENCE, _MORE_PATIENCE = 2.5, 1.25
_LEAST_WORK = 1e9  # In less, some moves have hardly had a turn.


def is_due(state: AutoState) -> bool:
    """Whether the attempt has stalled. Restarts that reach its best show that it is not stuck."""
    recombined = bool(state.offspring.members)  # Only where there is local structure.
    if not recombined or state.restarts.confirmations:
        return False
    number, began, gained = state.attempt
    return (
        state.work - began > max(_PATIENCE * (gained - began), _LEAST_WORK) * _MORE_PATIENCE**number
    )


def begin(state: AutoState, accounts: dict[str, Account]) -> None:
    """Forgets all but the best answer, which no move sees."""
    state.veteran, state.incumbent = state.veteran or state.incumbent, None
    state.elite, state.offspring, state.restarts = EliteSet(), EliteSet(), Restarts()
    state.accounts = accounts
    state.attempt = Attempt(state.attempt.number + 1, state.work, state.work)


def merged_with_veteran(planner: Planner, veteran: Member) -> Member:
    """The best of all attempts, with the good regions of this one."""
    labels = planner.combine(planner.whole, planner.state.best.labels, veteran.labels)
    return Member(labels, planner.whole.form.energy(labels))
