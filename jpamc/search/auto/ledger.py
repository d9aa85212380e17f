"""Which kind of job goes next, and how long it is."""

import enum

import numpy as np

from jpamc.model.graph import Graph
from jpamc.search import windows
from jpamc.search.job import Arena

WINDOW_SIZE = 1000  # vertices
_LOCAL_BORDER = 0.22  # A graph has local structure if its balls have less border than this.
_FIRST_SWEEPS = (160.0, 300.0, 300.0, 300.0, 300.0, 300.0)
_MOST_SWEEPS = 1e9


class Kind(enum.IntEnum):
    """The kinds of job. Each is the method of `Moves` with its name."""

    FRESH = 0
    MOSAIC = 1
    RECOMBINE = 2
    REFINE = 3
    REHEAT = 4
    WINDOW = 5


def _shares(arena: Arena) -> dict[Kind, float]:
    """Each kind's first share of the work. Without locality, regions are no help."""
    graph = arena.graph
    if not isinstance(graph, Graph) or arena.dense or graph.n < 256:
        return {Kind.FRESH: 1}
    if not windows.is_local(graph, min(WINDOW_SIZE, graph.n // 4), _LOCAL_BORDER):
        return {Kind.FRESH: 1, Kind.REHEAT: 0.35}
    if graph.k > 2:
        return {Kind.FRESH: 0.1, Kind.MOSAIC: 0.25, Kind.REHEAT: 0.1, Kind.WINDOW: 1}
    return {
        Kind.FRESH: 0.15,
        Kind.MOSAIC: 1,
        Kind.RECOMBINE: 0.3,
        Kind.REFINE: 0.3,
        Kind.REHEAT: 0.05,
        Kind.WINDOW: 0.2 * (graph.n > 1.5 * WINDOW_SIZE),
    }


class Ledger:
    """A view of the session's memory, with an entry for each kind in each of these arrays.

    shares  its share of the work
    luck    how often it has improved the best lately, which raises its share up to fourfold
    debt    its work so far over its share; the kind with the least goes next
    sweeps  the length of its next job
    """

    def __init__(self, memory: dict[str, np.ndarray], arena: Arena, warm: bool) -> None:
        self._memory, self._n = memory, arena.graph.n
        if "shares" in memory:
            return
        first, debt = _shares(arena), np.arange(len(Kind), dtype=float)
        shares = np.array([first.get(kind, 0) for kind in Kind], float)
        if warm:  # A given start is tried first.
            debt[Kind.REHEAT], shares[Kind.REHEAT] = -1, max(shares[Kind.REHEAT], 0.1)
        memory.update(
            shares=shares, debt=debt, luck=np.zeros(len(Kind)), sweeps=np.array(_FIRST_SWEEPS)
        )
        memory.update(last_fresh=np.array(np.inf), alike=np.array(0))
        memory.update(best_fresh=np.array(np.inf), pays=np.array(True))

    def choose(self, can_recombine: bool, can_refine: bool) -> tuple[Kind, float]:
        """The next job's kind, and its sweeps in all."""
        ready = self._memory["shares"] > 0
        ready[[Kind.RECOMBINE, Kind.REFINE]] &= (can_recombine, can_refine)
        kind = Kind(int(np.argmin(np.where(ready, self._memory["debt"], np.inf))))
        return kind, float(self._memory["sweeps"][kind])

    def enter(self, kind: Kind, work: float, gained: bool) -> None:
        """Books a finished job."""
        luck, sweeps = self._memory["luck"], self._memory["sweeps"]
        luck[kind] += (gained - luck[kind]) * (0.1 if kind == Kind.WINDOW else 0.4)
        self._memory["debt"][kind] += work / (self._memory["shares"][kind] * (1 + 3 * luck[kind]))
        growth = {
            Kind.FRESH: 1,  # See `compare_fresh`.
            Kind.MOSAIC: 1.35,
            # Windows grow by a fifth for each fruitless pass over the graph.
            Kind.WINDOW: 1 + 0.2 * (not gained) * min(1, WINDOW_SIZE / self._n),
        }
        sweeps[kind] = min(sweeps[kind] * growth.get(kind, 1.15), _MOST_SWEEPS)
        # A reheat much shorter than the run that made its origin only spoils it.
        fresh = sweeps[Kind.FRESH]
        sweeps[Kind.REHEAT] = np.clip(sweeps[Kind.REHEAT], fresh / 8, 2 * fresh)

    def compare_fresh(self, energy: float, tolerance: float) -> None:
        """Sets the next fresh run's length from how this one did beside the earlier ones."""
        memory, sweeps = self._memory, self._memory["sweeps"]
        pays = energy < memory["best_fresh"] - tolerance
        alike = abs(energy - memory["last_fresh"]) <= tolerance
        memory.update(last_fresh=np.array(energy), alike=alike * (memory["alike"] + 1))
        memory.update(best_fresh=np.minimum(energy, memory["best_fresh"]), pays=np.array(pays))
        # While longer runs pay, lengthen them fast. After that, small graphs want many tries.
        fast, slow = (2, 1.12) if self._n <= 3000 else (3, 1.3)
        sweeps[Kind.FRESH] = min(sweeps[Kind.FRESH] * (fast if pays else slow), _MOST_SWEEPS)
        # Runs that keep ending alike fall into one trap. Shorter ones stray more.
        if memory["alike"] % 3 == 2 and sweeps[Kind.FRESH] > 4 * _FIRST_SWEEPS[Kind.FRESH]:
            sweeps[Kind.FRESH] /= 4
