"""The default method on a graph and on a program that stands for it, by turns.

The program has the constraints that were guessed from the graph. If none were, but the graph turns
out to be rugged, it has none and moves several bits at once. The graph's energy alone judges both.
Whichever holds the best answer gets most of the work, so a wrong guess, or a penalty too weak to
hold, only costs some time.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from jpamc.anneal.state import State
from jpamc.checkpoint.snapshot import Arrays
from jpamc.forms.descent import descend_once
from jpamc.forms.graph import Graph
from jpamc.runtime.budget import Stop
from jpamc.runtime.job import Loaded
from jpamc.search.search import Plan, Search
from jpamc.strategies import thermometer
from jpamc.strategies.auto.strategy import Auto
from jpamc.strategies.auto.subject import Subject
from jpamc.strategies.settings import Settings
from jpamc.structure import ruggedness
from jpamc.transform.base import Chain, Transform

_PREFIX = "guide."  # of the program's pools and notes in a checkpoint
_LEADING, _TIED, _TRAILING = 12, 1, 1 / 4  # The program's work, as a multiple of the graph's.
_HEAD_START = 200  # The graph starts as if it had made so many sweeps, about those of a first job.
_FEWEST_PLAIN = 2  # jobs on the graph, before anything is concluded about it
_MOST_RUGGED = 1_000_000  # Edges. Beyond them, compound moves are too slow to finish a job.
_MOST_DESCENT = 30  # rounds
_COUNTED = 2e6  # couplings, for the runners-up of one job


def may_be_guided(search: Search, settings: Settings) -> bool:
    """Weights of 1 and -1 leave no room for a penalty."""
    graph, weighted = search.loaded.form, search.loaded.host.model.arithmetic != "unit"
    listed = isinstance(graph, Graph) and graph.k == 2 and len(graph.w) <= _MOST_RUGGED
    return settings.allow_guide and listed and weighted


class Guided:
    """`guess` is a program that is loaded already, with the transform that made it."""

    def __init__(
        self,
        search: Search,
        settings: Settings,
        start: np.ndarray | None,
        patience: float,
        guess: tuple[Loaded, Transform] | None,
    ) -> None:
        self._search, self._settings, self._patience = search, settings, patience
        self._plain = Auto(search, settings, start, math.inf)
        self._guide = _Guide(search, settings, *guess) if guess else None
        self._rugged: bool | None = search.notes.get("rugged")  # None until it is known.
        self._open_if_rugged()

    def plan(self) -> Plan:
        search, plain = self._search, self._plain
        if not self._guide and self._rugged is None and plain.jobs >= _FEWEST_PLAIN:
            walls = ruggedness.share_of_walls(search.route.graph, search.archive.best)
            self._rugged = walls >= ruggedness.RUGGED
            self._open_if_rugged()
        if self._guide:
            return self._take_turns(self._guide)
        if plain.converged(self._patience):
            raise Stop("converged")
        return plain.plan()

    def _take_turns(self, guide: "_Guide") -> Plan:
        search, plain = self._search, self._plain
        bar, tried = search.archive.lowest + search.loaded.form.tolerance, guide.lowest < math.inf
        holds, tied = guide.lowest <= bar or not tried, plain.lowest <= bar
        settled = guide.auto.converged(self._patience) or guide.solved and self._patience < math.inf
        converged = (holds and settled) or (tied and tried and plain.converged(self._patience))
        if converged and plain.jobs >= _FEWEST_PLAIN:
            raise Stop("converged")
        if converged or guide.solved:
            return plain.plan()
        sweep = search.loaded.sweep_cost(search.engine.population(search.loaded))
        leads = holds or guide.descended <= bar
        ratio = (_TIED if tied else _LEADING) if leads else _TRAILING
        if guide.auto.work <= ratio * (plain.work + leads * _HEAD_START * sweep):
            return guide.plan()
        if leads and search.betas is None:  # A pilot would take more than the graph's whole share.
            search.betas = thermometer.estimate(search.loaded)
        return plain.plan()

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        pools, notes = self._plain.saved()
        more_pools, more_notes = self._guide.saved() if self._guide else ({}, {})
        return pools | more_pools, notes | more_notes | {"rugged": self._rugged}

    def _open_if_rugged(self) -> None:
        if self._rugged and not self._guide:
            part = ruggedness.as_program(self._search.route.graph)
            self._guide = _Guide(
                self._search, self._settings, self._search.engine.load(part.form), part
            )


class _Guide:
    """The program's side: it lifts what goes to the search, and projects what comes from there."""

    def __init__(self, search: Search, settings: Settings, loaded: Loaded, part: Transform) -> None:
        self._search, self._settings, self._loaded, self._part = search, settings, loaded, part
        notes = search.notes.get(_PREFIX, {})
        self._betas: list[float] | None = notes.get("betas")
        self.lowest: float = notes.get("best", math.inf)  # In the graph's energy.
        self.descended: float = notes.get("descended", math.inf)  # The same, after a descent.
        pools = {
            name.removeprefix(_PREFIX): part.project(rows)
            for name, rows in search.pools.items()
            if name.startswith(_PREFIX)
        }
        subject = Subject(loaded, self._temperatures, self._offer, pools, notes)
        self.auto = Auto(search, settings, None, math.inf, subject)
        self.solved = not loaded.form.n  # Propagation has left nothing to anneal.
        if self.solved:
            self._offer(np.zeros(0, np.uint8), -math.inf)

    def plan(self) -> Plan:
        job, absorb = self.auto.plan()

        def absorb_all(state: State) -> None:
            absorb(state)
            if self._search.archive.size > 1 and not job.part:
                self._offer_runners_up(state)

        part = Chain(self._search.loaded.form, (self._part,)).then(job.part)
        return Plan(dataclasses.replace(job, part=part), absorb_all)

    def saved(self) -> tuple[Arrays, dict[str, Any]]:
        pools, notes = self.auto.saved()
        lifted = {_PREFIX + name: self._part.lift(rows) for name, rows in pools.items()}
        own = {"betas": self._betas, "best": self.lowest, "descended": self.descended}
        return lifted, {_PREFIX: notes | own}

    def _temperatures(self, _work: float) -> np.ndarray:
        if self._betas is None:
            betas = thermometer.measure(self._search, self._settings, self._loaded, self._part)
            self._betas = (betas / self._loaded.quantum).tolist()
        return np.array(self._betas)

    def _offer(self, labels: np.ndarray, energy: float) -> None:
        """Where a penalty is too weak, single changes improve on the program's best."""
        if energy > self.auto.lowest:
            return
        search, graph, labels = self._search, self._search.route.graph, self._part.lift(labels)
        search.archive.offer(labels, energy := graph.energy(labels))
        if energy >= self.lowest:
            return
        self.lowest = energy
        for _ in range(_MOST_DESCENT):
            if search.budget.pressed() or (lower := descend_once(graph, labels)) is None:
                break
            search.archive.offer(labels := lower, energy := graph.energy(lower))
        self.descended = min(self.descended, energy)

    def _offer_runners_up(self, state: State) -> None:
        archive, loaded = self._search.archive, self._loaded
        distinct = loaded.distinct(state, np.argsort(loaded.energies(state), kind="stable"))
        most = min(archive.size, 1 + int(_COUNTED / (self._search.loaded.host.entries + 1)))
        for labels in self._part.lift(np.array(distinct[:most])):
            archive.offer(labels)
