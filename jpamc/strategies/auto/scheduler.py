"""Which move goes next, and for how long: weighted fair queueing over their work."""

from jpamc.forms.balls import is_local
from jpamc.forms.graph import Graph
from jpamc.model.program import PermutationModel
from jpamc.runtime.job import Loaded
from jpamc.strategies.auto import tuning
from jpamc.strategies.auto.moves import (
    core,
    crossover,
    explore,
    reanneal,
    recombine,
    restart,
    walk,
    window,
)
from jpamc.strategies.auto.moves.base import Move, Outcome
from jpamc.strategies.auto.state import Account, AutoState
from jpamc.strategies.auto.traits import Structure, Traits
from jpamc.strategies.settings import Settings

# Their first jobs run in this order.
MOVES: tuple[Move, ...] = (
    restart.Restart(),
    core.Core(),
    crossover.Crossover(),
    recombine.Recombine(),
    recombine.Refine(),
    reanneal.Reanneal(),
    window.Window(),
    walk.Walk(),
    explore.Scout(),
    explore.Blend(),
)


def traits_of(loaded: Loaded, settings: Settings, warm: bool, examine: bool = True) -> Traits:
    """With `examine` false it spends no time, and then only restarts get a share."""
    free = settings.rule is None and settings.beta_range is None and settings.sweeps is None
    walks = examine and free and walk.suits(loaded.host.model)
    structure = _structure(loaded) if examine else Structure.COMPACT
    backbone = examine and structure is not Structure.LOCAL and core.suits(loaded.form)
    return Traits(structure, loaded.form.n, loaded.form.k, warm, walks, backbone)


def open_accounts(traits: Traits) -> dict[str, Account]:
    """Each move's account before the first job."""
    return {
        move.name: Account(
            move.share(traits), move.first_sweeps, -1 if traits.warm and move.takes_start else place
        )
        for place, move in enumerate(MOVES)
    }


def choose(state: AutoState) -> Move:
    """The move that has had the least of its share."""
    ready = (move for move in MOVES if state.accounts[move.name].share and move.ready(state))
    return min(ready, key=lambda move: state.accounts[move.name].service)


def settle(state: AutoState, outcome: Outcome, work: float) -> None:
    """Books a finished job, and sets the length of every move's next."""
    accounts = {
        move.name: state.accounts[move.name]._replace(
            sweeps=min(move.next_sweeps(state, outcome), tuning.MOST_SWEEPS)
        )
        for move in MOVES
    }
    own = accounts[outcome.move.name]
    success = own.success + (outcome.gained - own.success) * outcome.move.success_weight
    service = own.service + work / (own.share * (1 + tuning.SUCCESS_BONUS * success))
    state.accounts = accounts | {outcome.move.name: own._replace(success=success, service=service)}


def _structure(loaded: Loaded) -> Structure:
    graph = loaded.form
    if isinstance(loaded.model, PermutationModel):
        return Structure.PERMUTATION
    if not isinstance(graph, Graph) or loaded.dense or graph.n < tuning.SMALL:
        return Structure.COMPACT
    local = is_local(graph, min(tuning.BALL_SIZE, graph.n // 4), tuning.LOCAL_BORDER)
    return Structure.LOCAL if local else Structure.SPARSE
